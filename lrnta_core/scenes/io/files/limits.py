"""The sizes past which a file opens lazily or is refused, and the checks that readers call."""

import math
from collections.abc import Sequence

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.text import shape_text

LAZY_ENTRIES = 1 << 25  # 256 MiB as float64
MAX_ARRAY_ENTRIES = 1 << 36
MAX_WHOLE_BYTES = 2 << 30  # for data that cannot be read in parts, such as a zip or a picture
MAX_TEXT_BYTES = 64 << 20
MAX_FILES = 20_000  # in an archive or a folder; also pages of a TIFF and arrays of a container


def check_entries(what: str, shape: Sequence[int]) -> None:
    """Refuse an array that is empty or has too many entries."""
    if math.prod(shape) > MAX_ARRAY_ENTRIES:
        raise InputError(
            f"{what} is too large: {shape_text(shape)} is past the limit of"
            f" {MAX_ARRAY_ENTRIES:,} entries."
        )
    if not all(shape):
        raise InputError(f"{what} is empty: its shape is {shape_text(shape)}.")


def check_whole(what: str, size: int, advice: str = "") -> None:
    """Refuse data that must be read in one piece, if its ``size`` in bytes is too large."""
    if size > MAX_WHOLE_BYTES:
        raise InputError(
            f"{what} is too large: it unpacks to {size / 2**30:,.1f} GiB, and the limit for data "
            f"that cannot be read in parts is {MAX_WHOLE_BYTES / 2**30:g} GiB. "
            + (advice or "Save it as ENVI, HDF5 or .npy, which open lazily.")
        )


def check_chunk(what: str, shape: Sequence[int], dtype: np.dtype) -> None:
    check_whole(f"One chunk of {what}", math.prod(shape) * dtype.itemsize)


def check_count(what: str, count: int, things: str = "files") -> None:
    if count > MAX_FILES:
        raise InputError(f"{what} holds too many {things}: the limit is {MAX_FILES:,}.")


def check_length(name: str, actual: int, needed: int) -> None:
    """Refuse a file that has fewer bytes than its contents need."""
    if actual < needed:
        raise InputError(f"{name} is truncated: it has {actual:,} bytes and needs {needed:,}.")


def listing(names: Sequence[str], most: int = 20) -> str:
    """Join names for a message, as in "a, b and 3 more"."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
