"""Test matrices. They are as long as a tensor's unfolding, so they come in narrow types."""

from collections.abc import Callable

import numpy as np

Draw = Callable[[np.random.Generator, int, int], np.ndarray]

_SPARSE_NONZEROS = 8


def rademacher(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Independent ±1, one random bit each."""
    count = rows * columns
    words = rng.bit_generator.random_raw(-(-count // 64)).astype("<u8", copy=False)
    signs = np.unpackbits(words.view(np.uint8), count=count).view(np.int8)
    signs += signs
    signs -= 1
    return signs.reshape(rows, columns)


def gaussian(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    return rng.standard_normal((rows, columns), dtype=np.float32)


def sparse(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """In each row, ±1 at eight places drawn with replacement, and 0 elsewhere."""
    matrix = np.zeros((rows, columns), np.int8)
    places = rng.integers(columns, size=(rows, _SPARSE_NONZEROS), dtype=np.int32)
    np.put_along_axis(matrix, places, rademacher(rng, rows, _SPARSE_NONZEROS), axis=1)
    return matrix


TEST_MATRICES: dict[str, Draw] = {"rademacher": rademacher, "gaussian": gaussian, "sparse": sparse}
