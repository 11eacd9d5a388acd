"""The check that a run's last tensor fits the data well enough to be called a result.

driver.py passes every last step to `judged`. It compares the step's error with that of a simple
approximation, the yardstick. If the step is far worse, it looks for the cause to tell the user.
"""

import math

from lrnta_core.method.engine.misfit import ratio
from lrnta_core.method.solvers.base import Solver, Stop
from lrnta_core.method.solvers.problem import BaseProblem, Yardstick
from lrnta_core.method.solvers.steps import Record, Step
from lrnta_core.method.tensors import LowRank

# A clipped truncation is not of low rank, so a good result may have 1.4 times its error. A result
# fails only if it has over twice that error, plus a visible share of the data's norm.
_FAR, _VISIBLE = 2, 0.01
# Clipping removes the negative part entry by entry. A tensor that must keep its ranks moves several
# times as far, and that is its whole error if the data has those ranks already.
_PRICE_OF_NEGATIVES = 5
_AS_ZERO, _NEARLY_ZERO = 1 - 1e-6, 0.95  # All zeros have a relative error of 1.
_MUCH_IS_NEGATIVE = 0.3  # This is a share of the data's norm.
_POOR_SKETCH = 1.1  # A poor sketch has more than this multiple of the exact truncation's error.


def judged(
    step: Step,
    stop: Stop,
    solver: Solver,
    problem: BaseProblem,
    plain: LowRank | None,
    first: Record | None,
) -> Step:
    """Return the last step with its measured error, and the solver's `Stop` or else a failure.

    ``plain`` is the run's own plain truncation, and ``first`` its record, as far as they are known.
    """
    options = problem.options
    # A run that misses its tolerance is not worth another read of the data. A weighted run is
    # measured later, on the plain data.
    if options.weights is None and step.relative_error <= (options.error_limit or math.inf):
        step = step.measured(problem.dataset)
    error = step.relative_error
    sketched = None
    # A sketched truncation is no yardstick. But where the data has gaps, exact steps have followed
    # the sketch, and the truncation will do.
    if options.is_random and problem.moments.count == math.prod(problem.shape):
        sketched = plain
        plain = None
        first = None
    if error < _AS_ZERO and error <= _FAR * _least_clipped_error(problem, first) + _VISIBLE:
        return step.ended(stop)

    yardstick = problem.yardstick(plain)
    if error >= _AS_ZERO:
        if cause := _bound_that_excludes_the_data(problem):
            return step.ended(Stop.NO_BETTER_THAN_ZERO, advice=cause)
        if error >= 1 and yardstick.error >= _NEARLY_ZERO:
            cause = _why_nothing_fits(solver, problem, yardstick, sketched)
            return step.ended(Stop.NO_BETTER_THAN_ZERO, advice=cause)
    if error < 1 and error <= _most_allowed(yardstick):
        return step.ended(stop)

    if stop is Stop.LIFTED_AT_BUDGET or (solver.fits_data and step.iteration == options.iterations):
        advice = "The iterations ran out. Allow more."
    else:
        advice = _poor_sketch(problem, sketched, yardstick) or solver.advice
    failure = Stop.FAR_OFF if solver.fits_data else Stop.DIVERGED
    return step.ended(failure, yardstick=yardstick, advice=advice)


def _most_allowed(yardstick: Yardstick) -> float:
    """Return the largest relative error that still counts as a success."""
    halfway_to_zeros = (yardstick.error + 1) / 2
    for_negatives = min(_PRICE_OF_NEGATIVES * yardstick.negative, halfway_to_zeros)
    return max(_FAR * yardstick.error, for_negatives) + _VISIBLE


def _least_clipped_error(problem: BaseProblem, first: Record | None) -> float:
    """Return a lower bound on the yardstick's error. It often saves a pass over the data."""
    if first is None or problem.options.mass is not None or problem.options.upper is not None:
        return 0.0
    # Clipping moves the truncation by its negative part, and can gain no more than that.
    moved = ratio(first.negative.frobenius, problem.moments.norm * problem.scale)
    return max(0.0, first.relative_error - moved)


def _bound_that_excludes_the_data(problem: BaseProblem) -> str | None:
    """Return advice if nearly all of the data is below zero, or far above the upper bound."""
    if problem.negative_share() >= _NEARLY_ZERO:
        return "Nearly all of the data is negative. Check its sign and its no-data value (no_data)."
    upper, moments = problem.constraints.upper, problem.moments
    if upper is not None and upper * math.sqrt(moments.count) <= (1 - _NEARLY_ZERO) * moments.norm:
        return f"The bound upper={problem.options.upper:g} is far below the data. Raise it."
    return None


def _why_nothing_fits(
    solver: Solver, problem: BaseProblem, yardstick: Yardstick, sketched: LowRank | None
) -> str:
    """Return advice for a run in which even the yardstick is hardly better than zeros."""
    if (share := problem.negative_share()) >= _MUCH_IS_NEGATIVE:
        cause = f"The data's negative entries hold {share**2:.0%} of its sum of squares."
        if solver.fits_data:
            return f"{cause} Check its sign and its no-data value (no_data)."
        return f"{cause} This method fits zeros in their place. The strict method does not."
    return _poor_sketch(problem, sketched, yardstick) or (
        f"Even {yardstick.name} has a relative error of {yardstick.error:.3g}. Raise the ranks."
    )


def _poor_sketch(
    problem: BaseProblem, sketched: LowRank | None, yardstick: Yardstick
) -> str | None:
    """Return advice about the sketch, if the run's first truncation shows that it did harm."""
    if sketched is None:
        return None
    error = ratio(problem.error_and_mass(sketched)[0], problem.moments.norm)
    if error <= _POOR_SKETCH * math.hypot(yardstick.error, yardstick.negative):
        return None
    return (
        f"With the sketch, the first truncation already had {error:.3g}. Raise its sizes, or use"
        " the exact SVD."
    )
