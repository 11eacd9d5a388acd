"""The file's basic types: variable-length integers, blocks and quantiser steps."""

import math

from lrnta_core.errors import InputError

# A step is stored as an integer code, so that reading it takes no transcendental function.
OCTAVE = 1024


def damaged_file(cause: str) -> InputError:
    return InputError(f"The .lrnta file is damaged: {cause}.")


def step_of(code: float) -> float:
    """Return the quantiser step that a code stands for. Adding OCTAVE doubles the step."""
    return math.ldexp(OCTAVE + code % OCTAVE, int(code // OCTAVE) - 10)


def code_of(step: float) -> int:
    """Return the code whose step is nearest to ``step``."""
    mantissa, exponent = math.frexp(step)
    return (exponent - 2) * OCTAVE + round(2 * mantissa * OCTAVE)


def unsigned(*numbers: int) -> bytes:
    """Write nonnegative integers at seven bits a byte, lowest first (LEB128)."""
    written = bytearray()
    for number in map(int, numbers):
        while number > 127:
            written.append(number & 127 | 128)
            number >>= 7
        written.append(number)
    return bytes(written)


def signed(*numbers: int) -> bytes:
    """Write integers of either sign, folded into nonnegative ones (zigzag coding)."""
    return unsigned(*(2 * number if number >= 0 else -2 * number - 1 for number in numbers))


def block(contents: bytes) -> bytes:
    """Put the length of ``contents`` in front of them."""
    return unsigned(len(contents)) + contents


class Cursor:
    """Reads fields from bytes, refusing any that is out of range or runs past the end."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    @property
    def left(self) -> int:
        return len(self._data) - self.position

    def take(self, count: int) -> bytes:
        if count > self.left:
            raise damaged_file("a field runs past the end of its part")
        self.position += count
        return self._data[self.position - count : self.position]

    def unsigned(self, what: str, low: int = 0, high: int = 1 << 69) -> int:
        number = 0
        for shift in range(0, 70, 7):
            (byte,) = self.take(1)
            number |= (byte & 127) << shift
            if byte < 128:
                if low <= number <= high:
                    return number
                break
        raise damaged_file(f"{what} is out of range")

    def signed(self, what: str, low: int = -(1 << 68), high: int = 1 << 68) -> int:
        folded = self.unsigned(what)
        number = ~(folded >> 1) if folded & 1 else folded >> 1
        if not low <= number <= high:
            raise damaged_file(f"{what} is out of range")
        return number

    def step(self) -> float:
        return step_of(self.signed("a quantiser step", -64 * OCTAVE, 64 * OCTAVE))

    def block(self) -> bytes:
        return self.take(self.unsigned("a length"))

    def rest(self) -> bytes:
        return self.take(self.left)

    def finish(self) -> None:
        if self.left:
            raise damaged_file("a part has bytes left over")
