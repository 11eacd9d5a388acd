"""The one loop that the app, the notebook and the command line all use."""

import math
import secrets
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from lrnta_core.data.fill_values import check_fill
from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.engine.matrix import Matrix
from lrnta_core.engine.misfit import misfit
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import negative_part
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS, LowRank, Shape, Tucker, check_format
from lrnta_core.formats.held import as_held, source_of
from lrnta_core.formats.ranks import is_integer
from lrnta_core.formats.rounding import check_ranks_or_tolerance
from lrnta_core.sketches import SVD, Sketch
from lrnta_core.sketches.base import check_sketch
from lrnta_core.solvers.base import Component, Solver, State, Stop
from lrnta_core.solvers.constraints import Constraints
from lrnta_core.solvers.cores import CORES, fit_cores
from lrnta_core.solvers.methods import METHODS, as_solver
from lrnta_core.solvers.planning import can_scan, check_memory, check_scannable, default_format
from lrnta_core.solvers.problem import Data, Init, Problem
from lrnta_core.solvers.steps import Result, Step
from lrnta_core.solvers.strict import Strict
from lrnta_core.solvers.success import checked, clipped_error
from lrnta_core.solvers.truncation import ranks_for_tolerance, truncation

_TOLERANCE_RETRIES = 3
_ASTRAY = 1e3  # times the data's peak: an entry this far below zero is on its way to overflow


