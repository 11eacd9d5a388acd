"""Matrix products whose sums run in a fixed order, so that a file decodes alike everywhere.

The decoder cannot use BLAS, whose order of summation depends on the machine.
"""

import numpy as np

from lrnta_core.method.data.blocks import spans
from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.scenes.codec.kernels import kernel

_COLUMNS = 2048


def product_on_threads(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left @ right`` by BLAS, for the encoder, with the columns shared among threads."""
    product = np.empty((left.shape[0], right.shape[1]), np.result_type(left, right))
    calls = [(left, right[:, part], product[:, part]) for part in spans(right.shape[1], _COLUMNS)]
    list(run_on_threads(np.matmul, calls, len(calls)))
    return product


def ordered_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """``left @ right``, each entry summed from zero in order of the inner index."""
    product = np.zeros((left.shape[0], right.shape[1]))
    _accumulate(np.require(left, float, ["C", "W"]), np.require(right, float, ["C", "W"]), product)
    return product


def ordered_mode_product(tensor: np.ndarray, matrix: np.ndarray, mode: int) -> np.ndarray:
    """Multiply mode ``mode`` of ``tensor`` by ``matrix`` (new size × old size)."""
    moved = np.moveaxis(tensor, mode, -1)
    fibres = moved.reshape(int(np.prod(moved.shape[:-1])), moved.shape[-1])
    product = ordered_product(fibres, matrix.T)
    return np.moveaxis(product.reshape(*moved.shape[:-1], len(matrix)), -1, mode)


@kernel
def _accumulate(left: np.ndarray, right: np.ndarray, product: np.ndarray) -> None:
    inner, width = right.shape
    # Adding eight terms at a time saves memory traffic, and keeps the order of the additions.
    grouped = inner - inner % 8
    for first in range(0, left.shape[0], 8):
        last = min(first + 8, left.shape[0])
        for k in range(0, grouped, 8):
            b0, b1, b2, b3 = right[k], right[k + 1], right[k + 2], right[k + 3]
            b4, b5, b6, b7 = right[k + 4], right[k + 5], right[k + 6], right[k + 7]
            for row in range(first, last):
                a, out = left[row], product[row]
                a0, a1, a2, a3 = a[k], a[k + 1], a[k + 2], a[k + 3]
                a4, a5, a6, a7 = a[k + 4], a[k + 5], a[k + 6], a[k + 7]
                for j in range(width):
                    half = out[j] + a0 * b0[j] + a1 * b1[j] + a2 * b2[j] + a3 * b3[j]
                    out[j] = half + a4 * b4[j] + a5 * b5[j] + a6 * b6[j] + a7 * b7[j]
        for k in range(grouped, inner):
            b0 = right[k]
            for row in range(first, last):
                a0, out = left[row, k], product[row]
                for j in range(width):
                    out[j] += a0 * b0[j]


@kernel
def orthonormalise(vectors: np.ndarray) -> bool:
    """Run modified Gram–Schmidt on the rows, in place. False if they are nearly dependent."""
    for k in range(vectors.shape[0]):
        vector = vectors[k]
        before = 0.0
        for i in range(vector.size):
            before += vector[i] * vector[i]
        for j in range(k):
            earlier = vectors[j]
            overlap = 0.0
            for i in range(vector.size):
                overlap += earlier[i] * vector[i]
            for i in range(vector.size):
                vector[i] -= overlap * earlier[i]
        after = 0.0
        for i in range(vector.size):
            after += vector[i] * vector[i]
        if not after * 1024 > before:
            return False
        norm = np.sqrt(after)
        for i in range(vector.size):
            vector[i] /= norm
    return True


@kernel
def clipped_misses(decoded: np.ndarray, values: np.ndarray, unit: float) -> None:
    """Turn ``decoded`` into its errors after clipping at 0. ``unit`` scales ``values`` to it."""
    for at in range(decoded.size):
        decoded[at] = max(decoded[at], 0.0) - values[at] * unit
