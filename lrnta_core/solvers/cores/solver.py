"""The run: plain rounding to compare, then sweeps, at higher ranks if a tolerance needs them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from lrnta_core.engine.certificate import absolute, has_no_negative_part
from lrnta_core.engine.misfit import ratio
from lrnta_core.engine.negative import Negative, measure
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, Shape, TensorTrain, Tucker
from lrnta_core.formats.held import Held, Sparse, distance
from lrnta_core.shapes import count_text
from lrnta_core.solvers.base import Stop
from lrnta_core.solvers.constraints import Constraints
from lrnta_core.solvers.cores.starts import clustered_basis, singular_basis, swept
from lrnta_core.solvers.cores.sweeps import sweeps
from lrnta_core.solvers.cores.targets import Target, as_target
from lrnta_core.solvers.problem import Init
from lrnta_core.solvers.steps import Step
from lrnta_core.solvers.success import checked

CORES = "cores"
_SWEEPS = 300
# A fit has settled once so many sweeps gain less than this share of the error, or at its precision.
_WINDOW, _SETTLED, _PRECISION = 30, 0.01, 1e-7
_LARGEST_CORE, _HIGHEST_RANK, _RANK_GROWTH = 1 << 22, 64, 1.4
_SCALING = 0.2  # of the error, to which scaling by so much adds 2 %
_SAMPLES = 10_000


def fit_cores(
    held: Held,
    format: type[LowRank],
    ranks: Shape | None,
    tolerance: float | None,
    iterations: int | None,
    constraints: Constraints,
    init: Init | None,
) -> Iterator[Step]:
    """Refuses at the call what it can."""
    norm, entries = held.norm(), math.prod(held.shape)
    if not (entries < 10**300 and (1e-290 < norm < 1e290 or norm == 0)):
        raise InputError(
            f"The tensor has {count_text(entries)} entries and a norm of {norm:.3g}, too near the "
            "limits of float64."
        )
    _check_core(format, ranks or (2,) * len(held.shape))
    constraints, factor = constraints.for_data(float(held.sum()), entries, norm == 0)
    unit = held.scaled(1 / (norm or 1))
    run = _Run(unit, as_target(unit), format, constraints, norm * factor, tolerance)
    return (replace(step, mass_factor=factor) for step in run.steps(ranks, iterations, init))


@dataclass(frozen=True)
class _Run:
    """The work is on ``data`` of norm 1. A result is ``scale`` times that."""

    data: Held
    target: Target
    format: type[LowRank]
    constraints: Constraints
    scale: float
    tolerance: float | None

    def steps(
        self, ranks: Shape | None, iterations: int | None, init: Init | None
    ) -> Iterator[Step]:
        plain = self._rounded(ranks)
        ranks, best = ranks or plain.ranks, None
        step = Step(tensor=self._sized(plain), negative=Negative())
        step = replace(step, negative=_sampled_negatives(step.tensor))
        left = math.inf if iterations is None else iterations - 1
        while True:
            fits = self._fits(ranks, init, plain, _SWEEPS if iterations is None else left)
            for tensor, error in fits:
                best = min(best or (error, tensor), (error, tensor), key=lambda each: each[0])
                if left > 0:
                    yield step
                    step, left = Step(tensor=self._finished(tensor), negative=Negative()), left - 1
            assert best is not None
            if (
                self._is_met(best[0]) is not False
                or left <= 0
                or not (higher := self._higher(ranks))
            ):
                break
            ranks, init = higher, None
        yield self._last_step(best[1], plain if best[1].ranks == plain.ranks else None)

    def _rounded(self, ranks: Shape | None) -> LowRank:
        shape = self.data.shape
        limits = ranks or self._capped((_HIGHEST_RANK,) * len(self.format.max_ranks(shape)))
        share = 0.0 if ranks else (self.tolerance or 0) / math.sqrt(len(limits))
        return swept(self.target, self.format, limits, partial(singular_basis, share=share))

    def _fits(
        self, ranks: Shape, init: Init | None, plain: LowRank, most: float
    ) -> Iterator[tuple[LowRank, float]]:
        """The sweeps at these ranks until they settle, and at least one."""
        data = self.data
        if (
            isinstance(data, self.format)
            and has_no_negative_part(data)
            and _within(data.ranks, ranks)
        ):
            yield data, 0.0
            return
        if not self.scale or has_no_negative_part(plain):
            yield absolute(plain), distance(data, plain)
            return
        mass = None if self.constraints.mass is None else self.constraints.mass / self.scale
        warm = init and self._warm(init.tensor, ranks)
        start = warm or _clipped(swept(self.target, self.format, ranks, clustered_basis))
        best = start, math.inf
        for tensor, error in islice(self._settling(start, None, bool(warm)), max(1, int(most))):
            best, most = min(best, (tensor, error), key=lambda each: each[1]), most - 1
            yield tensor, error if mass is None else math.hypot(error, _excess(tensor, mass))
        # Held from the start, the mass would lead to a worse fit. Often scaling is all it takes.
        if mass is not None and abs(_excess(best[0], mass)) > _SCALING * best[1]:
            yield from islice(self._settling(best[0], mass, True), _SWEEPS // 3)

    def _settling(
        self, start: LowRank, mass: float | None, is_near: bool
    ) -> Iterator[tuple[LowRank, float]]:
        window, lowest = _WINDOW // 3 if is_near else _WINDOW, [math.inf] * _WINDOW
        for tensor, error in sweeps(self.target, start, mass):
            yield tensor, error
            lowest.append(min(error, lowest[-1]))
            has_settled = lowest[-1] > (1 - _SETTLED * (3 if is_near else 1)) * lowest[-1 - window]
            if has_settled or error < _PRECISION or self._is_met(error):
                return

    def _warm(self, tensor: LowRank, ranks: Shape) -> LowRank | None:
        fits = isinstance(tensor, self.format) and tensor.ranks == ranks
        if not (fits and has_no_negative_part(tensor) and (norm := tensor.norm())):
            return None
        start = _spread(tensor, 1 / norm)
        return start if distance(self.data, start) < 1 else None

    def _is_met(self, error: float) -> bool | None:
        return None if self.tolerance is None else error <= 0.999 * self.tolerance

    def _higher(self, ranks: Shape) -> Shape | None:
        higher = self._capped(tuple(math.ceil(_RANK_GROWTH * rank) for rank in ranks))
        return None if _within(higher, ranks) else higher

    def _capped(self, ranks: Shape) -> Shape:
        shape = self.data.shape
        top = _HIGHEST_RANK
        if self.format is Tucker:
            top = min(top, int(_LARGEST_CORE ** (1 / len(shape))))
        limits = self.format.max_ranks(shape)
        return self.format.check_ranks(
            shape, [min(*x, top) for x in zip(ranks, limits, strict=True)]
        )

    def _sized(self, tensor: LowRank) -> LowRank:
        return (
            _spread(tensor, self.scale) if self.constraints.is_single else tensor.scaled(self.scale)
        )

    def _finished(self, tensor: LowRank) -> LowRank:
        tensor, mass = self._sized(tensor), self.constraints.mass
        return tensor if mass is None else tensor.scaled(mass / (tensor.sum() or 1))

    def _last_step(self, tensor: LowRank, plain: LowRank | None) -> Step:
        plain = plain or self._rounded(tensor.ranks)
        result, upper = self._finished(tensor), self.constraints.upper
        if upper is not None and (highest := _highest(result) * (1 + 1e-4)) > upper:
            raise InputError(
                f"No scan can check upper={upper:g} at this size, and the factors prove only that "
                f"no entry is above {highest:.4g}. Raise upper, or leave it out."
            )
        self.constraints.check_peak(_highest(result))
        error = distance(self.data, result.scaled(1 / (self.scale or 1)))
        plain_error = ratio(distance(self.data, plain), float(bool(self.scale)))
        part = "core" if isinstance(tensor, TensorTrain) else "factor"
        message = Stop.NONNEGATIVE_CORES.value.format(part=part, error=error, plain=plain_error)
        step = Step(
            tensor=result,
            negative=Negative(),
            stop=Stop.NONNEGATIVE_CORES,
            message=message,
            plain_error=plain_error,
        )
        advice = f"With no negative {part}, it needs higher ranks."
        # The data's own negative entries are an error that any clipped tensor has.
        data = self.data
        own = measure(data.values) if isinstance(data, Sparse) else _sampled_negatives(data)
        clipped = math.hypot(plain_error, own.frobenius)
        step = checked(step, error, lambda: clipped, may_diverge=False, advice=advice)
        if self.tolerance is not None and error > self.tolerance:
            stop = Stop.ABOVE_TOLERANCE
            return replace(step, stop=stop, message=stop.value.format(error=error))
        return step


def _check_core(format: type[LowRank], ranks: Shape) -> None:
    if format is Tucker and (entries := math.prod(ranks)) > _LARGEST_CORE:
        raise InputError(
            f"A Tucker core of these ranks has {count_text(entries)} entries, and at this size it "
            f'can have {_LARGEST_CORE:,}. Lower the ranks, or use format="tt".'
        )


def _excess(tensor: LowRank, mass: float) -> float:
    """The share by which scaling to this mass would move a tensor."""
    return mass / (tensor.sum() or math.inf) - 1


def _within(ranks: Shape, limits: Shape) -> bool:
    return all(rank <= limit for rank, limit in zip(ranks, limits, strict=True))


def _clipped(tensor: LowRank) -> LowRank:
    return tensor.with_parts([np.maximum(part, 0) for part in tensor.parts().values()])


def _spread(tensor: LowRank, factor: float) -> LowRank:
    """Scaled by a root of the factor in every part, so that none leaves the range of float32."""
    parts = tensor.parts().values()
    return tensor.with_parts([part * factor ** (1 / len(parts)) for part in parts])


def _highest(tensor: LowRank) -> float:
    """A bound on every entry: the sum, or the best index for each rank index, mode by mode."""
    if isinstance(tensor, TensorTrain):
        bounds = np.ones(1)
        for core in reversed(tensor.cores):
            bounds = (core @ bounds).max(axis=1)
    else:
        bounds = tensor.map_modes(lambda _, factor: factor.max(axis=0, keepdims=True)).to_dense()
    return min(bounds.item(), float(tensor.sum()))


def _sampled_negatives(tensor: LowRank) -> Negative:
    indices = np.random.default_rng(0).integers(tensor.shape, size=(_SAMPLES, tensor.ndim))
    found, entries = measure(tensor[tuple(indices.T)]), math.prod(tensor.shape)
    norm = found.frobenius * math.sqrt(entries / _SAMPLES)
    count = entries * found.count // _SAMPLES
    return Negative(norm, found.chebyshev, count, found.count / _SAMPLES, is_estimate=True)