def iterate(
    data: Any,
    ranks: Any = None,
    *,
    tolerance: float | None = None,
    format: str | None = None,
    method: str | Solver = "strict",
    sketch: Sketch | None = None,
    iterations: int | None = None,
    seed: int | None = 0,
    mass: float | str | None = None,
    upper: float | None = None,
    dtype: Any = "float64",
    init: Result | Step | LowRank | None = None,
) -> Iterator[Step]:
    """Approximate a tensor by a nonnegative one of low rank, yielding a step an iteration.

    Parameters
    ----------
    data
        A real tensor of order 2 or more: an array, a Dataset, a masked array, a memory map, or an
        HDF5, Zarr, xarray or Dask array. It is read in blocks and never written to. Or a Tucker
        tensor or a train, ours or TensorLy's, or a sparse array. These are never formed.
    ranks
        One for each mode (Tucker), the d − 1 inner ranks with or without the outer 1s (TT), or one
        integer for all.
    tolerance
        Instead of ``ranks``: a relative error from which to choose them.
    format
        ``"tucker"`` or ``"tt"``. By default Tucker, but a train stays one if it is too large to
        scan or if the ranks are a train's.
    method
        ``"strict"`` ends with no negative entry. ``"alternating"`` is the paper's method and
        ``"nlrt"`` its rival, for Tucker only; both only tend to nonnegativity.
        Or a ``Solver``: ``Strict`` with options, or your own. Factors or a sparse array that are
        too large to scan get ``"cores"`` in place of the strict method: no part is negative.
    sketch
        ``SVD()``, the default, or ``HMT``, ``Tropp``, ``Nystrom`` or your own ``Sketch``.
    iterations
        At most this many; every method stops once nothing is negative. By default the strict
        method stops by itself, and the others stop at 100.
    seed
        For the sketch's random matrices.
    mass
        The sum that the result must have, or ``"keep"`` for the data's own. Data with another sum
        is first scaled to it.
    upper
        A bound that no entry exceeds, as strictly as none is negative.
    dtype
        ``"float32"`` gives such factors, whose bounds hold when they are multiplied out in it.
    init
        An earlier result for similar data, from which the run starts if that helps.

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
    sketch = SVD() if sketch is None else sketch
    _check_options(ranks, tolerance, sketch, iterations, seed)
    constraints = Constraints.checked(mass, upper, dtype)
    held, started = as_held(data), time.perf_counter()
    is_cores = isinstance(method, str) and method == CORES
    format = default_format(held, ranks, is_cores) if format is None else format
    kind, solver = check_format(format), as_solver("strict" if is_cores else method, format)
    if not solver.takes_constraints and any(x is not None for x in (mass, upper, init)):
        raise InputError("mass, upper and init need the strict method. The others keep no bound.")
    if held is None and is_cores:
        raise InputError(f'method="{CORES}" takes a Tucker tensor, a train or a sparse array.')
    if held is not None:
        ranks = None if ranks is None else kind.check_ranks(held.shape, ranks)
        if is_cores or (isinstance(solver, Strict) and not can_scan(held, ranks, format, solver)):
            start = _checked_init(init, held.shape)
            steps = fit_cores(held, kind, ranks, tolerance, iterations, constraints, start)
            return _published(steps, 1.0, time.perf_counter() - started, constraints, CORES)
        check_scannable(held, solver)
    source = source_of(held or data)
    ranks = None if ranks is None else kind.check_ranks(source.shape, ranks)
    start = _checked_init(init, source.shape)
    # With a tolerance the ranks are not known yet, and are at least 1.
    check_memory(source.shape, ranks or 1, format, solver)
    given, data = data, Data.check(source)
    if held is None:
        found = data.survey
        check_fill(given, source, found.minimum * data.scale, found.maximum * data.scale)
    own_mass = 0.0 if mass is None else data.mass() * data.scale
    constraints, factor = constraints.for_data(own_mass, data.survey.count, not data.survey.peak)
    scale = data.scale * factor
    constraints.check_peak(data.survey.peak * scale)
    limits, start = constraints.divided(scale), start and start.scaled(1 / scale)

    def pose(tolerance: float | None) -> Problem:
        chosen = ranks
        if tolerance is not None:
            with single_threaded_blas():
                target = data if solver.fits_data else data.clipped()
                chosen = ranks_for_tolerance(Matrix(target.whole()), kind, source.shape, tolerance)
        sketch.check(max(chosen))
        check_memory(source.shape, chosen, format, solver)
        budget = solver.default_iterations if iterations is None else int(iterations)
        return Problem(data, kind, chosen, truncation(sketch, seed), budget, limits, start)

    problem = pose(tolerance)
    if tolerance is None:
        steps = _solve(solver, problem, sketch)
    else:
        # No rank makes up for the error that the data's own negative entries leave.
        retries = _TOLERANCE_RETRIES if data.survey.minimum >= 0 else 1
        retries *= solver.fits_data
        steps = _within_tolerance(solver, problem, sketch, pose, tolerance, retries)
    name = type(solver).__name__.lower()
    steps = (replace(step, mass_factor=factor) for step in steps)
    return _published(steps, scale, time.perf_counter() - started, constraints, name)


def approximate(
    data: Any,
    ranks: Any = None,
    *,
    tolerance: float | None = None,
    format: str | None = None,
    method: str | Solver = "strict",
    sketch: Sketch | None = None,
    iterations: int | None = None,
    seed: int | None = 0,
    mass: float | str | None = None,
    upper: float | None = None,
    dtype: Any = "float64",
    init: Result | Step | LowRank | None = None,
) -> Result:
    """Run ``iterate`` to its end. The arguments are the same.

    Raises
    ------
    InputError
        Also if the result is no success: far worse than the plain truncation clipped to the
        constraints, no better than zeros, or above the tolerance. The paper's methods and your
        own may diverge. That result is returned for study, and its ``stop`` and ``message`` say so.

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
    settings |= {"mass": mass, "upper": upper, "dtype": dtype}
    history = []
    for step in iterate(data, **settings, init=init):
        history.append(step.record)
    if step.stop and step.stop.is_failure and step.stop is not Stop.DIVERGED:
        raise InputError(step.message)
    settings["format"] = "tucker" if isinstance(step.tensor, Tucker) else "tt"
    settings["dtype"] = np.dtype(dtype).name
    settings |= (
        {} if init is None else {"init": _bare(init) if isinstance(init, Result | Step) else init}
    )
    return Result.from_steps(data, step, history, settings)


def _bare(init: Result | Step) -> Step:
    """Without its settings, so that a series of runs does not hold on to all before it."""
    return Step(tensor=init.tensor, negative=init.negative, trace=init.trace)


def _checked_init(init: Any, shape: Shape) -> Init | None:
    if init is None:
        return None
    is_result = isinstance(init, Result | Step)
    tensor = as_held(init.tensor if is_result else init)
    if not isinstance(tensor, LowRank):
        raise InputError(
            f"init must be an earlier result or its tensor, not {type(init).__name__}."
        )
    if tensor.shape != shape:
        raise InputError(f"init has the shape {tensor.shape}, and the data {shape}.")
    return Init(tensor, init.trace if is_result else None)


def truncated(data: Any, ranks: Shape, format: str) -> LowRank:
    """The plain, exact truncation, with no scan for its negative entries."""
    if isinstance(held := as_held(data), FORMATS[format]):
        return held.round(ranks)
    data = Data.check(source_of(data))
    with single_threaded_blas():
        problem = Problem(data, FORMATS[format], ranks, truncation(SVD()), 1)
        return problem.project(Matrix(data.whole())).scaled(data.scale)


