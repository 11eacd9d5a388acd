"""Whether a file decodes as it was written, and keeps its promise to an original."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from lrnta_core.codec.decode.reader import CompressedFile
from lrnta_core.data.blocks import Block
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.lazy import read
from lrnta_core.data.packing import bits_of
from lrnta_core.data.survey import survey
from lrnta_core.data.validation import as_source
from lrnta_core.data.views import restored
from lrnta_core.errors import InputError
from lrnta_core.metrics import BandErrors, band_errors, band_noise, errors
from lrnta_core.shapes import shape_text


@dataclass(frozen=True)
class Verdict:
    """In the original's units. ``breaches`` says in what the promise is broken, if it is."""

    breaches: list[str]
    relative_error: float
    errors: BandErrors
    noise: np.ndarray


def decode_every_tile(file: CompressedFile) -> None:
    """Raises InputError unless each is whole. Under a bound, each has a checksum of its values."""
    header = file.decoder.header
    windows = [header.window(tile) for tile in range(math.prod(header.grid))]
    for _ in as_source(file.dataset).map(lambda _: None, windows, label="Decoding"):
        pass


def verify(file: CompressedFile, original: Dataset) -> Verdict:
    if (shape := tuple(original.values.shape)) != file.shape:
        raise InputError(
            f"The file is {shape_text(file.shape)}, and the original {shape_text(shape)}. If a "
            "part of it was compressed, give the same --rows, --columns and --bands."
        )
    data, source = file.dataset, as_source(original)
    decoded, is_prepared = restored(data), data.gain != 1 or data.dark is not None
    found, error = band_errors(original, decoded), errors(original, decoded).relative_error
    compared = source.map(partial(_differences, data), source.windows(), label="Comparing")
    masks, bits = np.sum(list(compared), axis=0).tolist()
    breaches = [f"{masks:,} samples are no-data in only one of the two."] * bool(masks)
    if file.max_error is None:
        if error > file.relative_error * (1 + 1e-6) + 1e-15 and data.dark is None:
            breaches.append(f"The relative error is {error:.6g}, not {file.relative_error:.6g}.")
    else:
        # Undoing a gain or a dark level rounds once more.
        rounding = 1e-15 * survey(original).peak if is_prepared else 0
        over = found.worst > file.max_error * data.gain + rounding
        if over.any():
            breaches.append(f"The bound is exceeded in {over.sum():,} of the {over.size:,} bands.")
        elif bits and not np.any(file.max_error) and not is_prepared:
            breaches.append(f"{bits:,} samples differ in their bits.")
        if found.turned_negative:
            breaches.append(f"{found.turned_negative:,} samples have become negative.")
    return Verdict(breaches, error, found, band_noise(original))


def _differences(decoded: Dataset, block: Block) -> tuple[int, int]:
    """How many samples differ in whether they are valid, and how many in their bits."""
    values, valid = read(decoded, (block.rows, block.cols))
    masks = (True if valid is None else valid) != (True if block.valid is None else block.valid)
    common = np.result_type(values, block.as_read).newbyteorder("=")
    bits = bits_of(values.astype(common)) != bits_of(block.as_read.astype(common))
    return int(np.count_nonzero(masks)), int(np.count_nonzero(bits))
