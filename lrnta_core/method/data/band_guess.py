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

Reader = Callable[[Window], np.ndarray]  # It gives floats, with NaN at no-data.

_SIDE = 32  # of the windows that are read
_LONGEST_STEP = 16  # Samples that lie further apart would touch most chunks of a large file.
_CLEAR = 5.0  # times the score of the axis that would otherwise be taken
_FEWEST_DETAILS = 50  # Slices with fewer may look alike by chance.
_ROUGH = 1.0  # Noise has a roughness of 3, and a smooth function one near 0.
_FEWEST_PEAKS = 4


class _Evidence(NamedTuple):
    """What the slices along one axis have in common. Each number is from 0 to 1."""

    shared_detail: float
    brightness: float  # the share of the variance that lies between the slices' means
    misfit: float  # the share of the rest that multiples of one picture leave unexplained

    @property
    def score(self) -> float:
        # The small terms keep a difference between two numbers near 0, which is chance, small.
        detail, brightness = self.shared_detail + 0.005, self.brightness + 0.005
        return float(detail * brightness**1.5 / (self.misfit + 0.001) ** 2)


def axis_by_values(read: Reader, shape: Sequence[int], assumed: int) -> int | None:
    """The axis that holds the bands, or None if the values do not tell.

    The ``assumed`` axis keeps the benefit of the doubt. Four small windows are read.
    """
    sample = read(_window(shape, spread=(0, 1, 2)))
    evidence = [
        _Evidence(
            _shared_detail(_slices(read(_window(shape, spread=(axis,))), axis)),
            *_brightness_and_misfit(_slices(sample, axis)),
        )
        for axis in range(3)
    ]
    _, dimmer, brightest = np.argsort([each.brightness for each in evidence])
    # A field of one material varies in little but its spectrum, and has no detail to share.
    is_one_material = evidence[brightest].brightness > 0.9 and evidence[dimmer].brightness < 0.02
    is_one_material = is_one_material and _has_noise(sample)
    best = int(brightest) if is_one_material else max(range(3), key=lambda k: evidence[k].score)
    if math.prod(shape) < _FEWEST_DETAILS * shape[best]:
        return None
    if is_one_material:
        return best
    found = evidence[best]
    if best == assumed:
        runner_up = sorted(each.score for each in evidence)[1]
        return best if found.score > _CLEAR * runner_up else None
    is_clear = found.score > _CLEAR * evidence[assumed].score
    return best if is_clear and _is_like_bands(found, evidence[assumed], sample) else None


def _is_like_bands(found: _Evidence, rival: _Evidence, sample: np.ndarray) -> bool:
    """Some axis of any tensor has the best score, so it must also show a clear sign of bands."""
    if found.shared_detail > max(0.03, 1.5 * rival.shared_detail):
        return True
    is_one_picture = found.misfit < min(0.1, rival.misfit / 2)
    differs_in_brightness = found.brightness > max(0.2, 3 * rival.brightness)
    return (is_one_picture or differs_in_brightness) and _has_noise(sample)


def axis_by_shape(shape: Sequence[int], assumed: int) -> int:
    """An end axis that is unlike the other two: beside square images, or far shorter or longer."""
    for axis in (0, 2):
        short, long = sorted(n for k, n in enumerate(shape) if k != axis)
        is_longer = shape[axis] >= 3 * long and long <= 1.3 * short
        if short == long != shape[axis] or 3 * shape[axis] <= short or is_longer:
            return axis
    return assumed


def _window(shape: Sequence[int], spread: tuple[int, ...]) -> Window:
    """The middle of the cube, with far-apart samples along the axes in ``spread``."""
    window = []
    for axis, size in enumerate(shape):
        count = min(size, _SIDE)
        step = min(size // count, _LONGEST_STEP) if axis in spread else 1
        start = (size - count * step) // 2
        window.append(slice(start, start + count * step, step))
    return tuple(window)


def _slices(sample: np.ndarray, axis: int) -> np.ndarray:
    """The slices along an axis that hold data, scaled to 1. There are none if it is constant."""
    slices = np.moveaxis(np.where(np.isfinite(sample), sample, np.nan), axis, 0)
    slices = slices[~np.isnan(slices).all(axis=(1, 2))]
    if not slices.size:
        return slices
    # A few extreme entries, such as hot pixels, must not decide.
    low, high = np.nanpercentile(slices, [1, 99], method="nearest")
    return slices.clip(low, high) / max(-low, high) if low < high else slices[:0]


def _brightness_and_misfit(slices: np.ndarray) -> tuple[float, float]:
    if len(slices) < 2:
        return 0.0, 1.0
    rows = slices.reshape(len(slices), -1)
    means = np.nanmean(rows, axis=1, keepdims=True)
    centred = np.nan_to_num(rows - means)
    energies = np.linalg.eigvalsh(centred @ centred.T)
    misfit = 1 - energies[-1] / energies.sum() if energies[-1] > 0 else 1.0
    return float(means.var() / np.nanvar(rows)), float(misfit)


def _has_noise(sample: np.ndarray) -> bool:
    """Measurements have full rank. A formula or a product of factors does not."""
    rows = np.moveaxis(sample, int(np.argmax(sample.shape)), 0).reshape(max(sample.shape), -1)
    rows = np.where(np.isfinite(rows), rows, 0)
    rows = rows[rows.any(axis=1)]
    if not rows.size:
        return False
    values = np.linalg.svd(rows / np.abs(rows).max(), compute_uv=False)
    return bool(values[3 * len(values) // 4] > 1e-5 * values[0])


def _shared_detail(slices: np.ndarray) -> float:
    """The mean squared correlation of two slices' mixed differences, less that of pure noise."""
    details = np.nan_to_num(np.diff(np.diff(slices, axis=1), axis=2))
    details[np.abs(details) < 1e-12] = 0  # Rounding is no detail.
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
    """Whether detail is rough and spread out. That of a density, whose slices are alike along any
    axis, is smooth or lies at a few peaks."""
    energy = detail**2 / np.sum(detail**2)
    roughness = min(np.sum(np.diff(detail, axis=axis) ** 2) for axis in (0, 1)) / np.sum(detail**2)
    return bool(roughness > _ROUGH and 1 / np.sum(energy**2) > _FEWEST_PEAKS)
