"""The bytes in which a feed's answer travels. ``js/link.js`` reads them.

A message has the length of its JSON in 4 bytes, then the JSON, and then its arrays. Each array
starts at a multiple of 8 bytes, so that the browser can use it without a copy.
"""

import json
import math
import struct
from typing import Any

import numpy as np

from lrnta_core.method.tensors import LowRank

_SINGLE_RANGE = (1e-20, 1e20)


def pack(message: dict[str, Any]) -> bytes:
    """Return a message as bytes. NaN and infinity become null, except inside arrays."""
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
            start = length
            length += len(raw) + len(pieces[-1])
            return {"$": code, "at": start, "count": item.size}
        if isinstance(item, np.generic):
            item = item.item()
        return None if isinstance(item, float) and not math.isfinite(item) else item

    text = json.dumps(plain(message), separators=(",", ":")).encode()
    text += b" " * (-(len(text) + 4) % 8)
    return b"".join([struct.pack("<I", len(text)), text, *pieces])


def compact(values: np.ndarray) -> np.ndarray:
    """Return the values as float32, unless they are too large or too small for it."""
    peak = np.fmax.reduce(np.abs(values), axis=None, initial=0)
    return values.astype(np.float32) if not peak or _fits_single(peak) else values


def factors_message(tensor: LowRank, lowest: float | None = None) -> dict[str, Any]:
    """Describe a low-rank tensor for the browser.

    ``lowest`` is the magnitude of the tensor's most negative entry: 0 if there is none, and None if
    that is not known. The browser marks only entries below ``-noise``, which rounding cannot have
    put there, and marks none if ``lowest`` is 0. A tensor whose negative entries are shallow is
    sent as float64, so that they are not lost in the noise.
    """
    tensor = tensor.astype(np.float64)
    parts = list(tensor.named_arrays().values())
    # All the parts but one are orthonormal, so that one bounds every partial sum of an entry.
    peak = max(float(np.abs(part).max()) for part in parts)
    typical = tensor.norm() / math.sqrt(math.prod(tensor.shape))
    is_shallow = lowest is not None and 0 < lowest < typical / 10
    is_single = _fits_single(peak) and _fits_single(typical) and not is_shallow
    return {
        "format": tensor.name,
        "shape": tensor.shape,
        "ranks": tensor.ranks,
        "parts": [part.astype(np.float32) if is_single else part for part in parts],
        "lowest": lowest,
        "noise": typical * (1e-5 if is_single else 1e-14),
    }


def _fits_single(magnitude: float) -> bool:
    return _SINGLE_RANGE[0] < magnitude < _SINGLE_RANGE[1]
