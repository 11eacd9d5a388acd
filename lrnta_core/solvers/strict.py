"""The strict method: low rank and no negative entry, both exactly. See docs/strict.md."""

import math
from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import scipy

from lrnta_core.engine.certificate import is_nonnegative, rounding_margin
from lrnta_core.engine.matrix import product
from lrnta_core.engine.multipliers import Penalty
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import Patch, Scan, Scanner, negative_part
from lrnta_core.engine.survey import misfit
from lrnta_core.engine.tangent import Move, Plane, Puller, sparse_products
from lrnta_core.formats import LowRank, Split, frobenius
from lrnta_core.solvers.lift import best_multiple, last_resort
from lrnta_core.solvers.problem import Problem
from lrnta_core.solvers.steps import Step

# Margins are in units of the root-mean-square error, so the method does not depend on scale.
_FIT_MARGIN = 0.005
_PUSH_MARGIN = 0.005
_FIRST_PENALTY = Penalty(weight=2.5, margin=0.0, growth=1.12, relaxation=1.8)
_LEAST_FIT, _FIT_ITERATIONS = 5, 40
# Relative changes of the error in one iteration. Where much of X is negative, over-relaxing rings.
_SETTLED, _RINGING = 1e-3, 2e-2
# The share of the first negative norm at which pushing takes over: sooner if the error is no
# higher than the plain truncation's, as there is then nothing left to win.
_HAND_OVER, _EARLY_HAND_OVER = 0.02, 0.04
_PATIENCE = 30


def strict(problem: Problem) -> Iterator[Step]:
    """Follow the iterates until one is proven nonnegative; failing that, lift the best."""
    source = problem.data.source
    best: Step | None = None
    fewest, last_gain = math.inf, 0
    steps = _iterates(problem)
    for iteration, (step, may_end) in enumerate(steps, 1):
        if may_end:
            if step.negative.count == 0 and is_nonnegative(step.tensor, source):
                if iteration > 1 and problem.data.survey.lowest < 0:
                    # Pushed up from far below zero, the tensor may have grown too large.
                    step = replace(step, tensor=best_multiple(source, step.tensor))
                yield replace(step, message=_reached(iteration))
                return
            # Near the end the lowest entry jumps about while the count still falls. Either gains.
            if best is None or step.negative.chebyshev < best.negative.chebyshev:
                best, last_gain = step, iteration
            if step.negative.count < 0.9 * fewest:
                fewest, last_gain = step.negative.count, iteration
        else:
            last_gain = iteration
        if step.message or iteration == problem.iterations or iteration - last_gain > _PATIENCE:
            break
        yield step
    steps.close()
    assert best is not None
    tensor, cost = last_resort(source, [step.tensor] + [best.tensor] * (best is not step))
    advice = (
        " Allow more iterations for a smaller error." if iteration == problem.iterations else ""
    )
    yield Step(
        tensor=tensor,
        negative=Negative(),
        message=f"No entry is negative. The last resort was needed at iteration {iteration}, and"
        f" added {cost:.2g} to the relative error.{advice}",
        last_resort=True,
        last_resort_cost=cost,
    )


def _reached(iteration: int) -> str:
    if iteration == 1:
        return "No entry is negative: the plain truncation was nonnegative already."
    return f"No entry is negative. Zero was reached at iteration {iteration}, with no last resort."


def _iterates(problem: Problem) -> Generator[tuple[Step, bool], None, None]:
    """The plain truncation, then fitting, then pushing, each with whether the run may end on it.

    Fitting overshoots at first, so there a nonnegative iterate may be far from the best one.
    A step with a message is a dead end.
    """
    data = problem.data
    if data.survey.highest <= 0:  # nothing nonnegative is nearer than zero
        yield Step(tensor=problem.plain_truncation(data.clipped()), negative=Negative()), True
    tensor = problem.plain_truncation(data)._map_modes(_without_dust)
    negative = negative_part(tensor, data.source)
    only_rounding = negative.chebyshev <= rounding_margin(tensor)
    yield (
        Step(tensor=tensor, negative=negative, message="rounding" if only_rounding else None),
        True,
    )
    # A short budget keeps most of itself for pushing.
    budget = problem.iterations
    fitting = min(_FIT_ITERATIONS, budget - max(0.3 * budget, min(budget / 2, 7)))
    if fitting >= _LEAST_FIT:
        tensor, error = yield from _fit(problem, tensor, fitting)
        pushed = _push(problem, tensor, error)
    else:
        pushed = islice(_push(problem, tensor, misfit(data.source, tensor)[0]), 1, None)
    for step in pushed:
        yield step, True


