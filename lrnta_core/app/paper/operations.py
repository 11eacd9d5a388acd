"""Counts the floating-point operations of one iteration of the algorithms as the paper prints them.

The counts for the SVD and QR are Golub and Van Loan's. tables.py shows the totals.
"""

import math

from lrnta_core.method.sketches import HMT, Sketch, Tropp
from lrnta_core.method.solvers.textbook import sizes
from lrnta_core.method.tensors import FORMATS, Shape


def iteration_operations(shape: Shape, ranks: Shape, format: str, sketch: Sketch) -> float:
    """Count the operations of the truncations, and of the products that rebuild the tensor."""
    unfoldings = zip(FORMATS[format].unfoldings(shape, ranks), ranks, strict=True)
    return math.prod(shape) + sum(
        _truncation(m, n, r, sketch) + 2 * m * n * r for (m, n), r in unfoldings
    )


def _truncation(m: int, n: int, r: int, sketch: Sketch) -> float:
    k, l = sizes(sketch, r)
    if not isinstance(sketch, HMT | Tropp):
        return _svd(m, n)
    product = 2 * m * n * k
    shared = 2 * product + _qr(m, k) + _svd(k, n) + 2 * m * k * r
    if isinstance(sketch, HMT):
        return shared + sketch.p * (2 * product + _qr(n, k) + _qr(m, k))
    return shared + 4 * l * m * k + _qr(l, k) + 2 * k * k * m


def _svd(m: int, n: int) -> float:
    return 6 * max(m, n) * min(m, n) ** 2 + 20 * min(m, n) ** 3


def _qr(m: int, n: int) -> float:
    return 4 * max(m, n) * min(m, n) ** 2 - 4 / 3 * min(m, n) ** 3
