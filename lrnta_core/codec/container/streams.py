"""Arrays to arithmetic-coded bytes and back: coefficient planes and no-data masks."""

import math

import numpy as np

from lrnta_core.codec.container.binary import Cursor, damaged, unsigned
from lrnta_core.codec.kernels import arithmetic, wavelet
from lrnta_core.codec.kernels.bitmaps import code_bitmaps
from lrnta_core.codec.kernels.planes import code_planes


def encode_planes(planes: np.ndarray, levels: int) -> bytes:
    """Code ``planes`` (count × rows × cols, in steps), which then hold what will be decoded."""
    wavelet.transform(planes, levels)
    packed = encode_coefficients(planes, levels)
    wavelet.transform(planes, levels, inverse=True)
    return packed


def encode_coefficients(planes: np.ndarray, levels: int) -> bytes:
    """The same between the two transforms."""
    # The worst case, of which only the part that is written takes memory.
    coder, stream = arithmetic.start_writing(), np.empty(48 * planes.size + 64, np.uint8)
    code_planes(coder, stream, planes, levels)
    return unsigned(levels) + arithmetic.finish_writing(coder, stream)


def decode_planes(packed: bytes, shape: tuple[int, int, int], padded_to: int = 0) -> np.ndarray:
    cursor = Cursor(packed)
    levels = cursor.unsigned("the number of wavelet levels", 0, wavelet.max_levels(*shape[1:]))
    stream = np.frombuffer(cursor.rest(), np.uint8).copy()
    coder, planes = arithmetic.start_reading(stream), np.zeros(shape)
    code_planes(coder, stream, planes, levels)
    check_end(coder, stream, may_be_longer=len(packed) == padded_to)
    wavelet.transform(planes, levels, inverse=True)
    return planes


def encode_mask(valid: np.ndarray | None) -> bytes:
    """Code a tile's mask. One with no no-data takes no bytes."""
    if valid is None or valid.all():
        return b""
    planes = np.moveaxis(valid.reshape(*valid.shape[:2], -1), 2, 0).astype(np.uint8, order="C")
    coder, stream = arithmetic.start_writing(), np.empty(8 * planes.size + 64, np.uint8)
    code_bitmaps(coder, stream, planes)
    return arithmetic.finish_writing(coder, stream)


def decode_mask(packed: bytes, shape: tuple[int, ...]) -> np.ndarray | None:
    if not packed:
        return None
    stream = np.frombuffer(packed, np.uint8).copy()
    coder = arithmetic.start_reading(stream)
    planes = np.zeros((math.prod(shape[2:]), *shape[:2]), np.uint8)
    code_bitmaps(coder, stream, planes)
    check_end(coder, stream)
    return np.ascontiguousarray(np.moveaxis(planes.view(bool), 0, 2)).reshape(shape)


def check_end(coder: np.ndarray, stream: np.ndarray, may_be_longer: bool = False) -> None:
    used = coder[arithmetic.POSITION] + 1
    if used > stream.size or (used < stream.size and not may_be_longer):
        raise damaged("a coded stream does not end where its data does")
