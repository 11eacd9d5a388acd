"""The one loop that the library, the command and the app all use."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.engine.scan import negative_part
from lrnta_core.errors import InputError
from lrnta_core.formats.rounding import check_ranks_or_tolerance
from lrnta_core.inputs import as_dataset
from lrnta_core.solvers.base import Solver, State, Stop
from lrnta_core.solvers.options import Options
from lrnta_core.solvers.planning import check_memory, planned
from lrnta_core.solvers.problem import BaseProblem
from lrnta_core.solvers.steps import Outcome, Record, Step
from lrnta_core.solvers.success import judged


def run(data: Any, options: Options) -> Iterator[Step]:
    """A step an iteration. What cannot be run is refused at the call."""
    started = time.perf_counter()
    check_ranks_or_tolerance(options.ranks, options.tolerance)
    data = as_dataset(data)
    solver, options = planned(data, options)
    # Before anything is read. With a tolerance the ranks are not known yet, and are at least 1.
    check_memory(data.values.shape, options.ranks or 1, options.format, solver)
    with single_threaded_blas():
        problem = _affordable(solver, solver.pose(data, options))
    return _within_tolerance(solver, problem, time.perf_counter() - started)


def solve(data: Any, options: Options) -> Outcome:
    """The run to its end."""
    data, history = as_dataset(data), []
    for step in run(data, options):
        history.append(step.record)
    return Outcome.from_steps(data, step, history, options)


def _steps(solver: Solver, problem: Any, before: Record) -> Iterator[Step]:
    state, seconds = None, before.seconds
    for iteration in count(1):
        started = time.perf_counter()
        with single_threaded_blas():
            state = solver.start(problem) if iteration == 1 else solver.step(problem, state)
            seen = state if isinstance(state, State) else _scanned(solver, problem, state)
            if iteration == 1:
                plain = seen.plain
            if stop := solver.stop(problem, seen, iteration):
                seen = solver.finish(problem, seen, stop)
        seconds += time.perf_counter() - started
        step = Step.from_state(seen, problem, solver.name, before.iteration + iteration, seconds)
        if stop:
            with single_threaded_blas():
                step = judged(step, stop, solver, problem, plain)
            yield step
            return
        yield step


def _scanned(solver: Solver, problem: Any, state: Any) -> State:
    tensor = getattr(state, "tensor", state)
    if not isinstance(tensor, problem.format) or tensor.shape != problem.shape:
        raise InputError(
            f"{type(solver).__name__} must give a {problem.format.__name__} of shape"
            f" {problem.shape}, as problem.project does, not {type(tensor).__name__}."
        )
    if not math.isfinite(tensor.norm()):  # NaN is not below zero, and would pass for success
        raise InputError(f"{type(solver).__name__} gave a tensor that holds NaN or infinity.")
    return State(tensor, negative_part(tensor, problem.source))


def _within_tolerance(solver: Solver, problem: BaseProblem, seconds: float) -> Iterator[Step]:
    """The ranks suit the plain truncation. If removing negatives costs too much, raise them."""
    step, options = Record(seconds=seconds), problem.options
    while True:
        for step in _steps(solver, problem, step):  # noqa: B020
            if step.stop is None:
                yield step
        assert isinstance(step, Step)
        if step.relative_error <= (options.tolerance or math.inf) or step.stop is Stop.DIVERGED:
            break
        if (higher := _retry(solver, problem, step)) is None:
            step = step.ended(Stop.ABOVE_TOLERANCE)
            break
        problem = higher
        yield replace(step, stop=None, message=None)
    yield step


def _retry(solver: Solver, problem: BaseProblem, last: Step) -> BaseProblem | None:
    budget = problem.options.iterations
    left = problem.iterations if budget is None else budget - last.iteration
    if left < 1 or not solver.fits_data:
        return None
    with single_threaded_blas():
        higher = problem.at_higher_ranks(last.relative_error)
    try:
        return higher and _affordable(solver, replace(higher, iterations=left))
    except InputError:  # the sketch or the memory is too small for them
        return None


def _affordable(solver: Solver, problem: BaseProblem) -> BaseProblem:
    problem.options.sketch.check(max(problem.ranks))
    check_memory(problem.shape, problem.ranks, problem.format.name, solver)
    return problem
