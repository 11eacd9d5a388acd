"""The encoder for a bound on every sample: a low-rank preview, then the residuals from it."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.codec.container.binary import code_of, signed, step_of
from lrnta_core.codec.container.grid import Grid
from lrnta_core.codec.container.layout import Header, TileWindow
from lrnta_core.codec.container.metadata import pack_metadata
from lrnta_core.codec.container.models import Bases, core_to_planes
from lrnta_core.codec.container.residuals import Residuals, checksum
from lrnta_core.codec.container.streams import encode_planes
from lrnta_core.codec.container.tiling import choose_tile
from lrnta_core.codec.encode.encoded import Encoded
from lrnta_core.codec.encode.filling import fill_roughly
from lrnta_core.codec.encode.gridding import bounds_within, check_range, checked_bounds, choose_grid
from lrnta_core.codec.encode.planning import Plan, choose_levels, eigenbases, profile_tile
from lrnta_core.codec.encode.statistics import LONGEST_BASIS, Grams, add_grams, grams_of
from lrnta_core.codec.encode.storage import survey_storage, values_of
from lrnta_core.data.band_axis import check_band_axis
from lrnta_core.data.blocks import Block, Source, blocks_of
from lrnta_core.data.fill_values import check_fill
from lrnta_core.data.packing import bands_of, bits_of, distances, of_bands
from lrnta_core.errors import InputError
from lrnta_core.formats import frobenius
from lrnta_core.inputs import as_dataset
from lrnta_core.metrics.noise import band_noise, overall_noise

# The preview's quantiser step, in units of each band's scale. The first suits noise that is even;
# the others suit spikes, stripes and sparse counts, which the wavelet smears.
_STEPS = (3.6, 10, 30, 300)
_WORTH_A_COARSER = 0.99
_SAMPLED_TILES = 16
_TRIAL_ENTRIES = 1 << 18
_UNIT = 2.0**-32  # in which the plan counts, so that no coefficient is beyond its histograms


def encode_bounded(data: Any, max_error: Any) -> Encoded:
    data = as_dataset(data)
    source, shape = blocks_of(data), tuple(data.values.shape)
    is_noise = isinstance(max_error, str) and max_error == "noise"
    bounds = np.ones(1) if is_noise else checked_bounds(max_error, shape[-1])
    if is_noise or bounds.size > 1:
        check_band_axis(data, "A bound for each band")
    if data.dark is not None:
        raise InputError(
            "Dark subtraction has clipped this data, so no bound would hold for the original. "
            "Compress the scene before subtract_dark, and subtract after decoding."
        )
    pack_metadata(data, shape[-1])  # to refuse it before the data is read
    header = Header("bounded", shape, choose_tile(shape, bounded=True), 0, False, b"")
    windows = [header.window(tile) for tile in range(math.prod(header.grid))]
    storage = survey_storage(source, windows, data.packing, not bounds.any())
    if bounds.any():
        check_fill(data, source, *storage.extremes)
    if not is_noise:
        check_range(bounds, storage, data)
    has_spectra = len(shape) > 2 and shape[-1] <= LONGEST_BASIS
    noise = band_noise(data) if has_spectra or is_noise else overall_noise(data)
    if is_noise and not (bounds := bounds_within(noise, storage)).any():
        return encode_bounded(data, 0)
    grid = choose_grid(storage, bounds, noise)
    if (alpha := grid.packing.alpha) is not None and alpha.shape == (*shape[:-1], 1):
        with encode_bounded(alpha, 0) as band:
            grid = replace(grid, alpha=b"".join(band.pieces()))
    coder = _TileCoder(grid, storage.live, max(abs(storage.fill or 0), storage.peak))
    step, model, bases = _choose_preview(source, windows, coder)
    metadata = pack_metadata(replace(data, packing=grid.packing), shape[-1])
    masked = any(storage.masks)
    header = replace(header, masked=masked, metadata=metadata, model=grid.pack() + model)
    encoded = Encoded(replace(header, version=grid.version), bounds)
    tiles = source.map(partial(coder.encode, bases, step), windows, label="Encoding")
    error = norm = 0.0
    for mask, (blocks, own_error, own_norm) in zip(storage.masks, tiles, strict=True):
        for contents in [mask] * masked + blocks:
            encoded.add(contents)
        error, norm = math.hypot(error, own_error), math.hypot(norm, own_norm)
    encoded.error = min(error / norm, 1e38) if norm else 0.0
    return encoded


def _choose_preview(
    source: Source, windows: list[TileWindow], coder: "_TileCoder"
) -> tuple[float, bytes, Bases]:
    """The step, the bases' bytes and the bases, by really coding a few patches at each step."""
    drawn = sorted(np.random.default_rng(0).permutation(len(windows))[:_SAMPLED_TILES])
    sample, entries = [windows[k] for k in drawn], math.prod(source.shape)
    grams = Grams()
    for more in source.map(coder.grams, sample, label="Finding the components"):
        grams = add_grams(grams, more)
    share = _share(sample, source.shape)
    bases, energies = eigenbases([None if g is None else g / share for g in grams], coder.live)
    patches = _patches(sample, source.shape)
    profiles = source.map(partial(coder.profile, bases), patches, label="Measuring the components")
    share = _share(patches, source.shape)
    counts = [np.sum(each, axis=0) / share for each in zip(*profiles, strict=True)]
    plan = Plan(bases, energies, counts, entries)
    best: Any = None
    for step in _STEPS:
        model, bases = plan.quantise(step * _UNIT)
        tried = source.map(partial(coder.encode, bases, step), patches, label="Trying a preview")
        size = len(model) + sum(len(b"".join(blocks)) for blocks, *_ in tried) / share
        if best is not None and size > _WORTH_A_COARSER * best[0]:
            break
        best = size, step, model, bases
    return best[1:]


