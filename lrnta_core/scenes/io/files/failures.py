"""Turns an exception that is raised while a file is read into an error that names the cause.

The cause may be the file, a missing package, the machine, or a bug in lrnta. Wrap any code that
reads a file in ``with reading(name)``.
"""

import errno
import struct
import traceback
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from lrnta_core.errors import InputError, missing_package

# A file is called damaged only if the exception came from inside one of these libraries.
_PARSERS = (
    *("PIL.", "h5py.", "json.", "numpy.lib.format.", "numpy.lib._format_impl.", "rasterio."),
    *("scipy.io.", "tifffile.", "xml.", "zarr.", "zipfile."),
)
# A parser raises these when it is called wrongly, and also when it trips over an odd file.
_AMBIGUOUS = (AssertionError, AttributeError, NameError, NotImplementedError, TypeError)
# These errors are the machine's, such as a lack of permission, and say nothing of the contents.
_MACHINE = (errno.ENOENT, errno.EACCES, errno.EIO, errno.EMFILE, errno.ENFILE, errno.EAGAIN)


def damaged(name: str, cause: object) -> InputError:
    return InputError(f"{name} is damaged or truncated, and cannot be read: {cause}")


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn what a library raises on a bad file into an InputError. Our own faults pass through."""
    try:
        yield
    except InputError:
        raise
    except ModuleNotFoundError as error:
        raise missing_package(error, f"Reading {name}") from error
    except MemoryError as error:
        raise InputError(f"There is not enough free memory to read {name}.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _MACHINE:
            raise InputError(f"Cannot read {name}: {error.strerror}.") from error
        parser = _parser(error)
        if isinstance(error, ImportError) or not (
            parser or isinstance(error, struct.error | zlib.error)
        ):
            raise
        # rasterio says only "Read failed", and leaves the reason to the exception's cause.
        told = error.__cause__ if parser == "rasterio" and error.__cause__ else error
        cause = " ".join(str(told).split())[:200] or type(error).__name__
        if isinstance(error, _AMBIGUOUS):
            raise InputError(
                f"{parser} failed on {name} ({type(error).__name__}: {cause}). If other programs "
                "open the file, the fault is lrnta's: please report it."
            ) from error
        raise damaged(name, cause) from error


def _parser(error: Exception) -> str | None:
    """Name the library that lrnta was calling when the error arose, if it is in ``_PARSERS``."""
    called = ""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        module = f"{frame.f_globals.get('__name__')}."
        if module.startswith("lrnta_core."):
            break
        called = module
    return called.partition(".")[0] if called.startswith(_PARSERS) else None
