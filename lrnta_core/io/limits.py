"""The sizes past which a file opens lazily or is refused, and how failures are worded."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from lrnta_core.errors import InputError

LAZY_ENTRIES = 1 << 25  # 256 MiB as float64
MAX_ENTRIES = 1 << 36
MAX_WHOLE_BYTES = 2 << 30  # whatever cannot be read in parts: an archive, a chunk, a picture
MAX_TEXT_BYTES = 64 << 20
MAX_FILES = 20_000  # in an archive or a folder; also pages of a TIFF and arrays of a container


def check_entries(what: str, shape: Sequence[int]) -> None:
    if math.prod(shape) > MAX_ENTRIES:
        raise InputError(
            f"{what} is too large: {size_text(shape)} is past the limit of {MAX_ENTRIES:,} entries."
        )
    if not all(shape):
        raise InputError(f"{what} is empty: its shape is {size_text(shape)}.")


def check_whole(what: str, size: int, advice: str = "") -> None:
    if size > MAX_WHOLE_BYTES:
        raise InputError(
            f"{what} is too large: it unpacks to {size / 2**30:,.1f} GiB, and the limit for data "
            f"that cannot be read in parts is {MAX_WHOLE_BYTES / 2**30:g} GiB. "
            + (advice or "Save it as ENVI, HDF5 or .npy, which open lazily.")
        )


def check_count(what: str, count: int, things: str = "files") -> None:
    if count > MAX_FILES:
        raise InputError(f"{what} holds too many {things}: the limit is {MAX_FILES:,}.")


def check_length(name: str, actual: int, needed: int) -> None:
    if actual < needed:
        raise InputError(f"{name} is truncated: it has {actual:,} bytes and needs {needed:,}.")


def size_text(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape))


def listing(names: Sequence[str], most: int = 20) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(f"There is not enough free memory to read {name}.") from error
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name} is damaged or truncated, and cannot be read: {cause}") from error
