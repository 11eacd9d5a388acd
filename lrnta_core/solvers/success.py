"""The one check that a run's last tensor is a success, before anyone is told that it is."""

import math

from lrnta_core.engine.misfit import ratio
from lrnta_core.formats import LowRank
from lrnta_core.solvers.base import Solver, Stop
from lrnta_core.solvers.problem import BaseProblem
from lrnta_core.solvers.steps import Record, Step

# A clipped truncation has no low rank, so a good result may have 1.4 times its error. Far worse is
# more than twice, and by a share of the data's norm that someone could see.
_FAR, _VISIBLE = 2, 0.01
_AS_ZERO, _NEARLY_ZERO = 1 - 1e-6, 0.95  # all zeros have a relative error of 1


def judged(
    step: Step,
    stop: Stop,
    solver: Solver,
    problem: BaseProblem,
    plain: LowRank | None,
    first: Record | None,
) -> Step:
    """The last step with its error, and the solver's reason for the end unless it is no success.

    ``plain`` is the run's own plain truncation, and ``first`` its record, as far as they are known.
    """
    options = problem.options
    if step.relative_error <= (options.tolerance or math.inf):  # or it is not worth a read
        step = step.measured(problem.dataset)
    if options.is_random and problem.moments.count == math.prod(problem.shape):
        plain = first = None  # with gaps, exact steps have followed the sketch
    least = 0.0
    if first and options.mass is None and options.upper is None:
        # Clipping moves it by its negative part, and can gain no more. That mostly spares a pass.
        moved = ratio(first.negative.frobenius, problem.moments.norm * problem.scale)
        least = max(0.0, first.relative_error - moved)
    if (error := step.relative_error) < _AS_ZERO and error <= _FAR * least + _VISIBLE:
        return step.ended(stop)
    reference = problem.clipped_error(plain, step)
    if error < _AS_ZERO and error <= _FAR * reference + _VISIBLE:
        return step.ended(stop)
    if reference >= _NEARLY_ZERO:
        return step.ended(Stop.NO_BETTER_THAN_ZERO)
    advice = solver.advice
    if stop is Stop.LIFTED_AT_BUDGET:
        advice = "The iterations ran out. Allow more."
    elif options.is_random:
        advice = "The sketch adds error at each truncation. Raise its sizes, or use the exact SVD."
    failure = Stop.FAR_OFF if solver.fits_data else Stop.DIVERGED
    return step.ended(failure, reference=reference, advice=advice)
