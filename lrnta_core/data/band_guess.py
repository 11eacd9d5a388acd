"""Judges from a cube's values which of its three axes holds the bands.

The bands of a scene are pictures of the same ground, so they show the same fine detail, and they
differ in brightness. Slices along the rows or the columns show different ground.
"""

from collections.abc import Callable, Sequence

import numpy as np

from lrnta_core.data.lazy import Window

Reader = Callable[[Window], np.ndarray]  # gives floats, with NaN at no-data

_SLICES, _SIDE, _LONGEST_STEP = 24, 48, 8
_FEWEST_DETAILS = 16  # in a slice, below which any two slices may look alike by chance
_CLEAR = 2.0  # times the score of the axis that would otherwise be taken
_ROUGH = 1.0  # Noise has a roughness of 3, and a smooth function one near 0.
_FEWEST_PEAKS = 6
_SHARED = 0.03  # the least squared correlation that counts as shared detail


def axis_by_values(read: Reader, shape: Sequence[int], assumed: int) -> int | None:
    """The axis that holds the bands, or None if the values do not tell.

    The ``assumed`` axis keeps the benefit of the doubt. Three small windows are read.
    """
    evidence = [_evidence(np.moveaxis(read(_window(shape, axis)), axis, 0)) for axis in range(3)]
    details, brightness = np.transpose(evidence)
    scores = (details + 0.003) * np.sqrt(brightness + 0.003)
    best = int(np.argmax(scores))
    if details[best] < _SHARED:
        return None
    is_clear = scores[best] > _CLEAR * scores[assumed] and details[best] > 1.5 * details[assumed]
    return best if is_clear or best == assumed else None


def axis_by_shape(shape: Sequence[int], assumed: int) -> int:
    """An end axis that is unlike the other two: beside square images, or far shorter or longer."""
    for axis in (0, 2):
        short, long = sorted(n for k, n in enumerate(shape) if k != axis)
        is_longer = shape[axis] >= 3 * long and long <= 1.3 * short
        if short == long != shape[axis] or 3 * shape[axis] <= short or is_longer:
            return axis
    return assumed


def _window(shape: Sequence[int], axis: int) -> Window:
    """Slices that are spread along ``axis``, each a small patch from the middle of the cube."""
    window = []
    for k, size in enumerate(shape):
        count = min(size, _SLICES if k == axis else _SIDE)
        step = min(size // count, _LONGEST_STEP) if k == axis else 1
        start = (size - count * step) // 2
        window.append(slice(start, start + count * step, step))
    return tuple(window)


def _evidence(slices: np.ndarray) -> tuple[float, float]:
    """How much fine detail the slices share, and how much of the variance is their brightness."""
    slices = np.where(np.isfinite(slices), slices, np.nan)
    slices = slices[~np.isnan(slices).all(axis=(1, 2))]
    if len(slices) < 2:
        return 0.0, 0.0
    # A few extreme entries, such as an undeclared fill, must not decide.
    low, high = np.nanpercentile(slices / 2, [1, 99]) * 2
    if low == high:
        return 0.0, 0.0
    slices = slices.clip(low, high) / max(-low, high)
    brightness = np.nanmean(slices, axis=(1, 2)).var() / np.nanvar(slices)
    return _shared_detail(slices), float(brightness)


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
