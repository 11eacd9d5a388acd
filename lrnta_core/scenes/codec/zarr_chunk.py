"""The bytes of one chunk of the Zarr codec, as docs/reference/zarr.md lays them out."""

import math
import re
import struct
import zlib
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import read
from lrnta_core.scenes.codec.api import compress
from lrnta_core.scenes.codec.decode.reader import CompressedFile
from lrnta_core.scenes.codec.zarr_rounding import Rounded, grid_step, rounded

_VERSION = 2
_HEAD = struct.Struct("<IBQ")  # the CRC-32 of all that follows it, the version, the file's length
_STEP_AND_TYPE = struct.Struct("<d3s")  # follows the head from version 2 on
_TYPES = r"\|b1|\|[iu]1|[<>][iuf][248]"


def check_type(dtype: np.dtype) -> None:
    if not re.fullmatch(_TYPES, dtype.str):
        raise InputError(f"The lrnta codec takes real numbers of up to 64 bits, not {dtype}.")


def encode_chunk(values: np.ndarray, bound: float, fill_value: Any) -> bytes:
    """Round a chunk to within ``bound``, and store the result without further loss."""
    dtype = values.dtype
    check_type(dtype)
    values = np.asarray(values, dtype.newbyteorder("<")).reshape(_coded_shape(values.shape))
    chunk = rounded(values, bound, fill_value)
    file = b""
    if chunk.is_coded.any():
        file = compress(Dataset(chunk.coded, valid=chunk.is_coded), max_error=0)
    body = (
        _HEAD.pack(0, _VERSION, len(file))[4:]
        + _STEP_AND_TYPE.pack(chunk.step, dtype.str.encode())
        + file
        + zlib.compress(chunk.limits.tobytes() + chunk.apart.tobytes())
    )
    return struct.pack("<I", zlib.crc32(body)) + body


def decode_chunk(
    packed: bytes, bound: float, shape: tuple[int, ...], dtype: np.dtype
) -> np.ndarray:
    """Decode a chunk. Only version 1 uses ``bound`` and ``dtype``, as version 2 holds its own."""
    checksum, version, length = _HEAD.unpack_from(packed.ljust(_HEAD.size))
    if len(packed) < _HEAD.size or checksum != zlib.crc32(packed[4:]):
        raise _damaged("it fails its checksum")
    body = packed[_HEAD.size :]
    if version == 1:
        step = grid_step(bound, dtype)
        shapes = [(1,) * (2 - len(shape)) + shape]
        if not step:  # A filter may have flattened the chunk, which is harmless if not rounded.
            shapes.append((1, math.prod(shape)))
    elif version == _VERSION:
        step, type_name = _STEP_AND_TYPE.unpack_from(body.ljust(_STEP_AND_TYPE.size))
        if not re.fullmatch(_TYPES.encode(), type_name):
            raise _damaged("it names no type of number")
        body, dtype = body[_STEP_AND_TYPE.size :], np.dtype(type_name.decode())
        shapes = [_coded_shape(shape)]
    else:
        raise InputError(f"A Zarr chunk is of version {version}. Upgrade lrnta to read it.")

    coded, is_coded = np.zeros(shapes[0], dtype), np.zeros(shapes[0], bool)
    if length:
        file = CompressedFile(body[:length])
        if file.shape not in shapes:
            raise _damaged("it has another shape than its array's chunks")
        coded, valid = read(file.dataset)
        is_coded = np.broadcast_to(True if valid is None else valid, file.shape)
    size = (2 + int((~is_coded).sum())) * dtype.itemsize
    rest = zlib.decompressobj().decompress(body[length:], size + 1)
    if len(rest) != size:
        raise _damaged("it has another type or shape than its array's chunks")
    numbers = np.frombuffer(rest, dtype.newbyteorder("<"))
    values = Rounded(step, coded, is_coded, numbers[:2], numbers[2:]).values()
    return values.astype(dtype, copy=False).reshape(shape)


def _coded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape in which a chunk is stored.

    A .lrnta file needs two axes, and expects the image's axes first. A chunk of over three axes
    therefore drops those of length 1, such as a single time step.
    """
    if len(shape) > 3:
        shape = tuple(length for length in shape if length > 1)
    return (1,) * (2 - len(shape)) + shape


def _damaged(cause: str) -> InputError:
    return InputError(f"A Zarr chunk is damaged: {cause}.")
