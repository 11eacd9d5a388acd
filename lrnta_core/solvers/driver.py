"""The one loop that the app, the notebook and the command line all use."""

import math
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from numbers import Real
from typing import Any

from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.data.validation import as_source
from lrnta_core.engine.matrix import Matrix
from lrnta_core.engine.misfit import relative_error
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import negative_part
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS, LowRank, Shape, check_format
from lrnta_core.formats.ranks import is_integer
from lrnta_core.sketches import SVD, Sketch
from lrnta_core.sketches.base import check_sketch
from lrnta_core.solvers.base import Component, Solver, State
from lrnta_core.solvers.methods import as_solver
from lrnta_core.solvers.planning import check_memory
from lrnta_core.solvers.problem import Data, Problem
from lrnta_core.solvers.steps import Result, Step
from lrnta_core.solvers.truncation import ranks_for_tolerance, truncation

_TOLERANCE_RETRIES = 3


def iterate(
    data: Any,
    ranks: Any = None,
    *,
    tolerance: float | None = None,
    format: str = "tucker",
    method: str | Solver = "strict",
    sketch: Sketch | None = None,
    iterations: int | None = None,
    seed: int | None = 0,
) -> Iterator[Step]:
    """Approximate a tensor by a nonnegative one of low rank, yielding a step an iteration.

    Parameters
    ----------
    data
        A real tensor of order 2 or more: an array, a Dataset, a masked array, a memory map, or an
        HDF5, Zarr, xarray or Dask array. It is read in blocks and never written to.
    ranks
        One for each mode (Tucker), the d − 1 inner ranks with or without the outer 1s (TT), or one
        integer for all.
    tolerance
        Instead of ``ranks``: a relative error from which to choose them.
    format
        ``"tucker"`` or ``"tt"``.
    method
        ``"strict"`` ends with no negative entry. ``"alternating"`` is the paper's method and
        ``"nlrt"`` its rival, for Tucker only; both only tend to nonnegativity.
        Or a ``Solver``: ``Strict`` with options, or your own.
    sketch
        ``SVD()``, the default, or ``HMT``, ``Tropp``, ``Nystrom`` or your own ``Sketch``.
    iterations
        At most this many; every method stops once nothing is negative. By default the strict
        method stops by itself, and the others stop at 100.
    seed
        For the sketch's random matrices.

    Raises
    ------
    InputError
        At the call, if the data or an argument cannot be used.

    Examples
    --------
    >>> steps = lr.iterate(lr.datasets.gaussian_mixture(16, 3), 4, iterations=3)
    >>> [step.negative.count > 0 for step in steps]
    [True, True, False]
    """
    kind = check_format(format)
    solver = as_solver(method, format)
    sketch = SVD() if sketch is None else sketch
    _check_options(ranks, tolerance, sketch, iterations, seed)
    source = as_source(data)
    started = time.perf_counter()
    ranks = None if ranks is None else kind.check_ranks(source.shape, ranks)
    # With a tolerance the ranks are not known yet, and are at least 1.
    check_memory(source.shape, ranks or 1, format, solver)
    checked = Data.check(source)

    def pose(tolerance: float | None) -> Problem:
        chosen = ranks
        if tolerance is not None:
            with single_threaded_blas():
                target = checked if solver.fits_data else checked.clipped()
                chosen = ranks_for_tolerance(Matrix(target.whole()), kind, source.shape, tolerance)
        sketch.check(max(chosen))
        check_memory(source.shape, chosen, format, solver)
        budget = solver.default_iterations if iterations is None else int(iterations)
        return Problem(checked, kind, chosen, truncation(sketch, seed), budget)

    problem = pose(tolerance)
    if tolerance is None:
        steps = _solve(solver, problem)
    else:
        # No rank makes up for the error that the data's own negative entries leave.
        retries = _TOLERANCE_RETRIES if checked.survey.minimum >= 0 else 1
        retries *= solver.fits_data
        steps = _within_tolerance(solver, problem, pose, tolerance, retries)
    return _published(steps, checked.scale, time.perf_counter() - started)


def approximate(
    data: Any,
    ranks: Any = None,
    *,
    tolerance: float | None = None,
    format: str = "tucker",
    method: str | Solver = "strict",
    sketch: Sketch | None = None,
    iterations: int | None = None,
    seed: int | None = 0,
) -> Result:
    """Run ``iterate`` to its end. The arguments are the same.

    Examples
    --------
    >>> result = lr.approximate(lr.datasets.gaussian_mixture(16, 3), (4, 4, 3))
    >>> result.tensor, result.negative.count
    (Tucker(shape=(16, 16, 16), ranks=(4, 4, 3)), 0)
    """
    if seed is None:  # so that the result can say how to repeat it
        seed = secrets.randbits(63)
    settings = {"ranks": ranks, "tolerance": tolerance, "format": format, "method": method}
    settings |= {"sketch": sketch, "iterations": iterations, "seed": seed}
    history = []
    for step in iterate(data, **settings):
        history.append(step.record)
    return Result.from_steps(data, step, history, settings)


