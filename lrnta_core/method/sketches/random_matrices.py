"""Draws the sketches' random test matrices. They are long, so their types are narrow."""

from collections.abc import Callable

import numpy as np

DrawMatrix = Callable[[np.random.Generator, int, int], np.ndarray]

_SPARSE_NONZEROS = 8


def rademacher(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Draw independent entries of ±1, from one random bit each."""
    count = rows * columns
    words = rng.bit_generator.random_raw(-(-count // 64)).astype("<u8", copy=False)
    signs = np.unpackbits(words.view(np.uint8), count=count).view(np.int8)
    signs += signs
    signs -= 1
    return signs.reshape(rows, columns)


def gaussian(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    return rng.standard_normal((rows, columns), dtype=np.float32)


def sparse(rng: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Draw ±1 at eight places in each row, chosen with replacement. All other entries are 0."""
    matrix = np.zeros((rows, columns), np.int8)
    places = rng.integers(columns, size=(rows, _SPARSE_NONZEROS), dtype=np.int32)
    np.put_along_axis(matrix, places, rademacher(rng, rows, _SPARSE_NONZEROS), axis=1)
    return matrix


TEST_MATRICES: dict[str, DrawMatrix] = {
    "rademacher": rademacher,
    "gaussian": gaussian,
    "sparse": sparse,
}
