"""A first iterate from an earlier result, for data that has changed a little.

The earlier tensor itself fits the new data badly. What carries over is its correction: how it
differed from the plain truncation of its own data. So the start is T + (Y_old − T_old).
"""

from functools import reduce

import numpy as np

from lrnta_core.engine.matrix import ArrayMatrix, product
from lrnta_core.engine.misfit import misfit
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import negative_part
from lrnta_core.engine.spectral import leading_vectors
from lrnta_core.formats import LowRank, Split
from lrnta_core.solvers.problem import Problem

# Polyak's steps only ever add to a correction, so over many runs a part must be forgotten.
_KEPT = 0.96
# Of the truncation's negative norm. With more left, the correction is of other data.
_HELPS = 0.5
# By so much may the error exceed what a cold start is expected to reach, before one is made.
_WORSE = 1.09


def warm_start(
    problem: Problem, plain: LowRank, negative: Negative
) -> tuple[LowRank, float] | None:
    """The start, and the most error that it may lead to.

    None if the plain truncation, which has this negative part, is the better start.
    """
    if problem.init is None or not negative.count:
        return None
    tensor, trace = problem.init
    terms = [(_KEPT, tensor), (1 - _KEPT, plain)]
    if trace is not None:
        terms = [(1.0, plain), (_KEPT, tensor), (-_KEPT, trace.plain)]
    start = _truncated_sum(problem, terms)
    most = _WORSE * (trace.cost if trace else 1) * misfit(problem.source, plain).error
    helps = negative_part(start, problem.source).frobenius < _HELPS * negative.frobenius
    return (start, most) if helps and misfit(problem.source, start).error < most else None


def _truncated_sum(problem: Problem, terms: list[tuple[float, LowRank]]) -> LowRank:
    splits = [tensor.first_unfolding(product) for _, tensor in terms]
    bases = [weight * split.basis for (weight, _), split in zip(terms, splits, strict=True)]
    frame = np.linalg.qr(np.hstack(bases))[0]
    rests = (product(frame.T @ b, split.rest) for b, split in zip(bases, splits, strict=True))
    rest = ArrayMatrix(reduce(np.add, rests))
    leading = leading_vectors(rest, min(problem.ranks[0], *rest.shape))
    return problem.retract(Split(frame @ leading, rest.left(leading.T)))
