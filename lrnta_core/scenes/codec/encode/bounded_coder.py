"""The encoder for a bound on every sample: a low-rank preview, then the residuals from it."""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.packing import bands_of
from lrnta_core.method.metrics.noise import band_noise, overall_noise, prediction_error
from lrnta_core.method.tensors import frobenius
from lrnta_core.scenes.codec.bounds import parse_bound
from lrnta_core.scenes.codec.container.bases import Bases
from lrnta_core.scenes.codec.container.binary import code_of, step_of
from lrnta_core.scenes.codec.container.grid import Grid
from lrnta_core.scenes.codec.container.metadata import pack_metadata
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.filling import fill_roughly
from lrnta_core.scenes.codec.encode.first_pass import FirstPass
from lrnta_core.scenes.codec.encode.gridding import (
    bounds_in_counts,
    bounds_within,
    check_range,
    checked_bounds,
    choose_grid,
)
from lrnta_core.scenes.codec.encode.planning import Plan, eigenbases, profile_tile, sparsify
from lrnta_core.scenes.codec.encode.statistics import LONGEST_BASIS, grams_of
from lrnta_core.scenes.codec.encode.storage import Storage, scan_storage
from lrnta_core.scenes.codec.kinds.bounded import BoundedModel, native_values
from lrnta_core.scenes.codec.kinds.wavelet import WaveletModel

# The preview's quantiser step, in units of each band's scale. The first suits noise that is even;
# the others suit spikes, stripes and sparse counts, which the wavelet smears.
_STEPS = (3.6, 10, 30, 300)
_WORTH_A_COARSER = 0.99  # A coarser step must shrink the file to this share, or the search ends.
_SAMPLED_TILES = 16
_TRIAL_ENTRIES = 1 << 18
_LEAST_PATCH_SIDE = 12
# Values are scaled by this, so that every coefficient is in the range of the plan's histograms.
_UNIT = 2.0**-32


def encode_bounded(data: Dataset, max_error: Any) -> Encoded:
    """Encode the data so that no sample is off by more than ``max_error``."""
    shape = tuple(data.values.shape)
    bound = parse_bound(max_error)
    bounds = checked_bounds(bound, shape[-1])
    is_noise = bound.unit == "noise" and not bound.is_lossless
    if is_noise or bounds.size > 1:
        check_band_axis(data, "A bound for each band")
    if data.dark is not None:
        raise InputError(
            "Dark subtraction has clipped this data, so no bound would hold for the original. "
            "Compress the scene before subtract_dark, and subtract after decoding."
        )
    first_pass = scan_storage(data, not bounds.any())
    storage = first_pass.statistics
    if bounds.any():
        first_pass.check_fill()
    has_spectra = len(shape) > 2 and shape[-1] <= LONGEST_BASIS
    noise = prediction_error(data) if has_spectra else overall_noise(data)
    is_wider_than_noise = not is_noise or bounds.max() > 1
    if bound.unit and not bound.is_lossless:
        if is_noise:
            with np.errstate(over="ignore"):
                bounds = bounds_within(np.minimum(bounds * band_noise(data), 1e308), storage)
        else:
            bounds = bounds_in_counts(bounds, storage, data)
        if not bounds.any():
            return encode_bounded(data, 0)
    if is_wider_than_noise:
        check_range(bounds, first_pass.summary, data)
    grid = choose_grid(storage, bounds, noise, first_pass.header.masked)
    alpha = grid.packing.alpha
    if alpha is not None and alpha.shape == (*shape[:-1], 1):
        grid = replace(grid, alpha=b"".join(encode_bounded(Dataset(alpha), 0).pieces()))
    coder = _TileCoder(grid, first_pass.live, max(abs(storage.fill or 0), storage.peak))
    step, model, bases = _choose_preview(first_pass, coder)
    encoded, norms = first_pass.assemble(
        first_pass.reader.map(partial(coder.encode, bases, step), first_pass.windows, "Encoding"),
        kind=BoundedModel.kind,
        metadata=pack_metadata(replace(data, packing=grid.packing), shape[-1]),
        model=grid.pack() + model,
        version=grid.version,
    )
    error, norm = (reduce(math.hypot, each) for each in zip(*norms, strict=True))
    encoded.error = min(error / norm, 1e38) if norm else 0.0  # The header holds it as a float32.
    encoded.bounds = bounds
    return encoded


