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
# The margin is this share of the RMS error. A wider one arrives sooner, with a larger error.
_MARGIN = 0.02
# With a mass it is narrower, since the mass in the margin is missing from the peak.
_MARGIN_WITH_MASS = 0.005
_FAR = 1.25  # The steps have arrived far away if they multiply the error by more than this.


def restored(problem: Problem, tensor: LowRank, may_step: bool) -> tuple[LowRank, float]:
    """Return a tensor that meets every constraint, and the relative error that this added."""
    reader, constraints = problem.reader, problem.constraints
    before = problem.data.misfit(tensor)
    outcomes = []
    starts = [constraints.with_mass(tensor, reader)]
    if may_step:
        starts.append(_stepped(problem, starts[0], before.error))
    for start in reversed(starts):
        outcome = lifted(reader, start, constraints)
        outcomes.append((problem.data.misfit(outcome).relative_error, outcome))
        if outcomes[0][0] <= _FAR * before.relative_error:
            break
    error, outcome = min(outcomes, key=lambda each: each[0])
    return outcome, max(0.0, error - before.relative_error)


def nearer_with_nonnegative_cores(problem: Problem, tensor: LowRank) -> LowRank:
    """Return a fit with nonnegative cores if it is nearer to the data, and else this tensor."""
    try:
        other = lifted(problem.reader, nonnegative_fit(problem), problem.constraints)
    except InputError:  # The core is too large for that method.
        return tensor
    return min(tensor, other, key=lambda each: problem.data.misfit(each).error)


def _stepped(problem: Problem, tensor: LowRank, error: float) -> LowRank:
    """Take Polyak's steps, and return the iterate that is least far out of bounds."""
    margin = _MARGIN if problem.constraints.mass is None else _MARGIN_WITH_MASS
    polyak = Polyak(problem, margin, tensor, error)
    found = []
    for _ in range(_MOST_STEPS):
        polyak.measure(tensor)
        found.append((polyak.violation.chebyshev, tensor))
        if not polyak.can_step or (
            not polyak.violation.count and problem.constraints.are_met(tensor)
        ):
            break
        tensor = polyak.step()
    return min(reversed(found), key=lambda each: each[0])[1]
