"""A first iterate from an earlier result, for data that has changed a little.

The earlier tensor itself fits the new data badly. What carries over is its correction: how it
differed from the plain truncation of its own data. So the start is T + (Y_old − T_old).
"""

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
_NEAR = 1.5  # times the truncation's error, for a tensor whose own truncation is unknown


def warm_start(
    problem: Problem, plain: LowRank, negative: Negative
) -> tuple[LowRank, Negative] | None:
    """None if the plain truncation, which has this negative part, is the better start."""
    if problem.init is None or not negative.count:
        return None
    tensor, old_plain = problem.init
    if old_plain is not None:
        start = _truncated_sum(problem, [(1.0, plain), (_KEPT, tensor), (-_KEPT, old_plain)])
    else:
        start = _truncated_sum(problem, [(_KEPT, tensor), (1 - _KEPT, plain)])
        if misfit(problem.source, start).error > _NEAR * misfit(problem.source, plain).error:
            return None
    left = negative_part(start, problem.source)
    return (start, left) if left.frobenius < _HELPS * negative.frobenius else None


def _truncated_sum(problem: Problem, terms: list[tuple[float, LowRank]]) -> LowRank:
    splits = [tensor.first_unfolding(product) for _, tensor in terms]
    bases = [weight * split.basis for (weight, _), split in zip(terms, splits, strict=True)]
    frame = np.linalg.qr(np.hstack(bases))[0]
    rest = ArrayMatrix(
        sum(product(frame.T @ b, s.rest) for b, s in zip(bases, splits, strict=True))
    )
    leading = leading_vectors(rest, min(problem.ranks[0], *rest.shape))
    return problem.retract(Split(frame @ leading, rest.left(leading.T)))