def _choose_preview(
    first_pass: FirstPass[Storage], coder: "_TileCoder"
) -> tuple[float, bytes, Bases]:
    """Choose the preview's step by coding a few patches at each candidate step.

    Return the step, the coded bases, and the bases as they will be decoded.
    """
    reader = first_pass.reader
    sample = first_pass.sample(_SAMPLED_TILES)
    windows = [first_pass.windows[tile] for tile in sample]
    grams = reduce(np.add, reader.map(coder.grams, windows, label="Finding the components"))
    bases, energies = eigenbases(grams / first_pass.share(windows), coder.live)
    entries = min(max(_TRIAL_ENTRIES, len(windows) << 16), first_pass.entries // 8)
    patches = first_pass.patches(windows, entries, _LEAST_PATCH_SIDE)
    profiles = reader.map(partial(coder.profile, bases), patches, label="Measuring the components")
    share = first_pass.share(patches)
    counts = [np.sum(each, axis=0) / share for each in zip(*profiles, strict=True)]
    plan = Plan(bases, energies, counts, first_pass.entries)
    best: Any = None
    for step in _STEPS:
        model, bases = plan.quantise(step * _UNIT)
        tried = reader.map(partial(coder.encode, bases, step), patches, label="Trying a preview")
        size = len(model) + sum(len(b"".join(blocks)) for blocks, _ in tried) / share
        if best is not None and size > _WORTH_A_COARSER * best[0]:
            break
        best = size, step, model, bases
    return best[1:]


@dataclass(frozen=True)
class _TileCoder:
    """Codes one tile of a bounded file.

    ``peak`` is the largest stored magnitude. If it is huge, norms are scaled down to avoid
    overflow.
    """

    grid: Grid
    live: np.ndarray
    peak: float

    def grams(self, block: Block) -> np.ndarray:
        return grams_of(self._whitened(block, self._counts(block)[1]))

    def profile(self, bases: Bases, block: Block) -> list[np.ndarray]:
        return profile_tile(self._whitened(block, self._counts(block)[1]), bases)

    def encode(self, bases: Bases, step: float, block: Block) -> tuple[list[bytes], list[float]]:
        """Return the tile's two blocks, and the norms of its error and of its values."""
        stored, counts = self._counts(block)
        code = code_of(step)
        planes = bases.project(self._whitened(block, counts))
        planes *= 1 / (step_of(code) * _UNIT)
        core = WaveletModel.encode(planes, sparsify(planes), code)
        residuals, errors = BoundedModel(self.grid, bases).encode(block, stored, counts, planes)
        unit = 2.0**-40 if self.peak > 1e100 else 1
        norms = [frobenius(x * unit if unit < 1 else x) for x in (errors, block.values)]
        return [core, residuals], norms

    def _counts(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """Return the tile's stored numbers, and their counts with 0 at no-data."""
        bands = bands_of(block.values.shape, block.cols)
        stored = self.grid.packing.stored(native_values(block), block.rows, block.cols)
        counts = self.grid.counts(stored, bands)
        if block.valid is not None:
            counts[~block.valid] = 0
        return stored, counts

    def _whitened(self, block: Block, counts: np.ndarray) -> np.ndarray:
        """Scale each band by its expected error, as the MNF does (Green and others, 1988)."""
        scales = self.grid.scales(bands_of(counts.shape, block.cols))
        values = np.multiply(counts, _UNIT / scales, order="C")
        if block.valid is not None and (self.live & ~block.valid).any():
            fill_roughly(values, block.valid)
            values *= self.live
        return values
