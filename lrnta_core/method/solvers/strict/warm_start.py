"""A first iterate from an earlier result, for data that has changed a little.

The earlier tensor itself fits the new data badly. What carries over is its correction, how it
differed from the plain truncation T of its own data, and ADMM's multipliers. So ADMM goes on from
T + (Y_old − T_old). A bare tensor has neither, and helps only where it fits as it is.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from lrnta_core.method.engine.matrix import ArrayMatrix, product
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.engine.scan import negative_part
from lrnta_core.method.engine.spectral import leading_vectors
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.solvers.warm_state import Dual
from lrnta_core.method.tensors import LowRank, LowRankMatrix

# A warm start must leave less than this share of the truncation's negative norm. If it leaves more,
# the earlier result is of unrelated data.
_HELPS = 0.5
# The run starts afresh if its error is this many times what a fresh start should reach.
_WORSE = 1.09


class WarmStart(NamedTuple):
    """A first iterate, with what ADMM needs to go on from it."""

    tensor: LowRank
    most_error: float  # Above this error, the warm start is given up.
    dual: Dual | None
    plain_negative: float


def warm_start(problem: Problem, plain: LowRank, negative: Negative) -> WarmStart | None:
    """Return a start from ``problem.init``, or None if the plain truncation is the better start.

    ``negative`` is the negative part of the plain truncation.
    """
    if problem.init is None or not negative.count:
        return None
    tensor, earlier = problem.init
    dual = None
    terms = [(1.0, tensor)]
    if earlier is not None:
        if earlier.dual and earlier.dual.windows == problem.data.bounded_objective().places:
            dual = earlier.dual
        terms = [(1.0, plain), (1.0, dual.tensor if dual else tensor), (-1.0, earlier.plain)]
    start = _truncated_sum(problem, terms)
    most = _WORSE * (earlier.cost if earlier else 1) * problem.data.misfit(plain).error
    helps = negative_part(start).frobenius < _HELPS * negative.frobenius
    if helps and problem.data.misfit(start).error < most:
        return WarmStart(start, most, dual, negative.frobenius)
    return None


def _truncated_sum(problem: Problem, terms: list[tuple[float, LowRank]]) -> LowRank:
    """Truncate a weighted sum of tensors to the problem's ranks, without forming it."""
    matrices = [tensor.first_unfolding(product) for _, tensor in terms]
    bases = [weight * factored.basis for (weight, _), factored in zip(terms, matrices, strict=True)]
    frame = np.linalg.qr(np.hstack(bases))[0]
    parts = (
        product(frame.T @ b, factored.weights) for b, factored in zip(bases, matrices, strict=True)
    )
    weights = ArrayMatrix(reduce(np.add, parts))
    leading = leading_vectors(weights, min(problem.ranks[0], *weights.shape))
    return problem.retract(LowRankMatrix(frame @ leading, weights.left(leading.T)))
