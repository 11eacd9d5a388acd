"""A Zarr 3 codec with a bound on every sample.

Zarr writes part of a chunk by decoding it, changing it and encoding it again. So values are rounded
to one fixed grid and then coded without loss: a second write finds them on the grid, and errors
never add up.
"""

import asyncio
import math
import struct
import zlib
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import numpy as np
from zarr.abc.codec import ArrayBytesCodec
from zarr.registry import register_codec

from lrnta_core.codec.api import compress
from lrnta_core.codec.container.binary import damaged
from lrnta_core.codec.decode.reader import CompressedFile
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.lazy import read
from lrnta_core.errors import InputError

NAME = "lrnta"
_VERSION = 1
_HEAD = struct.Struct("<IBQ")  # the CRC-32 of all that follows it, the version, the file's length
_MOST_STEPS = 2**31 - 1


@dataclass(frozen=True)
class ZarrCodec(ArrayBytesCodec):
    """The ``serializer`` of a Zarr 3 array of real numbers. Chunks do best with all bands, last.

    Reading needs lrnta installed, but not imported. NaN, infinity, a fill value other than 0, and
    each chunk's least and greatest number come back exactly, so no-data stays no-data.

    Parameters
    ----------
    max_error
        No stored number comes back further off than this, however often its chunk is rewritten,
        and none that is nonnegative becomes negative. 0 is lossless.

    Examples
    --------
    >>> import zarr
    >>> x = lr.datasets.indian_pines().values[:32, :32].astype("uint16")
    >>> codec = lr.ZarrCodec(max_error=2)
    >>> z = zarr.create_array("scene.zarr", data=x, serializer=codec, compressors=None)
    >>> int(abs(z[:].astype(int) - x).max())
    2
    """

    max_error: float
    is_fixed_size = False

    def __post_init__(self) -> None:
        bound = self.max_error
        if isinstance(bound, bool) or not isinstance(bound, Real) or not 0 <= bound < 1e300:
            raise InputError(
                f"max_error must be one finite number of at least 0, not {repr(bound)[:60]}. A "
                "chunk does not know its place in the array, so all bands have the same."
            )
        object.__setattr__(self, "max_error", float(bound))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        """From its entry in an array's metadata."""
        return cls(data.get("configuration", {}).get("max_error"))

    def to_dict(self) -> dict[str, Any]:
        """Its entry in an array's metadata."""
        return {"name": NAME, "configuration": {"max_error": self.max_error}}

    def evolve_from_array_spec(self, array_spec: Any) -> Self:
        """Refuses an array of anything but real numbers, when it is made."""
        if (dtype := array_spec.dtype.to_native_dtype()).kind not in "biuf":
            raise InputError(f"The lrnta codec takes real numbers, not {dtype}.")
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        """There is no fixed size."""
        raise NotImplementedError

    async def _encode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        values, fill = chunk_data.as_numpy_array(), chunk_spec.fill_value
        packed = await asyncio.to_thread(_encode, values, self.max_error, fill)
        return chunk_spec.prototype.buffer.from_bytes(packed)

    async def _decode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        layout = chunk_spec.shape, chunk_spec.dtype.to_native_dtype()
        values = await asyncio.to_thread(_decode, chunk_data.to_bytes(), self.max_error, *layout)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(values)


register_codec(NAME, ZarrCodec)


def _encode(values: np.ndarray, bound: float, fill: Any) -> bytes:
    values = np.asarray(values, values.dtype.newbyteorder("<")).reshape(_coded_shape(values.shape))
    if step := _step(bound, values.dtype):
        coded, is_coded, limits = _on_grid(values, step, bound, fill)
    else:
        is_coded = np.isfinite(values)
        coded, limits = np.where(is_coded, values, False), np.zeros(2, values.dtype)
    file = compress(Dataset(coded, valid=is_coded), max_error=0) if is_coded.any() else b""
    rest = zlib.compress(limits.tobytes() + values[~is_coded].tobytes())
    body = _HEAD.pack(0, _VERSION, len(file))[4:] + file + rest
    return struct.pack("<I", zlib.crc32(body)) + body


def _decode(packed: bytes, bound: float, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    checksum, version, length = _HEAD.unpack_from(packed.ljust(_HEAD.size))
    if len(packed) < _HEAD.size or checksum != zlib.crc32(packed[4:]):
        raise damaged("a Zarr chunk fails its checksum")
    if version != _VERSION:
        raise InputError(f"A Zarr chunk is of version {version}. Upgrade lrnta to read it.")
    coded, is_exact = np.zeros(_coded_shape(shape), dtype), np.ones(_coded_shape(shape), bool)
    if length:
        file = CompressedFile(packed[_HEAD.size : _HEAD.size + length])
        if file.shape != coded.shape:
            raise damaged("a Zarr chunk has another shape than its array's chunks")
        coded, valid = read(file.dataset)
        is_exact = ~is_exact if valid is None else ~valid
    size = (2 + int(is_exact.sum())) * dtype.itemsize
    rest = zlib.decompressobj().decompress(packed[_HEAD.size + length :], size + 1)
    if len(rest) != size:
        raise damaged("a Zarr chunk has another type than its array")
    exact, step = np.frombuffer(rest, dtype.newbyteorder("<")), _step(bound, dtype)
    values = np.array(_off_grid(coded, step, exact[:2]) if step else coded, dtype)
    values[is_exact] = exact[2:]
    return values.reshape(shape)


def _coded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    return (1,) * (2 - len(shape)) + tuple(shape)


def _step(bound: float, dtype: np.dtype) -> float:
    """The grid's, or 0 if nothing can be rounded. That of floats leaves room for their rounding."""
    if dtype.kind == "f":
        return 2 * bound * (1 - 2**-10)
    return 2.0 * math.floor(bound) + 1 if bound >= 1 and dtype.kind != "b" else 0


def _on_grid(
    values: np.ndarray, step: float, bound: float, fill: Any
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The counts of steps, where they stand for the values, and the limits to clip them to."""
    # A codec is not told of _FillValue. But that lies beyond the data, so it is one of the ends.
    least, greatest = _ends(values[np.isfinite(values)])
    is_rounded = (least < values) & (values < greatest)
    limits = _ends(values[is_rounded])
    with np.errstate(all="ignore"):
        wide = values.astype(np.float64)
        steps = np.rint(wide / step)
        is_rounded &= (abs(steps) <= _MOST_STEPS) & (abs(wide) < 2.0**52)
        steps = np.where(is_rounded, steps, 0).astype(np.int32)
        decoded = _off_grid(steps, step, limits)
        back = decoded.astype(np.float64)
        is_rounded &= (abs(back - wide) <= bound) & (np.rint(back / step) == steps)
    if fill != 0:
        is_rounded &= (values != fill) & (decoded != fill)
    return steps * is_rounded, is_rounded, limits


def _off_grid(steps: np.ndarray, step: float, limits: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.clip(steps * step, *limits.astype(np.float64)).astype(limits.dtype)


def _ends(values: np.ndarray) -> np.ndarray:
    return np.array([values.min(), values.max()] if values.size else [0, 0], values.dtype)
