"""Checks that the bands are the last axis, before anything is done by band or by pixel.

Call `check_band_axis`. It goes by what the Dataset records, then by the names of the axes, and last
by the values. It never reads the Dataset's notes.
"""

from functools import partial

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_guess import axis_by_values
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import Window, read
from lrnta_core.method.data.named_axes import axis_names, named_band_axis
from lrnta_core.method.data.structured import Structured
from lrnta_core.text import shape_text


def check_band_axis(data: Dataset, purpose: str) -> None:
    """Refuse data whose bands may not be last.

    ``purpose`` begins the message, as in "Dark subtraction".
    """
    if doubt := band_axis_doubt(data):
        raise InputError(f"{purpose} needs to know where the bands are. {doubt}")


def band_axis_doubt(data: Dataset) -> str | None:
    """Return the reason why the last axis may not hold the bands, or None if there is none."""
    return stated_doubt(data) or _doubt_from_values(data)


def stated_doubt(data: Dataset) -> str | None:
    """Return the doubt that `load` recorded or the axes' names raise, without reading values."""
    if data.band_axis_doubt or data.is_band_axis_settled:
        return data.band_axis_doubt
    if data.origin is not None and data.origin.band_axis is not None:
        return None
    names = axis_names(data)
    axis = named_band_axis(names)
    if len(names) < 3 or axis is None or axis == len(names) - 1:
        return None
    return (
        f"The axes are {', '.join(names)}, and the bands must come last. Put them there with "
        f"X.transpose(..., {names[axis]!r}), or export it as .nc and open that with "
        f"band_axis={axis}."
    )


def _doubt_from_values(data: Dataset) -> str | None:
    """Return the doubt that the values raise, for a cube about whose axes nothing is known."""
    is_described = data.wavelengths is not None or data.georeference or data.origin
    if is_described or data.is_band_axis_settled or named_band_axis(axis_names(data)) is not None:
        return None
    if not data.is_image or isinstance(data.values, Structured):
        return None
    shape = tuple(data.values.shape)
    axis = axis_by_values(partial(_read_with_nan, data), shape, assumed=2)
    if axis in (None, 2):
        return None
    return (
        f"They must come last, but in this array of {shape_text(shape)} axis {axis} looks like the "
        f"bands. Pass lr.prepare.move_bands(X, band_axis={axis}) to put them last or, if they are "
        "last already, lr.prepare.move_bands(X, band_axis=2)."
    )


def _read_with_nan(data: Dataset, window: Window) -> np.ndarray:
    values, valid = read(data, window)
    return np.where(True if valid is None else valid, values, np.nan).astype(float)
