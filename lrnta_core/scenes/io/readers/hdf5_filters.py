"""Adds the compression filters that h5py lacks, and guards against their faults, for ``hdf5``."""

import bz2
import itertools
import math
from functools import cache
from typing import Any

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import Window, as_range
from lrnta_core.scenes.io.arrays.variable import as_text
from lrnta_core.scenes.io.files.failures import damaged

_BZIP2, _ZSTANDARD = 307, 32015  # their registered numbers
_ROOM = 1024  # bytes that an earlier filter, such as a checksum, may add to a chunk


@cache
def register() -> None:
    """Add Zstandard, bzip2, Blosc and others to HDF5. Each process that reads must do so itself."""
    import hdf5plugin

    # This replaces netCDF4's filters, which HDF5 may find first and which use another copy of it.
    hdf5plugin.register()


def refuse_missing(file_name: str, array: Any) -> None:
    """Name a missing filter as the cause of a failed read, which would otherwise pass for damage.

    A filter can be optional and unused, so it counts as missing only after a read has failed.
    """
    import h5py

    for number, title in _filters(array):
        if not h5py.h5z.filter_avail(number):
            called = f" ({title[:60]})" if title else ""
            raise InputError(
                f"{array.name[1:]!r} in {file_name} is compressed with HDF5 filter {number}"
                f"{called}, which is not installed. Put its plugin in a folder that "
                "HDF5_PLUGIN_PATH names, or save the file with Deflate or Zstandard."
            )


def check_chunks(file_name: str, array: Any, window: Window, sound: set[tuple[int, ...]]) -> None:
    """Refuse the window's damaged chunks. Those in ``sound`` are skipped, and new ones join it.

    On a damaged chunk, hdf5plugin's Zstandard filter gives arbitrary numbers and no error, and its
    bzip2 filter may never return. So these chunks are first decompressed here, as a trial.
    """
    numbers = [number for number, _ in _filters(array)]
    if not numbers or numbers[-1] not in (_BZIP2, _ZSTANDARD):
        return
    most = math.prod(array.chunks) * array.dtype.itemsize + _ROOM
    starts = [
        {index - index % side for index in as_range(part) if index < length}
        for part, side, length in zip(window, array.chunks, array.shape, strict=True)
    ]
    for start in set(itertools.product(*starts)) - sound:
        if array.id.get_chunk_info_by_coord(start).byte_offset is not None:  # if it was written
            skipped_filters, packed = array.id.read_direct_chunk(start)
            is_compressed = not skipped_filters & (1 << len(numbers) - 1)
            if is_compressed and not _decompresses(numbers[-1], packed, most):
                raise damaged(file_name, f"the chunk at {start} does not decompress.")
        sound.add(start)


def _filters(array: Any) -> list[tuple[int, str]]:
    """Each filter's number and title, in the order in which they were applied."""
    settings = array.id.get_create_plist()
    found = map(settings.get_filter, range(settings.get_nfilters()))
    return [(number, as_text(title)) for number, _, _, title in found]


def _decompresses(number: int, packed: bytes, most: int) -> bool:
    from numcodecs import Zstd

    try:
        if number == _ZSTANDARD:
            Zstd().decode(packed, bytearray(most))
            return True
        stream = bz2.BZ2Decompressor()
        stream.decompress(packed, most)
        return stream.eof
    except (OSError, RuntimeError, ValueError):
        return False
