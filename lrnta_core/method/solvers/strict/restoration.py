"""Feasibility restoration, which ends a run that is out of iterations, or stalls.

First come more of Polyak's steps, with a wide margin. They read no data. If they do not arrive, or
arrive far away, the lift is tried too, and the nearer of the two is taken.
"""

from lrnta_core.errors import InputError
from lrnta_core.method.solvers.cores.solver import nonnegative_fit
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.solvers.strict.lift import lifted
from lrnta_core.method.solvers.strict.polyak import Polyak
from lrnta_core.method.tensors import LowRank

_MOST_STEPS = 50
_MARGIN = 0.02  # of the RMS error: a wider one arrives sooner, with a larger error
_MARGIN_WITH_MASS = 0.005  # what the margin holds is missing from the peak
_FAR = 1.25  # times the error before


def restored(problem: Problem, tensor: LowRank, may_step: bool) -> tuple[LowRank, float]:
    """A tensor that meets every constraint, and the relative error that this added."""
    source, constraints = problem.source, problem.constraints
    before, outcomes = problem.data.misfit(tensor), []
    starts = [constraints.with_mass(tensor, source)]
    if may_step:
        starts.append(_stepped(problem, starts[0], before.error))
    for start in reversed(starts):
        outcome = lifted(source, start, constraints)
        outcomes.append((problem.data.misfit(outcome).relative_error, outcome))
        if outcomes[0][0] <= _FAR * before.relative_error:
            break
    error, outcome = min(outcomes, key=lambda each: each[0])
    return outcome, max(0.0, error - before.relative_error)


def nearer_with_nonnegative_cores(problem: Problem, tensor: LowRank) -> LowRank:
    """A fit with nonnegative cores if that is nearer than this tensor, which meets the bounds."""
    try:
        other = lifted(problem.source, nonnegative_fit(problem), problem.constraints)
    except InputError:  # The core is too large for that method.
        return tensor
    return min(tensor, other, key=lambda each: problem.data.misfit(each).error)


def _stepped(problem: Problem, tensor: LowRank, error: float) -> LowRank:
    """The iterate that is least far out of bounds."""
    margin = _MARGIN if problem.constraints.mass is None else _MARGIN_WITH_MASS
    polyak, found = Polyak(problem, margin, tensor, error), []
    for _ in range(_MOST_STEPS):
        polyak.measure(tensor)
        found.append((polyak.violation.chebyshev, tensor))
        if not polyak.can_step or (
            not polyak.violation.count and problem.constraints.are_met(tensor)
        ):
            break
        tensor = polyak.step()
    return min(reversed(found), key=lambda each: each[0])[1]