def _share(windows: list[TileWindow], shape: tuple[int, ...]) -> float:
    pixels = sum((rows.stop - rows.start) * (cols.stop - cols.start) for rows, cols in windows)
    return pixels / math.prod(shape[:2])


def _patches(tiles: list[TileWindow], shape: tuple[int, ...]) -> list[TileWindow]:
    """The middles of these tiles, with about an eighth of the data between them."""
    entries = max(_TRIAL_ENTRIES, len(tiles) << 16)
    pixels = min(entries, math.prod(shape) // 8) // len(tiles) // math.prod(shape[2:])
    side = max(12, math.isqrt(pixels))

    def middle(part: slice) -> slice:
        start = part.start + max(0, part.stop - part.start - side) // 2
        return slice(start, min(start + side, part.stop))

    return [(middle(rows), middle(cols)) for rows, cols in tiles]


@dataclass(frozen=True)
class _TileCoder:
    """``peak`` is that of the stored numbers, by which norms are divided so that none overflows."""

    grid: Grid
    live: np.ndarray
    peak: float

    def grams(self, block: Block) -> Grams:
        return grams_of(self._whitened(block, self._counts(block)[1]))

    def profile(self, bases: Bases, block: Block) -> list[np.ndarray]:
        return profile_tile(self._whitened(block, self._counts(block)[1]), bases)

    def encode(self, bases: Bases, step: float, block: Block) -> tuple[list[bytes], float, float]:
        """The tile's core and residual blocks, and the norms of its error and its values."""
        stored, counts = self._counts(block)
        code = code_of(step)
        planes = bases.project(self._whitened(block, counts))
        planes *= 1 / (step_of(code) * _UNIT)
        core = signed(code) + encode_planes(planes, choose_levels(planes))
        planes *= step_of(code)
        core = core if planes.any() else b""
        bands = bands_of(stored.shape, block.cols)
        tile = Residuals(self.grid, stored.shape, bands, block.valid)
        counts = np.array(core_to_planes(counts), order="C")
        packed = tile.encode_counts(counts, bases.expand_planes(planes))
        decoded = tile.rough(counts)
        breaches, errors = self._breaches(block, decoded, stored, bands)
        if breaches.any():
            rough, decoded = decoded, np.where(breaches, stored, decoded)
            packed += tile.encode_corrections(counts, rough, decoded)
            errors[breaches] = 0
        unit = 2.0**-40 if self.peak > 1e100 else 1
        norms = [frobenius(x * unit if unit < 1 else x) for x in (errors, block.values)]
        return [core, checksum(decoded) + packed], norms[0], norms[1]

    def _counts(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """The stored numbers, and their counts with 0 at no-data."""
        bands = bands_of(block.values.shape, block.cols)
        stored = self.grid.packing.stored(values_of(block), block.rows, block.cols)
        counts = self.grid.counts(stored, bands)
        if block.valid is not None:
            counts[~block.valid] = 0
        return stored, counts

    def _whitened(self, block: Block, counts: np.ndarray) -> np.ndarray:
        """With every band's error at the same price, as in a minimum noise fraction transform."""
        scales = self.grid.scales(bands_of(counts.shape, block.cols))
        values = np.multiply(counts, _UNIT / scales, order="C")
        if block.valid is not None and (self.live & ~block.valid).any():
            fill_roughly(values, block.valid)
            values *= self.live
        return values

    def _breaches(
        self, block: Block, decoded: np.ndarray, stored: np.ndarray, bands: slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """The check of the promise: where what will be decoded breaks it, and every error."""
        grid = self.grid
        if grid.is_lossless:
            return bits_of(decoded) != bits_of(stored), np.zeros(stored.shape)
        values, bounds = (
            grid.packing.unpack(decoded, bands, grid.dtype),
            of_bands(grid.bounds, bands),
        )
        errors, breaches = distances(values, values_of(block), bounds)
        if grid.lowest < 0 or grid.packing.is_scaled:
            breaches |= (values < 0) & (block.values >= 0)
        if block.valid is not None:
            breaches &= block.valid
            errors[~block.valid] = 0
        return breaches, errors