def _without_dust(_: int, factor: np.ndarray) -> np.ndarray:
    """Make an all-zero slice of X exactly zero in Y, where rounding would give it either sign."""
    sizes = np.abs(factor).max(axis=1, keepdims=True)
    return np.where(sizes < 1e-14 * sizes.max(), 0.0, factor)


def _fit(
    problem: Problem, tensor: LowRank, last: float
) -> Generator[tuple[Step, bool], None, tuple[LowRank, float]]:
    """ADMM on min ‖X − Y‖² with Y of low rank and Y ≥ δ. Returns the next iterate, unreported."""
    puller, penalty = Puller(problem.data.source), _FIRST_PENALTY
    iteration, error, change = 1, 0.0, 0.0
    while True:
        plane = Plane(tensor._split(product))
        pull = puller.pull(tensor, plane.split, penalty)
        if iteration == 1:
            first_error, first_norm = pull.error, pull.negative.frobenius
        else:
            yield Step(tensor=tensor, negative=pull.negative), False
        tensor = problem.retract(plane.moved(plane.move(pull.across, pull.along)))
        iteration += 1
        before, change, error = change, pull.error - error, pull.error
        settled = abs(change) <= _SETTLED * error
        if before * change < 0 and abs(change) > _RINGING * error:
            penalty = penalty._replace(relaxation=max(1.0, penalty.relaxation - 0.2))
        hand_over = _EARLY_HAND_OVER if error <= first_error else _HAND_OVER
        if iteration >= last or (settled and pull.negative.frobenius <= hand_over * first_norm):
            return tensor, error
        margin = _FIT_MARGIN * error / math.sqrt(problem.data.survey.count)
        penalty = penalty._replace(weight=penalty.weight * penalty.growth, margin=margin)
        del plane, pull


def _push(problem: Problem, tensor: LowRank, error: float) -> Iterator[Step]:
    """Polyak's steps: the shortest move that raises the negative entries as far as they must go.

    Projecting a few entries' shortfall S onto low rank keeps only a small part G of it, which is
    why alternating is slow. The move G ‖S‖² / ‖G‖² makes up for that. X is not read.
    """
    floor = 2 * rounding_margin(tensor)
    margin = max(_PUSH_MARGIN * error / math.sqrt(problem.data.survey.count), 100 * floor)
    scanner = Scanner(problem.data.source, threshold=floor, keep_all=True)
    last: Move | None = None
    while True:
        scan = scanner.scan(tensor)
        yield Step(tensor=tensor, negative=scan.negative, message=None if scan.patches else "stuck")
        plane = Plane(scan.split)
        move, shortfall = _raising_move(problem, plane, scan, margin, 1e-3 * max(error, margin))
        # Undoing the last move would only zigzag (Camerini, Fratta and Maffioli, 1975).
        if last is not None and (against := plane.inner(move, last)) < 0:
            share = -against / plane.inner(last, last)
            move = Move(move.basis + share * last.basis, move.rest + share * last.rest)
        size = math.sqrt(max(plane.inner(move, move), 0)) + 1e-9 * shortfall
        # Where no nonnegative tensor is near, the step would be as long as the tensor itself.
        length = min(shortfall**2 / size, 0.25 * max(error, shortfall)) / size
        last = Move(move.basis * length, np.multiply(move.rest, length, out=move.rest))
        tensor = problem.retract(plane.moved(last))
        del scan, plane, move


def _raising_move(
    problem: Problem, plane: Plane, scan: Scan, margin: float, probe: float
) -> tuple[Move, float]:
    """The part G of the shortfall S that the format can follow, and ‖S‖."""
    patches, sizes = zip(*(_shortfall(patch, margin) for patch in scan.patches), strict=True)
    shortfall = math.hypot(*sizes)
    basis, rest = scan.split
    move = plane.move(*sparse_products(scan.split, list(patches)), damping=probe)
    # The other modes' share is a finite difference, which serves every format alike.
    step = probe / shortfall
    nudged = np.add(np.multiply(move.rest, step, out=move.rest), rest, out=move.rest)
    followed = problem.retract(Split(basis, nudged))._split(product).rest
    followed -= rest
    followed /= step
    return Move(move.basis, followed), shortfall


def _shortfall(patch: Patch, margin: float) -> tuple[Patch, float]:
    """How far each listed entry is to rise: a deep one to the margin, a shallow one less far."""
    sparse = patch.values
    assert isinstance(sparse, scipy.sparse.csr_array)
    rise = np.clip(-2 * sparse.data, margin / 50, margin) - sparse.data
    values = scipy.sparse.csr_array((rise, sparse.indices, sparse.indptr), shape=sparse.shape)
    return Patch(patch.fibres, values), frobenius(rise)
