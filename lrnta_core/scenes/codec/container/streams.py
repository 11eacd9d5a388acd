"""Runs the kernels that turn coefficient planes and no-data masks into bytes, and back."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lrnta_core.scenes.codec.container.binary import Cursor, damaged_file, unsigned
from lrnta_core.scenes.codec.kernels import arithmetic, wavelet
from lrnta_core.scenes.codec.kernels.bitmaps import code_bitmaps
from lrnta_core.scenes.codec.kernels.planes import code_planes


def core_to_planes(core: np.ndarray) -> np.ndarray:
    return np.moveaxis(core.reshape(*core.shape[:2], -1), 2, 0)


def write_stream(
    kernel: Callable[..., None], count: int, *arguments: Any
) -> tuple[bytes, np.ndarray]:
    """Run a kernel that writes ``count`` numbers. Return the bytes and the coder's final state."""
    # The stream has room for the worst case. Only the part that is written takes memory.
    coder = arithmetic.start_writing()
    stream = np.empty(48 * count + 64, np.uint8)
    kernel(coder, stream, *arguments)
    return arithmetic.finish_writing(coder, stream), coder


def read_stream(
    kernel: Callable[..., None], packed: bytes, *arguments: Any, may_be_longer: bool = False
) -> np.ndarray:
    """Run a kernel that reads ``packed``, check that it used them all, and return the coder."""
    stream = np.frombuffer(packed, np.uint8).copy()
    coder = arithmetic.start_reading(stream)
    kernel(coder, stream, *arguments)
    used = coder[arithmetic.POSITION] + 1
    if used > stream.size or (used < stream.size and not may_be_longer):
        raise damaged_file("a coded stream does not end where its data does")
    return coder


def encode_planes(planes: np.ndarray, levels: int, thrift: float = 1.0) -> bytes:
    """Code wavelet coefficients (count × rows × cols, in steps).

    ``planes`` is overwritten with what `decode_planes` will return.
    """
    packed, _ = write_stream(code_planes, planes.size, planes, levels, thrift)
    wavelet.transform(planes, levels, inverse=True)
    return unsigned(levels) + packed


def decode_planes(packed: bytes, shape: tuple[int, ...], padded_to: int = 0) -> np.ndarray:
    cursor, planes = Cursor(packed), np.zeros(shape)
    levels = cursor.unsigned("the number of wavelet levels", 0, wavelet.max_levels(*shape[1:]))
    read_stream(code_planes, cursor.rest(), planes, levels, may_be_longer=len(packed) == padded_to)
    wavelet.transform(planes, levels, inverse=True)
    return planes


def encode_mask(valid: np.ndarray | None) -> bytes:
    """Code a tile's mask. A tile without no-data takes no bytes."""
    if valid is None or valid.all():
        return b""
    return write_stream(
        code_bitmaps, valid.size, core_to_planes(valid).astype(np.uint8, order="C")
    )[0]


def decode_mask(packed: bytes, shape: tuple[int, ...]) -> np.ndarray | None:
    if not packed:
        return None
    planes = np.zeros((math.prod(shape[2:]), *shape[:2]), np.uint8)
    read_stream(code_bitmaps, packed, planes)
    return np.ascontiguousarray(np.moveaxis(planes.view(bool), 0, 2)).reshape(shape)
