"""What a solver is given: checked data of moderate size, a format, ranks and a truncation."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from lrnta_core.data.blocks import Block, Source, Window, blocks_of
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.fill_values import check_fill
from lrnta_core.data.summary import Summary, summarise_blocks
from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.engine.matrix import Matrix
from lrnta_core.engine.misfit import misfit, ratio
from lrnta_core.engine.multipliers import Multipliers, Penalty
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, LowRankMatrix, Shape, check_format
from lrnta_core.inputs import as_dataset, as_structured
from lrnta_core.sketches import SVD
from lrnta_core.solvers.completion import complete, filled, first_guess, imputed
from lrnta_core.solvers.constraints import Constraints
from lrnta_core.solvers.options import Options
from lrnta_core.solvers.truncation import Truncate, projection, ranks_for_tolerance, truncation

_EXACT = truncation(SVD())
_MOSTLY_MISSING = 0.6
_TOLERANCE_RETRIES = 3


@dataclass(frozen=True)
class Data:
    """X divided by ``scale``, a power of two that keeps squares and float32 copies in range."""

    source: Source
    summary: Summary
    scale: float

    @classmethod
    def check(cls, source: Source) -> "Data":
        found = summarise_blocks(source)
        if not found.invalid:
            source = replace(source, valid=None)
        if found.peak == 0 or 2.0**-30 < found.peak < 2.0**30:
            return cls(source, found, 1.0)
        if not 1e-280 < found.peak < 1e290:
            raise InputError(
                f"The data's largest magnitude is {found.peak:.3g}, too near the limits of float64"
                " for its factors to be stored. Scale it to between 1e-280 and 1e290."
            )
        scale = 2.0 ** math.frexp(found.peak)[1]
        scaled = replace(found, minimum=found.minimum / scale, maximum=found.maximum / scale)
        return cls(source.then(partial(_divide, scale)), scaled, scale)

    @property
    def has_gaps(self) -> bool:
        return self.summary.invalid > 0

    def mass(self) -> float:
        return math.fsum(self.source.map(_sum, self.source.windows(), "Measuring the mass"))

    def clipped(self) -> "Data":
        if self.summary.minimum >= 0:
            return self
        found = replace(
            self.summary, negative=0, minimum=0.0, maximum=max(0.0, self.summary.maximum)
        )
        return Data(self.source.then(_clip), found, self.scale)

    def whole(self) -> Source:
        """The data with a first guess in place of its no-data."""
        return filled(self.source, first_guess(self.source)) if self.has_gaps else self.source

    def ranks_for(self, format: type[LowRank], tolerance: float) -> Shape:
        return ranks_for_tolerance(Matrix(self.whole()), format, self.source.shape, tolerance)


class Dual(NamedTuple):
    """Where ADMM ended: its iterate, and for each window the multipliers, over ``unit``."""

    tensor: LowRank
    penalty: Penalty
    windows: list[Window]
    multipliers: list[Multipliers]
    unit: float = 1.0


class WarmState(NamedTuple):
    """What a strict run leaves for a later one. ``cost`` is the error of the latest cold start
    over that of its plain truncation."""

    plain: LowRank
    cost: float
    dual: Dual | None = None

    def scaled(self, factor: float) -> "WarmState":
        dual = self.dual and self.dual._replace(
            tensor=self.dual.tensor.scaled(factor), unit=self.dual.unit * factor
        )
        return WarmState(self.plain.scaled(factor), self.cost, dual)


class Init(NamedTuple):
    """An earlier result."""

    tensor: LowRank
    warm_state: WarmState | None

    @classmethod
    def of(cls, given: Any, shape: Shape, factor: float = 1.0) -> "Init | None":
        if given is None:
            return None
        tensor = as_structured(getattr(given, "tensor", given))
        if not isinstance(tensor, LowRank):
            raise InputError(
                f"init must be an earlier result or its tensor, not {type(given).__name__}."
            )
        if tensor.shape != shape:
            raise InputError(f"init has the shape {tensor.shape}, and the data {shape}.")
        state = getattr(given, "warm_state", None)
        return cls(tensor.scaled(factor), state and state.scaled(factor))


@dataclass(frozen=True, kw_only=True)
class BaseProblem(ABC):
    """What the loop needs of a problem. A solver's tensor times ``scale`` is the user's."""

    dataset: Dataset
    options: Options
    ranks: Shape
    iterations: int
    constraints: Constraints
    init: Init | None
    scale: float
    mass_factor: float

    @property
    def shape(self) -> Shape:
        return tuple(self.dataset.values.shape)

    @property
    def format(self) -> type[LowRank]:
        return check_format(self.options.format)

    def rescaled(self, tensor: LowRank) -> LowRank:
        return tensor if self.scale == 1 else tensor.scaled(self.scale)

    @abstractmethod
    def at_higher_ranks(self, error: float) -> Self | None:
        """The next try at a tolerance, after a run that ended with this error."""

    @abstractmethod
    def clipped_error(self, plain: LowRank | None, last: Any) -> float:
        """The relative error of the exact truncation, clipped and brought to the mass."""


@dataclass(frozen=True, kw_only=True)
class Problem(BaseProblem):
    """A user's own solver may rely on ``shape``, ``ranks``, ``iterations`` and two methods:
    ``to_dense`` and ``project``.
    """

    data: Data
    truncate: Truncate
    aim: float | None  # the truncation's error for which the ranks were chosen
    retries: int

    @classmethod
    def posed(cls, dataset: Dataset, options: Options, iterations: int, fits_data: bool) -> Self:
        data = Data.check(source := blocks_of(dataset))
        found, ranks = data.summary, options.ranks
        if dataset.structured is None:
            check_fill(dataset, source, found.minimum * data.scale, found.maximum * data.scale)
        own_mass = 0.0 if options.mass is None else data.mass() * data.scale
        constraints, factor = Constraints.of(options).for_data(
            own_mass, found.count, not found.peak
        )
        scale = data.scale * factor
        constraints.check_peak(found.peak * scale)
        if options.tolerance is not None:
            target = data if fits_data else data.clipped()
            ranks = target.ranks_for(check_format(options.format), options.tolerance)
        return cls(
            dataset=dataset,
            options=options,
            ranks=ranks,
            iterations=options.iterations or iterations,
            constraints=constraints.divided(scale),
            init=Init.of(options.init, source.shape, 1 / scale),
            scale=scale,
            mass_factor=factor,
            data=data,
            truncate=truncation(options.sketch, options.seed),
            aim=options.tolerance,
            # No rank makes up for the error that the data's own negative entries leave.
            retries=_TOLERANCE_RETRIES if found.minimum >= 0 else 1,
        )

    @property
    def source(self) -> Source:
        return self.data.source

    def margin_at(self, share: float, error: float) -> float:
        """This share of the RMS error, and never so much that the constraints leave no room."""
        margin, count = share * error / math.sqrt(self.data.summary.count), self.data.summary.count
        mass, upper = self.constraints.mass, self.constraints.upper
        mean = math.inf if mass is None else mass / count
        return min(
            margin, mean / 4, math.inf if upper is None else (upper - (mass or 0) / count) / 4
        )

    def to_dense(self) -> np.ndarray:
        """A copy of X, with a guess at no-data. Extreme data is scaled until the end."""
        return np.array(self.data.whole().read(slice(None), slice(None)).values)

    def project(self, tensor: Any) -> LowRank:
        """STHOSVD or TTSVD with the run's sketch, of an array or of its first unfolding."""
        if not isinstance(tensor, Matrix | LowRankMatrix):
            source = blocks_of(as_dataset(np.asarray(tensor)))
            if source.shape != self.shape:
                raise InputError(f"project needs the shape {self.shape}, not {source.shape}.")
            summarise_blocks(source)  # names the NaN of a solver that diverges
            tensor = Matrix(source)
        return projection(self.format, self.shape, self.ranks, self.truncate)(tensor)

    def retract(self, factored: LowRankMatrix) -> LowRank:
        """The same, exactly, for a tensor whose first mode is truncated already."""
        return projection(self.format, self.shape, self.ranks, _EXACT)(factored)

    def plain_truncation(self, data: Data) -> LowRank:
        """The first iterate. Where there is no-data, it is fitted to the valid entries alone."""
        tensor = self.project(Matrix(data.whole()))
        if data.summary.invalid > _MOSTLY_MISSING * data.summary.entries:
            return imputed(
                data.source, tensor, projection(self.format, self.shape, self.ranks, _EXACT)
            )
        return complete(data.source, tensor, self.retract) if data.has_gaps else tensor

    def at_higher_ranks(self, error: float) -> Self | None:
        assert self.aim is not None and self.options.tolerance is not None
        aim = self.aim * 0.9 * self.options.tolerance / error
        for tighter in (aim, aim / 2, aim / 8) if self.retries else ():
            if (ranks := self.data.ranks_for(self.format, tighter)) != self.ranks:
                truncate = truncation(self.options.sketch, self.options.seed)
                return replace(
                    self, ranks=ranks, truncate=truncate, aim=aim, retries=self.retries - 1
                )
        return None

    def clipped_error(self, plain: LowRank | None, last: Any) -> float:
        if plain is None or (self.options.is_random and not self.data.has_gaps):
            plain = replace(self, truncate=_EXACT).plain_truncation(self.data.clipped())
        error, norm, size, _, mass = misfit(self.source, plain, (0, self.constraints.upper))
        if (wanted := self.constraints.mass) is None:
            return ratio(error, norm)
        if mass <= wanted:  # scaling up would pass an upper bound, so it is added evenly
            return ratio(error + (wanted - mass) / math.sqrt(self.data.summary.count), norm)
        scale = wanted / mass
        square = scale * error**2 + (1 - scale) * (norm**2 - scale * size**2)
        return ratio(math.sqrt(max(square, 0)), norm)


def truncated(data: Any, ranks: Shape, format: str) -> LowRank:
    """The plain, exact truncation, with no scan for its negative entries."""
    data, kind = as_dataset(data), check_format(format)
    if isinstance(data.structured, kind):
        return data.structured.round(ranks)
    checked = Data.check(blocks_of(data))
    with single_threaded_blas():
        tensor = projection(kind, checked.source.shape, ranks, _EXACT)(Matrix(checked.whole()))
    return tensor.scaled(checked.scale)


def _divide(scale: float, block: Block) -> Block:
    return replace(block, values=block.values / scale)


def _sum(block: Block) -> float:
    return float(block.values.sum())


def _clip(block: Block) -> Block:
    return replace(block, values=np.maximum(block.values, 0))
