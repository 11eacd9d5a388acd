"""`lr.ZarrCodec`, a Zarr 3 codec with a bound on every sample.

Zarr finds it through an entry point. zarr_rounding.py rounds a chunk, and zarr_chunk.py stores it.
"""

import asyncio
import math
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

from zarr.abc.codec import ArrayBytesCodec
from zarr.registry import register_codec

from lrnta_core.errors import InputError
from lrnta_core.scenes.codec import zarr_chunk

NAME = "lrnta"


@dataclass(frozen=True)
class ZarrCodec(ArrayBytesCodec):
    """The ``serializer`` of a Zarr 3 array of real numbers. Chunks do best with all bands, last.

    Reading needs lrnta installed, but not imported. NaN, infinity, the array's ``fill_value``, the
    usual fills such as 0, −1 and −9999, and each chunk's least and greatest number come back
    exactly. No other number becomes one of them, so no-data and data never change places.

    Parameters
    ----------
    max_error
        No stored number comes back further off than this, however often its chunk is rewritten,
        and none that is nonnegative becomes negative. 0 is lossless. A chunk is kept exactly if its
        numbers span no more than twice the bound, as when the bound was meant in other units.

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
        """Make the codec from its entry in an array's metadata."""
        return cls(data.get("configuration", {}).get("max_error"))

    def to_dict(self) -> dict[str, Any]:
        """Return the codec's entry in an array's metadata."""
        return {"name": NAME, "configuration": {"max_error": self.max_error}}

    def evolve_from_array_spec(self, array_spec: Any) -> Self:
        """Refuses an array of anything but real numbers, when it is made."""
        zarr_chunk.check_type(array_spec.dtype.to_native_dtype())
        return self

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        """Raise NotImplementedError, because a compressed chunk has no fixed size."""
        raise NotImplementedError

    async def _encode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        values, shape = chunk_data.as_numpy_array(), tuple(chunk_spec.shape)
        if values.size != math.prod(shape):
            raise InputError(
                f"A filter made {values.size:,} numbers of a chunk for which it declares "
                f"{math.prod(shape):,}, so the chunk could not be read again."
            )
        # Filters such as Delta and FixedScaleOffset flatten a chunk, and BitRound passes floats as
        # integers. Undoing them would magnify any rounding, so their output is kept exactly.
        is_retyped = values.dtype.name != chunk_spec.dtype.to_native_dtype().name
        bound = 0.0 if values.ndim < 2 or is_retyped else self.max_error
        packed = await asyncio.to_thread(
            zarr_chunk.encode_chunk, values.reshape(shape), bound, chunk_spec.fill_value
        )
        return chunk_spec.prototype.buffer.from_bytes(packed)

    async def _decode_single(self, chunk_data: Any, chunk_spec: Any) -> Any:
        shape, dtype = tuple(chunk_spec.shape), chunk_spec.dtype.to_native_dtype()
        values = await asyncio.to_thread(
            zarr_chunk.decode_chunk, chunk_data.to_bytes(), self.max_error, shape, dtype
        )
        return chunk_spec.prototype.nd_buffer.from_numpy_array(values)


register_codec(NAME, ZarrCodec)