def truncated(data: Any, ranks: Shape, format: str) -> LowRank:
    """The plain, exact truncation, with no scan for its negative entries."""
    checked = Data.check(as_source(data))
    with single_threaded_blas():
        problem = Problem(checked, FORMATS[format], ranks, truncation(SVD()), 1)
        return problem.project(Matrix(checked.whole())).scaled(checked.scale)


def _solve(solver: Solver, problem: Problem) -> Iterator[Step]:
    state = solver.start(problem)
    for iteration in count(1):
        seen = state if isinstance(state, State) else _measured(solver, problem, state)
        stop = solver.stop(problem, seen, iteration)
        yield Step(
            tensor=seen.tensor,
            negative=seen.negative,
            components=seen.components,
            stop=stop,
            message=stop and stop.message(iteration, seen.negative.count, seen.last_resort_cost),
            last_resort=stop is not None and stop.is_last_resort,
            last_resort_cost=seen.last_resort_cost,
        )
        if stop:
            return
        state = solver.step(problem, state)


def _measured(solver: Solver, problem: Problem, state: Any) -> State:
    tensor = getattr(state, "tensor", state)
    if not isinstance(tensor, problem.format) or tensor.shape != problem.shape:
        raise InputError(
            f"{type(solver).__name__} must give a {problem.format.__name__} of shape"
            f" {problem.shape}, as problem.project does, not {type(tensor).__name__}."
        )
    if not math.isfinite(tensor.norm()):  # NaN is not below zero, and would pass for success
        raise InputError(f"{type(solver).__name__} gave a tensor that holds NaN or infinity.")
    return State(tensor, negative_part(tensor, problem.source))


def _check_options(ranks: Any, tolerance: Any, sketch: Any, iterations: Any, seed: Any) -> None:
    if (ranks is None) == (tolerance is None):
        raise InputError("Give either ranks or a tolerance, and not both.")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance is a relative error above 0 and below 1, not {tolerance!r}.")
    check_sketch(sketch)
    if iterations is not None and not (is_integer(iterations) and iterations >= 1):
        raise InputError(f"iterations must be a whole number of at least 1, not {iterations!r}.")
    if seed is not None and not (is_integer(seed) and seed >= 0):
        raise InputError(f"seed must be a whole number of at least 0, or None, not {seed!r}.")


def _within_tolerance(
    solver: Solver,
    problem: Problem,
    pose: Callable[[float], Problem],
    tolerance: float,
    retries: int,
) -> Iterator[Step]:
    """The ranks suit the plain truncation. If removing negatives costs too much, raise them."""
    aim = tolerance
    while True:
        used = 0
        for step in _solve(solver, problem):
            used += 1
            if step.message is None:
                yield step
        error = relative_error(problem.data.source, step.tensor)
        if error <= tolerance:
            yield step
            return
        aim *= 0.9 * tolerance / error
        retry = _higher_ranks(pose, aim, problem) if retries and used < problem.iterations else None
        if retry is None:
            excess = f"The relative error, {error:.4g}, is above the tolerance."
            yield replace(step, message=f"{step.message} {excess}")
            return
        yield replace(step, message=None, stop=None)
        problem, retries = replace(retry, iterations=problem.iterations - used), retries - 1


def _higher_ranks(pose: Callable[[float], Problem], aim: float, old: Problem) -> Problem | None:
    try:
        for tighter in aim, aim / 2, aim / 8:
            if (problem := pose(tighter)).ranks != old.ranks:
                return problem
    except InputError:  # the sketch or the memory is too small for them
        pass
    return None


def _published(steps: Iterator[Step], scale: float, seconds: float) -> Iterator[Step]:
    """Number and time the steps, and give them back the data's scale."""
    iteration = 0
    while True:
        started = time.perf_counter()
        with single_threaded_blas():
            step = next(steps, None)
        if step is None:
            return
        seconds += time.perf_counter() - started
        iteration += 1
        if scale != 1:
            components = [
                Component(part.tensor.scaled(scale), _scaled(part.negative, scale))
                for part in step.components
            ]
            step = replace(
                step,
                tensor=step.tensor.scaled(scale),
                negative=_scaled(step.negative, scale),
                components=tuple(components),
            )
        yield replace(step, iteration=iteration, seconds=seconds)


def _scaled(negative: Negative, scale: float) -> Negative:
    return replace(
        negative, frobenius=negative.frobenius * scale, chebyshev=negative.chebyshev * scale
    )
