"""An answer as bytes: the length of its JSON, the JSON, and its arrays at multiples of 8."""

import json
import math
import struct
from typing import Any

import numpy as np

from lrnta_core.method.tensors import LowRank

_SINGLE_RANGE = (1e-20, 1e20)


def pack(message: dict[str, Any]) -> bytes:
    """NaN and infinity become null, except in arrays."""
    pieces: list[bytes] = []
    length = 0

    def plain(item: Any) -> Any:
        nonlocal length
        if isinstance(item, dict):
            return {key: plain(value) for key, value in item.items()}
        if isinstance(item, list | tuple | range):
            return [plain(value) for value in item]
        if isinstance(item, bytes):
            item = np.frombuffer(item, np.uint8)
        if isinstance(item, np.ndarray):
            code = item.dtype.str[1:] if item.dtype.str[1:] in ("u1", "f4") else "f8"
            raw = item.astype(f"<{code}", copy=False).tobytes()
            pieces.extend((raw, bytes(-len(raw) % 8)))
            start, length = length, length + len(raw) + len(pieces[-1])
            return {"$": code, "at": start, "count": item.size}
        item = item.item() if isinstance(item, np.generic) else item
        return None if isinstance(item, float) and not math.isfinite(item) else item

    text = json.dumps(plain(message), separators=(",", ":")).encode()
    text += b" " * (-(len(text) + 4) % 8)
    return b"".join([struct.pack("<I", len(text)), text, *pieces])


def compact(values: np.ndarray) -> np.ndarray:
    """float32, unless the values are beyond its range."""
    peak = np.fmax.reduce(np.abs(values), axis=None, initial=0)
    return values.astype(np.float32) if not peak or _fits_single(peak) else values


def factors(tensor: LowRank, lowest: float | None = None) -> dict[str, Any]:
    """``lowest`` is the magnitude of the tensor's lowest entry if that is negative, and else 0.

    The browser marks only entries below ``-noise``, which rounding cannot have put there, and
    none if ``lowest`` is 0. Shallow negatives get float64, so that they are not lost in the noise.
    """
    tensor = tensor.astype(np.float64)
    format, parts = tensor.name, list(tensor.named_arrays().values())
    # The factors are orthonormal but for one, which bounds every partial sum of an entry.
    peak = max(float(np.abs(part).max()) for part in parts)
    typical = tensor.norm() / math.sqrt(math.prod(tensor.shape))
    is_single = (
        _fits_single(peak) and _fits_single(typical) and not 0 < (lowest or 0) < typical / 10
    )
    return {
        "format": format,
        "shape": tensor.shape,
        "ranks": tensor.ranks,
        "parts": [part.astype(np.float32) if is_single else part for part in parts],
        "lowest": lowest,
        "noise": typical * (1e-5 if is_single else 1e-14),
    }


def _fits_single(magnitude: float) -> bool:
    return _SINGLE_RANGE[0] < magnitude < _SINGLE_RANGE[1]
