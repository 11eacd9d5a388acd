"""Checks that a file decodes, and that it keeps its promised error. ``lrnta verify`` calls it."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import Block, blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import read
from lrnta_core.method.data.lossy import LOSSY_COPY
from lrnta_core.method.data.packing import Packing, bands_of, bits_of, distances, of_bands
from lrnta_core.method.data.summary import summarise
from lrnta_core.method.data.views import in_original_units, preprocessed
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.metrics import band_noise, errors
from lrnta_core.scenes.codec.decode.reader import CompressedFile
from lrnta_core.scenes.science.bands import BandErrors, band_errors
from lrnta_core.text import shape_text


@dataclass(frozen=True)
class Verdict:
    """The result of `verify`, in the original's units. ``breaches`` names each broken promise.

    ``relative_error`` is the file's own measure, of the data that was compressed. It differs from
    ``error_against_original`` only if dark levels were subtracted first.
    """

    breaches: list[str]
    relative_error: float
    error_against_original: float
    errors: BandErrors
    noise: np.ndarray


def decode_every_tile(file: CompressedFile) -> None:
    """Decode the whole file, and raise InputError if a tile is damaged.

    In a bounded file, this also checks each tile's values against their checksum.
    """
    windows = file.decoder.header.windows()
    for _ in blocks_of(file.dataset).map(lambda _: None, windows, label="Decoding"):
        pass
    if (alpha := _packing(file.dataset).alpha) is not None:
        np.asarray(alpha)


def verify(file: CompressedFile, original: Dataset) -> Verdict:
    """Compare a file's values, mask and metadata with those of its original."""
    shape = tuple(original.values.shape)
    if shape != file.shape:
        raise InputError(
            f"The file is {shape_text(file.shape)}, and the original {shape_text(shape)}. If a "
            "part of it was compressed, give the same --rows, --columns and --bands."
        )
    data = file.dataset
    original = in_original_units(original)
    decoded = in_original_units(data)
    is_prepared = data.gain != 1 or data.dark is not None
    # What the file holds is compared, whether or not it looks like a fill value.
    settled = replace(original, metadata=replace(original.metadata, is_no_data_settled=True))
    found = band_errors(settled, decoded)
    error = errors(settled, decoded).relative_error
    # Undoing a gain or a dark level rounds once more.
    rounding = 1e-15 * summarise(original).peak if is_prepared else 0
    bounds = math.inf if file.max_error is None else file.max_error * data.gain + rounding
    source = blocks_of(as_dataset(original))
    compare = partial(_differences, decoded, _packing(original), bounds)
    masks, bits, over = map(
        sum, zip(*source.map(compare, source.windows(), "Comparing"), strict=True)
    )
    breaches = []
    if masks:
        breaches.append(f"{masks:,} samples are no-data in only one of the two.")
    own = error
    if is_prepared:
        own = errors(preprocessed(settled, data.dark, data.gain), data).relative_error
    is_lossless = file.max_error is not None and not np.any(file.max_error)
    if file.max_error is None:
        # A smaller error than the recorded one also shows that this is not the file's original.
        recorded = file.relative_error
        if not recorded * (1 - 1e-4) - 1e-12 <= own <= recorded * (1 + 1e-6) + 1e-15:
            breaches.append(f"The relative error is {own:.6g}, not {recorded:.6g}.")
    elif not is_lossless:
        if count := np.count_nonzero(over):
            breaches.append(f"The bound is exceeded in {count:,} of the {shape[-1]:,} bands.")
        if found.turned_negative:
            breaches.append(f"{found.turned_negative:,} samples have become negative.")
    elif bits:
        breaches.append(f"{bits:,} samples differ in their stored bits.")
    if lost := _lost(original, decoded, is_lossless):
        breaches.append(f"The file does not have the original's {', '.join(lost)}.")
    return Verdict(breaches, own, error, found, band_noise(settled))


def _packing(data: Dataset) -> Packing:
    return data.packing or Packing(np.dtype(data.values.dtype).name)


def _differences(
    decoded: Dataset, packing: Packing, bounds: Any, block: Block
) -> tuple[int, int, np.ndarray]:
    """Count the samples that differ in validity, in their bits, and (by band) beyond the bound."""
    window, bands = (block.rows, block.cols), bands_of(block.values.shape, block.cols)
    values, valid = read(decoded, window)
    given = block.as_read.astype(block.as_read.dtype.newbyteorder("="), copy=False)
    is_valid = np.broadcast_to(True if block.valid is None else block.valid, given.shape)
    masks = (True if valid is None else valid) != is_valid
    ours, theirs = _packing(decoded).stored(values, *window), packing.stored(given, *window)
    common = np.result_type(ours, theirs)
    bits = bits_of(ours.astype(common)) != bits_of(theirs.astype(common))
    bits |= distances(values, given, 0)[1] & is_valid
    over = np.zeros(decoded.values.shape[-1], int)
    is_over = distances(values, given, of_bands(bounds, bands))[1] & is_valid
    over[bands] = is_over.reshape(-1, given.shape[-1]).sum(axis=0)
    return int(np.count_nonzero(masks)), int(np.count_nonzero(bits)), over


def _lost(original: Dataset, decoded: Dataset, is_lossless: bool) -> list[str]:
    """Name the original's metadata that an export of the file could not give back."""

    def facts(data: Dataset) -> dict[str, Any]:
        packing, metadata = _packing(data), data.metadata
        storage = {
            "type": packing.dtype,
            "scale": packing.scale,
            "offset": packing.offset,
            "alpha band": packing.alpha,
        }
        fields = metadata.attributes | metadata.fields
        coordinates = metadata.coordinates | metadata.other_coordinates
        return {
            **(storage if is_lossless else {}),
            "wavelengths": data.wavelengths,
            "georeference": data.georeference,
            "RPCs": metadata.rpcs,
            "ground control points": metadata.gcps,
            **{f"list {name!r}": each for name, each in metadata.bands.items()},
            **{f"field {name!r}": x for name, x in fields.items() if name != LOSSY_COPY},
            **{f"coordinate {name!r}": x["values"] for name, x in coordinates.items()},
        }

    ours = facts(decoded)
    return [
        name
        for name, fact in facts(original).items()
        if fact is not None and not np.array_equal(fact, ours.get(name))  # type: ignore[arg-type]
    ]
