"""The one check before anything is done band by band, or by rows and columns."""

import re
from typing import Any

from lrnta_core.data.data_array import is_data_array
from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError

DOUBT = "The band axis is in doubt."  # begins the note with which ``load`` records it

_BANDS = r"(?i)bands?|wavelengths?|channels?"
_ACROSS = r"(?i)[xy]|lon(gitude)?|lat(itude)?|samples?|columns?"


def check_band_axis(data: Any, purpose: str) -> None:
    """``purpose`` begins the message, as in "Dark subtraction"."""
    if doubt := band_axis_doubt(data):
        raise InputError(f"{purpose} needs to know where the bands are. {doubt}")


def band_axis_doubt(data: Any) -> str | None:
    """Why the last axis may not hold the bands. In a bare array it does, by definition."""
    if isinstance(data, Dataset):
        if note := next((note for note in data.notes if note.startswith(DOUBT)), None):
            return note.removeprefix(DOUBT).strip()
        if data.origin is not None and data.origin.band_axis is not None:
            return None
        data = data.values if is_data_array(data.values) else data
    axes = data.metadata.axes if isinstance(data, Dataset) else getattr(data, "dims", ())
    names = [name for name in axes if isinstance(name, str)]
    if len(names) < 3 or re.fullmatch(_BANDS, names[-1]):
        return None
    bands = [name for name in names if re.fullmatch(_BANDS, name)]
    others = [name for name in names if not re.fullmatch(_ACROSS, name)]
    if not bands and not (len(others) == 1 and others != names[-1:]):
        return None
    axis = (bands or others)[0]
    return (
        f"The axes are {', '.join(names)}, and the bands must come last. Put them there with "
        f"X.transpose(..., {axis!r}), or export it as .nc and open that with "
        f"band_axis={names.index(axis)}."
    )
