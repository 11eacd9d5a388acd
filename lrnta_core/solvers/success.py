"""The one check that a run's last tensor is a success, before anyone is told that it is."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lrnta_core.data.blocks import Block
from lrnta_core.engine.misfit import ratio
from lrnta_core.formats import LowRank, frobenius
from lrnta_core.solvers.base import Stop
from lrnta_core.solvers.problem import Problem
from lrnta_core.solvers.steps import Step

# A clipped truncation has no low rank, so a good result may have 1.4 times its error. Far worse is
# more than twice, and by a share of the data's norm that someone could see.
_FAR, _VISIBLE = 2, 0.01
_AS_ZERO, _NEARLY_ZERO = 1 - 1e-6, 0.95  # all zeros have a relative error of 1


def checked(
    step: Step, error: float, reference: Callable[[], float], *, may_diverge: bool, advice: str
) -> Step:
    """The last step with another reason for its end if it is no success.

    ``reference`` gives the relative error of the exact truncation, clipped to the constraints.
    ``advice`` is the likely cause of a failure that the data does not explain, and what to do.
    """
    if error <= _VISIBLE:
        return step
    best = reference()
    if error < _AS_ZERO and error <= _FAR * best + _VISIBLE:
        return step
    if best >= _NEARLY_ZERO:
        stop = Stop.NO_BETTER_THAN_ZERO
    else:
        stop = Stop.DIVERGED if may_diverge else Stop.FAR_OFF
    message = stop.value.format(error=error, reference=best, advice=advice)
    return replace(step, stop=stop, message=message)


def clipped_error(problem: Problem, tensor: LowRank) -> float:
    """The relative error once the tensor is clipped to the bounds and brought to the mass."""
    source, constraints = problem.source, problem.constraints
    windows = source.windows()
    parts = (tensor.window(*window) for window in windows)
    task = partial(_clipped_sums, constraints.upper)
    errors, norms, sizes, masses = zip(*source.map(task, windows, "Checking", parts), strict=True)
    error, norm, size = math.hypot(*errors), math.hypot(*norms), math.hypot(*sizes)
    if constraints.mass is None:
        return ratio(error, norm)
    if (mass := math.fsum(masses)) <= constraints.mass:  # scaling up would pass an upper bound
        error += (constraints.mass - mass) / math.sqrt(problem.data.survey.count)
    else:
        scale = constraints.mass / mass
        square = scale * error**2 + (1 - scale) * (norm**2 - scale * size**2)
        error = math.sqrt(max(square, 0))
    return ratio(error, norm)


def _clipped_sums(upper: float | None, block: Block, part: LowRank) -> tuple[float, ...]:
    entries = part.to_dense()
    np.clip(entries, 0, upper, out=entries)
    if block.valid is not None:
        entries *= block.valid
    size, mass = frobenius(entries), float(entries.sum())
    entries -= block.values
    return frobenius(entries), frobenius(block.values), size, mass
