"""Which spectral components to store for a quantiser step, and how finely."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from lrnta_core.scenes.codec.container.bases import Bases, encode_basis
from lrnta_core.scenes.codec.container.binary import unsigned
from lrnta_core.scenes.codec.kernels import wavelet
from lrnta_core.scenes.codec.kernels.trellis import PRICE

# Sizes are counted in bins of a quarter octave, read straight from a float's leading bits.
_FIRST_BIN, _BINS = (1023 - 64) * 4, 88 * 4
SIZES = ((np.arange(_BINS) + _FIRST_BIN << 50) + (1 << 49)).view(float)


def histogram(coefficients: np.ndarray) -> np.ndarray:
    """How many of the coefficients have each of SIZES."""
    bins = (np.abs(coefficients).ravel().view(np.int64) >> 50) - _FIRST_BIN
    return np.bincount(np.clip(bins, 0, _BINS - 1, out=bins), minlength=_BINS)


def eigenbases(grams: Iterable[np.ndarray], live: np.ndarray) -> tuple[Bases, list[np.ndarray]]:
    """Each axis's principal components (Hotelling, 1933) and their energies, 0 on dead bands."""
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
    """Transform in place, and give the levels. The wavelet helps a picture, but smears counts."""
    levels = wavelet.max_levels(*planes.shape[1:])
    plain = planes[:: max(1, len(planes) // 4)]
    transformed = plain.copy()
    wavelet.transform(transformed, levels)
    # Both have the same energy, so the smaller sum of roots is the sparser.
    spread = [np.sqrt(np.abs(part)).sum() for part in (plain, transformed)]
    levels = 0 if spread[0] < 0.8 * spread[1] else levels
    wavelet.transform(planes, levels)
    return levels


def profile_tile(values: np.ndarray, bases: Bases) -> list[np.ndarray]:
    """Histograms of a tile's coefficients: of all, then for each basis of each component."""
    sparsify(planes := bases.project(values))
    core = planes.reshape(*bases.ranks, -1)
    each = [
        np.array([histogram(part) for part in np.moveaxis(core, axis, 0)])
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
        """The components that are worth their bits, unquantised."""
        chosen = {axis: rows for axis, rows, _ in self._weigh(step)}
        return Bases(tuple(map(chosen.get, range(len(self.bases.lengths)))), self.bases.lengths)

    def quantise(self, step: float) -> tuple[bytes, Bases]:
        """The header's model, and the bases as they will be decoded from it."""
        packed = [unsigned(0)] * len(self.bases.lengths)
        vectors: list[np.ndarray | None] = [None] * len(packed)
        for axis, rows, weights in self._weigh(step):
            coded, decoded = encode_basis(rows[:, None], weights)
            packed[axis], vectors[axis] = unsigned(len(rows)) + coded, decoded[:, 0]
        return b"".join(packed), Bases(tuple(vectors), self.bases.lengths)

    def _weigh(self, step: float) -> list[tuple[int, np.ndarray, np.ndarray]]:
        found, histograms = [], iter(self.histograms[1:])
        for axis, rows in enumerate(self.bases.vectors):
            if rows is None:
                continue
            counts, length = next(histograms), rows.shape[1]
            samples = self.entries / length
            # A Gram matrix loses its smallest eigenvalues to rounding. The histograms do not.
            energies = self.energies[axis]
            energies = np.where(energies > 1e-13 * energies[0], energies, counts @ SIZES**2)
            variances = np.maximum(energies / (samples * step**2), 1e-30)
            # The error that coding a component removes, less the price of its coefficients' bits.
            gains = counts @ np.maximum((SIZES / step) ** 2 - 2.5, 0)
            kept = np.maximum(gains, samples * (variances - 2.5)) > 1.2 * PRICE * length
            kept[0] = True
            weights = [_weight(variances, k, samples) for k in np.flatnonzero(kept).tolist()]
            found.append((axis, rows[kept], np.array(weights)))
        return found


def _weight(variances: np.ndarray, k: int, samples: float) -> float:
    """How long, in steps, to make column ``k``, so that its errors cost what the core's do.

    Its error leaks the component into later ones. That is harmless where they are as strong.
    """
    noise, later = PRICE / (2 * math.log(2)), variances[k + 1 :]
    leaks = (variances[k] - later) ** 2 / (variances[k] * np.maximum(later, noise))
    return 0.8 * math.sqrt(samples * noise * leaks.sum() / max(later.size, 1))
