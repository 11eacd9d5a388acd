"""The one loop that runs a solver, for the library, the command and the app.

`run` yields each iteration, and `solve` returns the outcome. Both try again at higher ranks if a
tolerance is missed.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.threads import single_threaded_blas
from lrnta_core.method.data.workers import workers_for, working_on
from lrnta_core.method.engine.misfit import ratio
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.solvers.base import Solver, State, Stop
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.planning import (
    bytes_on_cluster,
    check_memory,
    check_memory_before_reading,
    planned,
)
from lrnta_core.method.solvers.problem import BaseProblem
from lrnta_core.method.solvers.steps import Outcome, Record, Step
from lrnta_core.method.solvers.success import judged
from lrnta_core.method.solvers.weighting import WeightedRun
from lrnta_core.progress import clock

_MOST_RETRIES = 8


def run(data: Any, options: Options) -> Iterator[Step]:
    """Return an iterator with a `Step` for each iteration. Bad input is refused at this call."""
    started = clock()
    if sum(x is not None for x in (options.ranks, options.tolerance, options.compression)) != 1:
        raise InputError("Give ranks, a tolerance or a compression, and only one of them.")
    options.check_tolerance()
    data = as_dataset(data)
    solver, options = planned(data, options)
    check_memory_before_reading(data, options, solver)
    with single_threaded_blas():
        weighted = None if options.weights is None else WeightedRun.of(data, options, solver)
        problem = weighted.pose(solver) if weighted else solver.pose(data, options)
        problem = _affordable(solver, problem)
    moments = weighted.weighting.moments if weighted else problem.moments
    least = ratio(moments.below, moments.norm)
    if options.error_limit is not None and options.error_limit <= least:
        raise InputError(
            "The tolerance cannot be met with no negative entry. The data's own negative values "
            f"leave a relative error of at least {least:.4g}."
        )
    return _within_tolerance(solver, problem, weighted, clock() - started)


def solve(data: Any, options: Options) -> Outcome:
    """Run to the end, and return the last step with its history."""
    data = as_dataset(data)
    history = []
    for step in run(data, options):
        history.append(step.record)
    return Outcome.from_steps(step, history, options)


def _steps(
    solver: Solver, problem: Any, weighted: WeightedRun | None, before: Record
) -> Iterator[Step]:
    """Run the solver once, at the problem's ranks. Iterations and seconds go on from ``before``."""
    state = None
    seconds = before.seconds
    workers = workers_for(problem.dataset.values)
    for iteration in count(1):
        started = clock()
        with single_threaded_blas(), working_on(workers):
            state = solver.start(problem) if iteration == 1 else solver.step(problem, state)
            scanned = state if isinstance(state, State) else _scanned(solver, problem, state)
            if iteration == 1:
                plain = scanned.tensor if solver.starts_plain else scanned.plain
            if stop := solver.stop(problem, scanned, iteration):
                scanned = solver.finish(problem, scanned, stop)
            seconds += clock() - started
            step = Step.from_state(scanned, problem, solver, before.iteration + iteration, seconds)
            if iteration == 1:
                first = step.record if scanned.tensor is plain else None
            if stop:
                step = judged(step, stop, solver, problem, plain, first)
            if weighted:
                is_reported = plain is not None and step.plain_error is not None
                step = weighted.unweighted(step, problem.rescaled(plain) if is_reported else None)
        yield step
        if stop:
            return


def _scanned(solver: Solver, problem: Any, state: Any) -> State:
    """Check the tensor that a solver returned, and scan it for negative entries."""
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


def _within_tolerance(
    solver: Solver, problem: BaseProblem, weighted: WeightedRun | None, seconds: float
) -> Iterator[Step]:
    """Yield the run's steps, and start again at higher ranks while a tolerance is missed.

    The ranks were chosen for the plain truncation, and removing the negative entries adds to its
    error.
    """
    last = Record(seconds=seconds)
    options = problem.options
    nearest = math.inf
    for retries in count():
        for step in _steps(solver, problem, weighted, last):
            if step.stop is None:
                yield step
        if step.relative_error <= (options.error_limit or math.inf) or step.stop is Stop.DIVERGED:
            break
        nearest = min(nearest, step.relative_error)
        try:
            problem = _at_higher_ranks(solver, problem, step, retries)
            last = step
        except InputError as obstacle:
            advice = str(obstacle)
            if step.stop is Stop.LIFTED_AT_BUDGET:
                advice += " The iterations ran out, so allow more."
            step = step.ended(Stop.ABOVE_TOLERANCE, nearest=nearest, advice=advice)
            break
        yield replace(step, stop=None, message=None)
    yield step


def _at_higher_ranks(solver: Solver, problem: BaseProblem, last: Step, retries: int) -> BaseProblem:
    """Return the problem for the next try, or raise an InputError that says why there is none."""
    tolerance, frontier = problem.options.error_limit, problem.frontier
    assert frontier is not None and tolerance is not None
    if retries == _MOST_RETRIES:
        raise InputError(f"The ranks were raised {retries} times, to {problem.ranks}.")
    # The first retry assumes that the run's error is in proportion to the truncation's. That has
    # failed if there is another, so each later retry asks for a larger cut.
    share = (0.999 * tolerance / last.relative_error) ** 2**retries
    with single_threaded_blas():
        if (ranks := frontier.higher_than(problem.ranks, share)) is None:
            raise InputError(f"The search for ranks ends at {problem.ranks}.")
        try:
            return _affordable(solver, problem.at(ranks))
        except InputError as refusal:  # The sketch or the memory is too small for these ranks.
            raise InputError(f"The next ranks to try are {ranks}. {refusal}") from None


def _affordable(solver: Solver, problem: BaseProblem) -> BaseProblem:
    """Return the problem, unless its ranks are too high for the sketch or for the memory."""
    problem.options.sketch.check(max(problem.ranks))
    elsewhere = bytes_on_cluster(problem.dataset, solver)
    check_memory(problem.shape, problem.ranks, problem.format.name, solver, -elsewhere)
    return problem
