"""Judges from a cube's values which of its three axes holds the bands.

The bands of a scene are pictures of the same ground. They show the same fine detail, they are
nearly multiples of one picture, and they differ in brightness. Slices along the rows or the
columns show different ground. benchmarks/guesses.py counts the mistakes.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from lrnta_core.method.data.lazy import Window

WindowReader = Callable[[Window], np.ndarray]  # It gives floats, with NaN at no-data.

_SIDE = 32  # A window that is read has at most this many samples along each axis.
_LONGEST_STEP = 16  # Samples that lie further apart would touch most chunks of a large file.
_CLEAR = 5.0  # An axis wins if its score is this many times that of its rival.
_FEWEST_DETAILS = 50  # Slices with fewer entries than this may look alike by chance.
_ROUGH = 1.0  # Noise has a roughness of 3, and a smooth function one near 0.
_FEWEST_PEAKS = 4  # A picture's detail is spread over more entries than this.


class _Evidence(NamedTuple):
    """What the slices along one axis have in common. Each number is from 0 to 1."""

    shared_detail: float  # How well the slices' fine detail is correlated.
    brightness: float  # The share of the variance that lies between the slices' means.
    misfit: float  # The share of the rest that multiples of one picture leave unexplained.

    @property
    def score(self) -> float:
        # Numbers near 0 differ by chance. The added constants keep that from deciding.
        detail, brightness = self.shared_detail + 0.005, self.brightness + 0.005
        return float(detail * brightness**1.5 / (self.misfit + 0.001) ** 2)


def axis_by_values(read: WindowReader, shape: Sequence[int], assumed: int) -> int | None:
    """Return the axis that holds the bands, or None if the values do not tell.

    Another axis is returned only if it clearly beats the ``assumed`` one. Four small windows are
    read.
    """
    sample = read(_window(shape, spread=(0, 1, 2)))
    evidence = []
    for axis in range(3):
        patches = _slices(read(_window(shape, spread=(axis,))), axis)
        brightness, misfit = _brightness_and_misfit(_slices(sample, axis))
        evidence.append(_Evidence(_shared_detail(patches), brightness, misfit))
    best = _axis_of_one_material(evidence, sample)
    if best is None:
        best = _axis_by_score(evidence, sample, assumed)
    if best is None or math.prod(shape) < _FEWEST_DETAILS * shape[best]:
        return None
    return best


def _axis_of_one_material(evidence: list[_Evidence], sample: np.ndarray) -> int | None:
    """A field of one material varies in little but its spectrum, and has no detail to share."""
    _, dimmer, brightest = np.argsort([each.brightness for each in evidence])
    is_one_material = evidence[brightest].brightness > 0.9 and evidence[dimmer].brightness < 0.02
    return int(brightest) if is_one_material and _has_noise(sample) else None


def _axis_by_score(evidence: list[_Evidence], sample: np.ndarray, assumed: int) -> int | None:
    """Return the axis with the best score, if its lead is clear."""
    best = max(range(3), key=lambda axis: evidence[axis].score)
    found = evidence[best]
    if best == assumed:
        runner_up = sorted(each.score for each in evidence)[1]
        return best if found.score > _CLEAR * runner_up else None
    is_clear = found.score > _CLEAR * evidence[assumed].score
    return best if is_clear and _is_like_bands(found, evidence[assumed], sample) else None


def _is_like_bands(found: _Evidence, rival: _Evidence, sample: np.ndarray) -> bool:
    """Whether the best axis shows a clear sign of bands.

    Some axis of any tensor scores best, so the score alone is not enough.
    """
    if found.shared_detail > max(0.03, 1.5 * rival.shared_detail):
        return True
    is_one_picture = found.misfit < min(0.1, rival.misfit / 2)
    differs_in_brightness = found.brightness > max(0.2, 3 * rival.brightness)
    return (is_one_picture or differs_in_brightness) and _has_noise(sample)


def axis_by_shape(shape: Sequence[int], assumed: int) -> int:
    """Guess the band axis from the shape alone.

    It is the first or last axis if the other two are equal, or if it is far shorter or longer than
    they are. Otherwise it is the ``assumed`` one.
    """
    for axis in (0, 2):
        short, long = sorted(n for k, n in enumerate(shape) if k != axis)
        is_longer = shape[axis] >= 3 * long and long <= 1.3 * short
        if short == long != shape[axis] or 3 * shape[axis] <= short or is_longer:
            return axis
    return assumed


def _window(shape: Sequence[int], spread: tuple[int, ...]) -> Window:
    """Return a window in the cube's middle, with far-apart samples along the ``spread`` axes."""
    window = []
    for axis, size in enumerate(shape):
        count = min(size, _SIDE)
        step = min(size // count, _LONGEST_STEP) if axis in spread else 1
        start = (size - count * step) // 2
        window.append(slice(start, start + count * step, step))
    return tuple(window)


def _slices(sample: np.ndarray, axis: int) -> np.ndarray:
    """Return the slices along an axis that hold data, scaled to a peak of 1.

    A constant sample gives none.
    """
    slices = np.moveaxis(np.where(np.isfinite(sample), sample, np.nan), axis, 0)
    slices = slices[~np.isnan(slices).all(axis=(1, 2))]
    if not slices.size:
        return slices
    # A few extreme entries, such as hot pixels, must not decide.
    low, high = np.nanpercentile(slices, [1, 99], method="nearest")
    return slices.clip(low, high) / max(-low, high) if low < high else slices[:0]


def _brightness_and_misfit(slices: np.ndarray) -> tuple[float, float]:
    """Compute the two fields of `_Evidence` that have these names."""
    if len(slices) < 2:
        return 0.0, 1.0
    rows = slices.reshape(len(slices), -1)
    means = np.nanmean(rows, axis=1, keepdims=True)
    centred = np.nan_to_num(rows - means)
    energies = np.linalg.eigvalsh(centred @ centred.T)
    misfit = 1 - energies[-1] / energies.sum() if energies[-1] > 0 else 1.0
    return float(means.var() / np.nanvar(rows)), float(misfit)


def _has_noise(sample: np.ndarray) -> bool:
    """Whether the sample has nearly full rank, as measurements do and formulas do not."""
    rows = np.moveaxis(sample, int(np.argmax(sample.shape)), 0).reshape(max(sample.shape), -1)
    rows = np.where(np.isfinite(rows), rows, 0)
    rows = rows[rows.any(axis=1)]
    if not rows.size:
        return False
    values = np.linalg.svd(rows / np.abs(rows).max(), compute_uv=False)
    return bool(values[3 * len(values) // 4] > 1e-5 * values[0])


def _shared_detail(slices: np.ndarray) -> float:
    """Measure how much fine detail the slices share.

    The detail is a slice's mixed difference. The result is the mean squared correlation between two
    slices' details, less what pure noise would give.
    """
    details = np.nan_to_num(np.diff(np.diff(slices, axis=1), axis=2))
    details[np.abs(details) < 1e-12] = 0  # Rounding errors do not count as detail.
    details = details[details.any(axis=(1, 2))]
    count = np.count_nonzero(details.any(axis=0))
    if len(details) < 2 or count < _FEWEST_DETAILS:
        return 0.0
    rows = details.reshape(len(details), -1)
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    correlations = rows @ rows.T
    common = np.linalg.eigh(correlations).eigenvectors[:, -1] @ rows
    if not _is_picture(common.reshape(details.shape[1:])):
        return 0.0
    correlations = correlations[np.triu_indices(len(rows), 1)]
    # Differences of noise are correlated with their neighbours, which leaves 2.25 / count.
    return max(0.0, float(np.mean(correlations**2)) - 2.25 / count)


def _is_picture(detail: np.ndarray) -> bool:
    """Whether the detail is rough and spread out, as a picture's is.

    This tells a scene from a density. A density's slices are alike along every axis, but their
    detail is smooth or lies at a few peaks.
    """
    energy = detail**2 / np.sum(detail**2)
    roughness = min(np.sum(np.diff(detail, axis=axis) ** 2) for axis in (0, 1)) / np.sum(detail**2)
    return bool(roughness > _ROUGH and 1 / np.sum(energy**2) > _FEWEST_PEAKS)
