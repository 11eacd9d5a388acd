"""The binary arithmetic coder on which all other kernels build.

Make a coder with `start_writing` or `start_reading`. `code_bit` then writes or reads with it.
"""

import numpy as np

from lrnta_core.scenes.codec.kernels import helper

# A coder is an array of integers, with its fields at these positions.
LOW, HIGH, CODE, POSITION, WRITING, PLAIN_BITS = range(6)
CERTAIN = 1 << 16
# A counter is one integer: a 22-bit probability of 1, above a 10-bit count of the bits seen.
COUNT_LIMIT = 510
_RATES = (1 << 16) // (np.arange(COUNT_LIMIT + 1) + 2)


def counters(probability: np.ndarray, count: int) -> np.ndarray:
    """Make counters from 16-bit probabilities, trusted as if ``count`` bits had been seen."""
    return np.ascontiguousarray(probability.astype(np.int64) << 16 | count)


def start_writing() -> np.ndarray:
    return np.array([0, 0xFFFFFFFF, 0, 0, 1, 0], np.int64)


def start_reading(stream: np.ndarray) -> np.ndarray:
    code = int.from_bytes(stream[:4].tobytes().ljust(4, b"\0"), "big")
    return np.array([0, 0xFFFFFFFF, code, 0, 0, 0], np.int64)


def finish_writing(coder: np.ndarray, stream: np.ndarray) -> bytes:
    """End with the one byte that, followed by zeros, lies inside the last interval."""
    return stream[: coder[POSITION]].tobytes() + bytes([(int(coder[LOW]) >> 24) + 1])


@helper
def code_bit(coder: np.ndarray, stream: np.ndarray, probability: int, bit: int) -> int:
    """Write ``bit``, or ignore it and read one. Either way, return the bit."""
    low, high = coder[LOW], coder[HIGH]
    middle = low + (((high - low) * probability) >> 16)
    if not coder[WRITING]:
        bit = np.int64(coder[CODE] <= middle)  # type: ignore[assignment]
    high = middle if bit else high
    low = low if bit else middle + 1
    while (low ^ high) >> 24 == 0:
        position = coder[POSITION]
        if not coder[WRITING]:
            byte = np.int64(stream[position + 4]) if position + 4 < stream.size else 0
            coder[CODE] = (coder[CODE] << 8 & 0xFFFFFFFF) | byte
        elif position < stream.size:
            stream[position] = low >> 24
        coder[POSITION] = position + 1
        low = low << 8 & 0xFFFFFFFF
        high = (high << 8 & 0xFFFFFFFF) | 255
    coder[LOW], coder[HIGH] = low, high
    return bit


@helper
def code_adaptive(
    coder: np.ndarray, stream: np.ndarray, model: np.ndarray, context: int, bit: int
) -> int:
    """Code a bit with the counter ``model[context]``, and teach the counter that bit."""
    bit = code_bit(coder, stream, min(max(model[context] >> 16, 16), CERTAIN - 16), bit)
    teach(model, context, bit)
    return bit


@helper
def teach(model: np.ndarray, context: int, bit: int) -> None:
    """Move the probability of the counter ``model[context]`` towards ``bit``."""
    probability, count = model[context] >> 10, model[context] & 1023
    probability += ((bit * ((1 << 22) - 1) - probability) * _RATES[count]) >> 16
    model[context] = probability << 10 | min(count + 1, COUNT_LIMIT)