def _solve(solver: Solver, problem: Problem, sketch: Sketch) -> Iterator[Step]:
    state = solver.start(problem)
    for iteration in count(1):
        seen = state if isinstance(state, State) else _measured(solver, problem, state)
        if iteration == 1:
            first = seen.trace.plain if seen.trace else seen.tensor
        stop = solver.stop(problem, seen, iteration)
        if not solver.fits_data and seen.negative.chebyshev > _ASTRAY * problem.data.survey.peak:
            stop = Stop.OUT_OF_ITERATIONS
        step = Step(
            tensor=seen.tensor,
            negative=seen.negative,
            components=seen.components,
            stop=stop,
            message=stop and stop.message(iteration, seen.negative.count, seen.last_resort_cost),
            last_resort=stop is not None and stop.is_last_resort,
            last_resort_cost=seen.last_resort_cost,
            trace=seen.trace,
        )
        if stop:
            yield _checked(step, solver, problem, sketch, first)
            return
        yield step
        state = solver.step(problem, state)


def _checked(step: Step, solver: Solver, problem: Problem, sketch: Sketch, first: LowRank) -> Step:
    started, is_exact = time.perf_counter(), type(sketch) is SVD
    is_plain = type(solver) in METHODS.values() and (is_exact or problem.data.has_gaps)
    if step.stop is Stop.LIFTED_AT_BUDGET:
        advice = "The iterations ran out. Allow more."
    elif not is_exact:
        advice = "The sketch adds error at each truncation. Raise its sizes, or use the exact SVD."
    elif solver.fits_data:
        advice = "These ranks leave no room to stay within the bounds. Try others."
    else:
        advice = "Its steps forget the data, and drift from it. The strict method's do not."
    fit = misfit(problem.source, step.tensor)
    step = checked(
        replace(step, fit=fit),
        fit.relative_error,
        lambda: clipped_error(problem, first if is_plain else problem.exact_truncation()),
        may_diverge=not solver.fits_data,
        advice=advice,
    )
    return replace(step, seconds=started - time.perf_counter())  # no part of the solver's time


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
    check_ranks_or_tolerance(ranks, tolerance)
    check_sketch(sketch)
    if iterations is not None and not (is_integer(iterations) and iterations >= 1):
        raise InputError(f"iterations must be a whole number of at least 1, not {iterations!r}.")
    if seed is not None and not (is_integer(seed) and seed >= 0):
        raise InputError(f"seed must be a whole number of at least 0, or None, not {seed!r}.")


def _within_tolerance(
    solver: Solver,
    problem: Problem,
    sketch: Sketch,
    pose: Callable[[float], Problem],
    tolerance: float,
    retries: int,
) -> Iterator[Step]:
    """The ranks suit the plain truncation. If removing negatives costs too much, raise them."""
    aim = tolerance
    while True:
        used = 0
        for step in _solve(solver, problem, sketch):
            used += 1
            if step.message is None:
                yield step
        assert step.fit and step.stop
        error = step.fit.relative_error
        if error <= tolerance or step.stop is Stop.DIVERGED:
            yield step
            return
        aim *= 0.9 * tolerance / error
        retry = _higher_ranks(pose, aim, problem) if retries and used < problem.iterations else None
        if retry is None:
            stop = Stop.ABOVE_TOLERANCE
            yield replace(step, stop=stop, message=stop.value.format(error=error))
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


def _published(
    steps: Iterator[Step], scale: float, seconds: float, constraints: Constraints, method: str
) -> Iterator[Step]:
    """Number and time the steps, and give them back the data's scale, in the type asked for."""
    iteration = 0
    while True:
        started = time.perf_counter()
        with single_threaded_blas():
            step = next(steps, None)
        if step is None:
            return
        seconds += time.perf_counter() - started + step.seconds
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
                trace=step.trace and step.trace.scaled(scale),
                fit=step.fit and step.fit.scaled(scale),
            )
        if constraints.is_single:  # the cast changes the error a little
            step = replace(step, tensor=step.tensor.astype(np.float32), fit=None)
        yield replace(step, iteration=iteration, seconds=seconds, method=method)


def _scaled(negative: Negative, scale: float) -> Negative:
    return replace(
        negative, frobenius=negative.frobenius * scale, chebyshev=negative.chebyshev * scale
    )
