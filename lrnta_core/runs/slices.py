"""Slices of data and of approximations to look at, read without loading the whole."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core.data.dataset import Dataset
from lrnta_core.data.lazy import read

LONGEST_SIDE = 512
TRUE_COLOUR = (640.0, 550.0, 460.0)  # nanometres
NDVI_BANDS = (850.0, 660.0)


@dataclass(frozen=True)
class Plane:
    """The slice along two `axes` (down, across) through the entry `at`."""

    axes: tuple[int, int]
    at: tuple[int, ...]

    @classmethod
    def band(cls, shape: tuple[int, ...], band: int) -> "Plane":
        """One band of an image; of a tensor of higher order, with its other modes at the middle."""
        middle = [size // 2 for size in shape]
        return cls((0, 1), (*middle[:-1], band if len(shape) > 2 else middle[-1]))


@dataclass(frozen=True, eq=False)
class Picture:
    """A slice with NaN at no-data: every `stride`-th row and column."""

    values: np.ndarray
    stride: int = 1


def first_look(data: Dataset) -> list[int]:
    """The entry to show first."""
    at = [size // 2 for size in data.values.shape]
    if data.is_image:
        at[2] = data.values.shape[2] // 7  # mid-spectrum bands are often noise from water vapour
    return at


def shape_of(x: Any) -> tuple[int, ...]:
    return tuple((x.values if isinstance(x, Dataset) else x).shape)


def read_plane(x: Any, plane: Plane, longest: int = LONGEST_SIDE) -> Picture:
    """Read a slice of a Dataset, an array or a low-rank tensor, thinned to `longest` a side."""
    shape = shape_of(x)
    stride = -(-max(shape[axis] for axis in plane.axes) // longest)
    index = tuple(
        slice(None, None, stride) if axis in plane.axes else at for axis, at in enumerate(plane.at)
    )
    values = read_at(x, index)
    return Picture(values.T if plane.axes[0] > plane.axes[1] else values, stride)


def default_rgb(data: Dataset) -> tuple[int, int, int]:
    """The bands nearest to red, green and blue if the data has them, or three spread evenly."""
    count = data.values.shape[-1]
    if data.wavelengths is not None:
        red, green, blue = (int(np.argmin(abs(data.wavelengths - nm))) for nm in TRUE_COLOUR)
        if len({red, green, blue}) == 3:
            return red, green, blue
    return (0, 1, 2) if count in (3, 4) else (3 * count // 4, count // 2, count // 4)


def index_bands(data: Dataset) -> dict[str, Any] | None:
    """Two bands to start a band ratio with: NDVI's if the data has them."""
    if not data.is_image or (count := data.values.shape[2]) < 2:
        return None
    if data.wavelengths is not None:
        gaps = np.abs(np.subtract.outer(NDVI_BANDS, data.wavelengths))
        if gaps.min(axis=1).max() < 50:
            return {"name": "NDVI", "bands": gaps.argmin(axis=1).tolist()}
    return {"name": None, "bands": [3 * count // 4, count // 4]}


def read_at(x: Any, index: tuple[int | slice, ...]) -> np.ndarray:
    """In float64, with NaN at no-data."""
    if not isinstance(x, Dataset):
        return np.array(x[index], dtype=float)
    values, valid = read(x, index)
    values = np.array(values, dtype=float)
    return values if valid is None else np.where(valid, values, np.nan)
