"""Decides which spectral components to store for a quantiser step, and how finely.

A coder makes one `Plan`, and asks it for the bases at each step that it tries.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.scenes.codec.container.bases import Bases, encode_basis
from lrnta_core.scenes.codec.container.binary import unsigned
from lrnta_core.scenes.codec.container.tiling import row_chunks
from lrnta_core.scenes.codec.kernels import wavelet
from lrnta_core.scenes.codec.kernels.trellis import PRICE

# Sizes are counted in bins of a quarter octave, read straight from a float's leading bits.
_FIRST_BIN, _BINS = (1023 - 64) * 4, 88 * 4
BIN_SIZES = ((np.arange(_BINS) + _FIRST_BIN << 50) + (1 << 49)).view(float)


def histogram(coefficients: np.ndarray) -> np.ndarray:
    """Count the coefficients by magnitude, in the bins of `BIN_SIZES`."""
    return _histograms(coefficients[None])[0]


def expected_bits(ratios: np.ndarray) -> np.ndarray:
    """Return roughly the bits that coefficients take, given their magnitudes in steps."""
    return 1.22 * (np.log2(1 + ratios) + 2) / (1 + (1.3 / ratios) ** 6)


def expected_errors(ratios: np.ndarray) -> np.ndarray:
    """Return roughly their squared errors after coding, in squared steps."""
    return np.minimum(ratios**2, 0.4)


def _histograms(parts: np.ndarray) -> np.ndarray:
    """Return the `histogram` of each slice along the first axis."""

    def count(group: np.ndarray) -> np.ndarray:
        bins = np.abs(group, order="C").reshape(len(group), -1).view(np.int64)
        bins >>= 50
        np.clip(bins, _FIRST_BIN, _FIRST_BIN + _BINS - 1, out=bins)
        bins += _BINS * np.arange(len(group))[:, None] - _FIRST_BIN
        return np.bincount(bins.ravel(), minlength=_BINS * len(group)).reshape(-1, _BINS)

    groups = [(parts[some],) for some in row_chunks(parts.shape)]
    return np.concatenate(list(run_on_threads(count, groups, len(groups))))


def eigenbases(grams: Iterable[np.ndarray], live: np.ndarray) -> tuple[Bases, list[np.ndarray]]:
    """Return each axis's principal components (Hotelling, 1933), and their energies.

    The components are 0 on the bands that are not ``live``.
    """
    vectors, energies = list[np.ndarray | None](), []
    for axis, gram in enumerate(grams):
        if not gram.size:
            vectors.append(None)
            energies.append(np.empty(0))
            continue
        used = np.moveaxis(live, axis, 0).reshape(len(gram), -1).any(axis=1)
        values, columns = np.linalg.eigh(gram[np.ix_(used, used)])
        rows = np.zeros((len(values), len(gram)))
        rows[:, used] = columns.T[::-1]
        vectors.append(rows)
        energies.append(values[::-1])
    return Bases(tuple(vectors), live.shape), energies


def sparsify(planes: np.ndarray) -> int:
    """Apply the wavelet in place if it makes the planes sparser, and return its number of levels.

    The wavelet helps a picture, but smears sparse counts.
    """
    levels = wavelet.max_levels(*planes.shape[1:])
    plain = planes[:: max(1, len(planes) // 4)]
    transformed = plain.copy()
    wavelet.transform(transformed, levels)
    # Both have the same energy, so the smaller sum of roots is the sparser.
    spread = [np.sqrt(np.abs(part)).sum() for part in (plain, transformed)]
    if spread[0] < 0.8 * spread[1]:
        levels = 0
    wavelet.transform(planes, levels)
    return levels


def profile_tile(values: np.ndarray, bases: Bases) -> list[np.ndarray]:
    """Return a histogram of all a tile's coefficients, then for each basis one per component."""
    planes = bases.project(values)
    sparsify(planes)
    core = planes.reshape(*bases.ranks, -1)
    each = [
        _histograms(np.moveaxis(core, axis, 0))
        for axis, vectors in enumerate(bases.vectors)
        if vectors is not None
    ]
    return [each[0].sum(axis=0) if each else histogram(planes), *each]


@dataclass(frozen=True)
class Plan:
    """The full bases, and histograms of the coefficients in them, scaled to the whole cube."""

    bases: Bases
    energies: list[np.ndarray]
    histograms: list[np.ndarray]
    entries: int

    def choose(self, step: float) -> Bases:
        """Return the components that are worth their bits at this step, unquantised."""
        chosen = {axis: rows[kept] for axis, rows, kept, _ in self.weigh(step)}
        return Bases(tuple(map(chosen.get, range(len(self.bases.lengths)))), self.bases.lengths)

    def quantise(self, step: float) -> tuple[bytes, Bases]:
        """Return the coded bases for the header, and the bases as they will be decoded."""
        packed = [unsigned(0)] * len(self.bases.lengths)
        vectors: list[np.ndarray | None] = [None] * len(packed)
        for axis, rows, kept, weights in self.weigh(step):
            coded, decoded = encode_basis(rows[kept, None], weights)
            packed[axis], vectors[axis] = unsigned(len(kept)) + coded, decoded[:, 0]
        return b"".join(packed), Bases(tuple(vectors), self.bases.lengths)

    def weigh(self, step: float) -> list[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
        """Return each axis that has a basis, its components, which to keep, and their weights."""
        found, histograms = [], iter(self.histograms[1:])
        for axis, rows in enumerate(self.bases.vectors):
            if rows is None:
                continue
            counts, length = next(histograms), rows.shape[1]
            samples = self.entries / length
            # A Gram matrix loses its smallest eigenvalues to rounding. The histograms do not.
            energies = self.energies[axis]
            energies = np.where(energies > 1e-13 * energies[0], energies, counts @ BIN_SIZES**2)
            variances = np.maximum(energies / (samples * step**2), 1e-30)
            # A component gains the error that it removes, less the price of its bits.
            gains = counts @ np.maximum((BIN_SIZES / step) ** 2 - 2.5, 0)
            kept = np.maximum(gains, samples * (variances - 2.5)) > 1.2 * PRICE * length
            kept[0] = True
            weights = [_weight(variances, k, samples) for k in np.flatnonzero(kept).tolist()]
            found.append((axis, rows, np.flatnonzero(kept), np.array(weights)))
        return found


def _weight(variances: np.ndarray, k: int, samples: float) -> float:
    """Return the length in steps at which column ``k``'s errors cost as much as the core's.

    Its error leaks the component into later ones. That is harmless where they are as strong.
    """
    noise, later = PRICE / (2 * math.log(2)), variances[k + 1 :]
    leaks = (variances[k] - later) ** 2 / (variances[k] * np.maximum(later, noise))
    return 0.8 * math.sqrt(samples * noise * leaks.sum() / max(later.size, 1))
