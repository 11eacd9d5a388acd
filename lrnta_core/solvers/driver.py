"""The one loop that the app, the notebook and the command line all use."""

import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Real
from typing import Any

from lrnta_core.engine.matrix import Matrix
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.survey import relative_error
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS, LowRank, Shape
from lrnta_core.formats.ranks import is_integer
from lrnta_core.sketches import SVD, Sketch
from lrnta_core.solvers.alternating import alternating
from lrnta_core.solvers.nlrt import nlrt
from lrnta_core.solvers.planning import check_memory
from lrnta_core.solvers.problem import Data, Problem
from lrnta_core.solvers.steps import Component, Result, Step
from lrnta_core.solvers.strict import strict
from lrnta_core.solvers.truncation import ranks_for_tolerance, truncation
from lrnta_core.sources import as_source
from lrnta_core.sources.threads import single_threaded_blas

Solver = Callable[[Problem], Iterator[Step]]

# Each with its default budget of iterations.
METHODS: dict[str, tuple[Solver, int]] = {
    "strict": (strict, 300),
    "alternating": (alternating, 100),
    "nlrt": (nlrt, 100),
}
_TOLERANCE_RETRIES = 3


def iterate(
    data: Any,
    ranks: Any = None,
    *,
    tolerance: float | None = None,
    format: str = "tucker",
    method: str = "strict",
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
    sketch
        ``SVD()``, the default, or ``HMT``, ``Tropp`` or ``Nystrom``.
    iterations
        At most this many; every method stops once nothing is negative. By default the strict
        method stops by itself, and the others stop at 100.
    seed
        For the sketch's random matrices.

    Raises
    ------
    InputError
        At the call, if the data or an argument cannot be used.
    """
    _check_choice("format", format, FORMATS)
    _check_choice("method", method, METHODS)
    sketch = SVD() if sketch is None else sketch
    _check_options(ranks, tolerance, sketch, iterations, seed)
    if method == "nlrt" and format != "tucker":
        raise InputError('NLRT exists for format="tucker" only. Use another method for TT.')
    source, kind = as_source(data), FORMATS[format]
    solver, default_iterations = METHODS[method]
    started = time.perf_counter()
    ranks = None if ranks is None else kind.check_ranks(source.shape, ranks)
    # With a tolerance the ranks are not known yet, and are at least 1.
    check_memory(source.shape, ranks or 1, format, method)
    checked = Data.check(source)

    def pose(tolerance: float | None) -> Problem:
        chosen = ranks
        if tolerance is not None:
            with single_threaded_blas():
                target = checked if method == "strict" else checked.clipped()
                chosen = ranks_for_tolerance(Matrix(target.whole()), kind, source.shape, tolerance)
        sketch._check(max(chosen))
        check_memory(source.shape, chosen, format, method)
        budget = default_iterations if iterations is None else int(iterations)
        return Problem(checked, kind, chosen, truncation(sketch, seed), budget)

    problem = pose(tolerance)
    if tolerance is None:
        steps = solver(problem)
    else:
        # No rank makes up for the error that the data's own negative entries leave.
        retries = _TOLERANCE_RETRIES if checked.survey.lowest >= 0 else 1
        retries *= method == "strict"
        steps = _within_tolerance(solver, problem, pose, tolerance, retries)
    return _published(steps, checked.scale, time.perf_counter() - started)


def approximate(
    data: Any,
    ranks: Any = None,
    *,
    tolerance: float | None = None,
    format: str = "tucker",
    method: str = "strict",
    sketch: Sketch | None = None,
    iterations: int | None = None,
    seed: int | None = 0,
) -> Result:
    """Run ``iterate`` to its end. The arguments are the same."""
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
        return problem.project(Matrix(checked.whole()))._scaled(checked.scale)


def _check_choice(name: str, value: Any, choices: dict[str, Any]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def _check_options(ranks: Any, tolerance: Any, sketch: Any, iterations: Any, seed: Any) -> None:
    if (ranks is None) == (tolerance is None):
        raise InputError("Give either ranks or a tolerance, and not both.")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance is a relative error above 0 and below 1, not {tolerance!r}.")
    if not isinstance(sketch, Sketch):
        raise InputError(
            f"sketch must be lr.SVD(), lr.HMT(), lr.Tropp() or lr.Nystrom(), not {sketch!r}."
        )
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
        for step in solver(problem):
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
        yield replace(step, message=None)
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
                Component(part.tensor._scaled(scale), _scaled(part.negative, scale))
                for part in step.components
            ]
            step = replace(
                step,
                tensor=step.tensor._scaled(scale),
                negative=_scaled(step.negative, scale),
                components=tuple(components),
            )
        yield replace(step, iteration=iteration, seconds=seconds)


def _scaled(negative: Negative, scale: float) -> Negative:
    return replace(
        negative, frobenius=negative.frobenius * scale, chebyshev=negative.chebyshev * scale
    )
