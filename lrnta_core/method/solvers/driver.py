"""The one loop that the library, the command and the app all use."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.threads import single_threaded_blas
from lrnta_core.method.engine.misfit import ratio
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.solvers.base import Solver, State, Stop
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.planning import check_memory, check_memory_before_reading, planned
from lrnta_core.method.solvers.problem import BaseProblem
from lrnta_core.method.solvers.steps import Outcome, Record, Step
from lrnta_core.method.solvers.success import judged
from lrnta_core.method.tensors.rounding import check_ranks_or_tolerance
from lrnta_core.progress import clock

_MOST_RETRIES = 8


def run(data: Any, options: Options) -> Iterator[Step]:
    """A step an iteration. What cannot be run is refused at the call."""
    started = clock()
    if sum(x is not None for x in (options.ranks, options.tolerance, options.compression)) != 1:
        raise InputError("Give ranks, a tolerance or a compression, and only one of them.")
    if options.compression is None:
        check_ranks_or_tolerance(options.ranks, options.tolerance)
    data = as_dataset(data)
    solver, options = planned(data, options)
    check_memory_before_reading(data, options, solver)
    with single_threaded_blas():
        problem = _affordable(solver, solver.pose(data, options))
    least = ratio(problem.moments.below, problem.moments.norm)
    if options.tolerance is not None and options.tolerance <= least:
        raise InputError(
            "The tolerance cannot be met with no negative entry. The data's own negative values "
            f"leave a relative error of at least {least:.4g}."
        )
    return _within_tolerance(solver, problem, clock() - started)


def solve(data: Any, options: Options) -> Outcome:
    """The run to its end."""
    data, history = as_dataset(data), []
    for step in run(data, options):
        history.append(step.record)
    return Outcome.from_steps(data, step, history, options)


def _steps(solver: Solver, problem: Any, before: Record) -> Iterator[Step]:
    state, seconds = None, before.seconds
    for iteration in count(1):
        started = clock()
        with single_threaded_blas():
            state = solver.start(problem) if iteration == 1 else solver.step(problem, state)
            seen = state if isinstance(state, State) else _scanned(solver, problem, state)
            if iteration == 1:
                plain = seen.tensor if solver.starts_plain else seen.plain
            if stop := solver.stop(problem, seen, iteration):
                seen = solver.finish(problem, seen, stop)
            seconds += clock() - started
            step = Step.from_state(seen, problem, solver, before.iteration + iteration, seconds)
            if iteration == 1:
                first = step.record if seen.tensor is plain else None
            step = judged(step, stop, solver, problem, plain, first) if stop else step
        yield step
        if stop:
            return


def _scanned(solver: Solver, problem: Any, state: Any) -> State:
    tensor = getattr(state, "tensor", state)
    if not isinstance(tensor, problem.format) or tensor.shape != problem.shape:
        raise InputError(
            f"{type(solver).__name__} must give a {problem.format.__name__} of shape"
            f" {problem.shape}, as problem.project does, not {type(tensor).__name__}."
        )
    # NaN is not below zero, and would pass for success.
    if not all(np.isfinite(part).all() for part in tensor.parts().values()):
        raise InputError(f"{type(solver).__name__} gave a tensor that holds NaN or infinity.")
    return State(tensor, problem.clipper.negative_part(tensor))


def _within_tolerance(solver: Solver, problem: BaseProblem, seconds: float) -> Iterator[Step]:
    """The ranks suit the plain truncation. If removing negatives costs too much, raise them."""
    last, options, nearest = Record(seconds=seconds), problem.options, math.inf
    for retries in count():
        for step in _steps(solver, problem, last):
            if step.stop is None:
                yield step
        if step.relative_error <= (options.tolerance or math.inf) or step.stop is Stop.DIVERGED:
            break
        nearest = min(nearest, step.relative_error)
        try:
            problem, last = _at_higher_ranks(solver, problem, step, retries), step
        except InputError as obstacle:
            advice = str(obstacle)
            if step.stop is Stop.LIFTED_AT_BUDGET:
                advice += " The iterations ran out, so allow more."
            step = step.ended(Stop.ABOVE_TOLERANCE, nearest=nearest, advice=advice)
            break
        yield replace(step, stop=None, message=None)
    yield step


def _at_higher_ranks(solver: Solver, problem: BaseProblem, last: Step, retries: int) -> BaseProblem:
    """The problem for the next try at the tolerance. An InputError says why there is none."""
    assert problem.frontier is not None and problem.options.tolerance is not None
    if retries == _MOST_RETRIES:
        raise InputError(f"The ranks were raised {retries} times, to {problem.ranks}.")
    # The error is first taken to be in proportion to the truncation's, and then ever less so.
    share = (0.999 * problem.options.tolerance / last.relative_error) ** 2**retries
    with single_threaded_blas():
        if (ranks := problem.frontier.higher_than(problem.ranks, share)) is None:
            raise InputError(f"The search for ranks ends at {problem.ranks}.")
        try:
            return _affordable(solver, problem.at(ranks))
        except InputError as refusal:  # The sketch or the memory is too small for these ranks.
            raise InputError(f"The next ranks to try are {ranks}. {refusal}") from None


def _affordable(solver: Solver, problem: BaseProblem) -> BaseProblem:
    problem.options.sketch.check(max(problem.ranks))
    check_memory(problem.shape, problem.ranks, problem.format.name, solver)
    return problem
