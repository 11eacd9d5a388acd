"""What a solver is given: checked data, a format, ranks and a truncation."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import BlockReader, blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_guess import check_fill
from lrnta_core.method.data.summary import summarise_blocks
from lrnta_core.method.engine.clipped import Clipper
from lrnta_core.method.engine.matrix import FactoredMatrix, Matrix, product
from lrnta_core.method.engine.misfit import misfit, ratio
from lrnta_core.method.engine.scan import negative_part
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.solvers import surrogate
from lrnta_core.method.solvers.completion import plain_truncation
from lrnta_core.method.solvers.constraints import Constraints
from lrnta_core.method.solvers.data import Data, Moments
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.solvers.frontier.decomposition import frontier_of, widths_at
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.truncation import EXACT, Truncate, projection, truncation
from lrnta_core.method.solvers.warm_state import Init
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Shape, check_format

_MOST_LEVELS = 3  # the last has a core of up to 2.6 GB


class Yardstick(NamedTuple):
    """A simple approximation that a result is set beside.

    ``error`` is its relative error, and ``negative`` the norm of the negative part that was clipped
    from it, as a share of the data's norm.
    """

    name: str
    error: float
    negative: float


@dataclass(frozen=True, kw_only=True)
class BaseProblem(ABC):
    """What the loop needs of a problem. A solver's tensor times ``scale`` is the user's.

    ``frontier`` is what the ranks were chosen from, if they were not given.
    """

    dataset: Dataset
    options: Options
    ranks: Shape
    frontier: Frontier | None
    iterations: int
    constraints: Constraints
    init: Init | None
    scale: float
    mass_factor: float
    moments: Moments

    @property
    def shape(self) -> Shape:
        return tuple(self.dataset.values.shape)

    @property
    def format(self) -> type[LowRank]:
        return check_format(self.options.format)

    def rescaled(self, tensor: LowRank) -> LowRank:
        return tensor if self.scale == 1 else tensor.scaled(self.scale)

    def at(self, ranks: Shape) -> Self:
        return replace(self, ranks=ranks)

    @abstractmethod
    def error_and_mass(self, tensor: LowRank) -> tuple[float, float]:
        """‖X − Y‖ and the sum of Y, with no read of a file."""

    @abstractmethod
    def yardstick(self, plain: LowRank | None) -> Yardstick:
        """``plain`` is the exact truncation, if the run has made it."""

    def negative_share(self) -> float:
        """‖min(X, 0)‖ / ‖X‖, below which no nonnegative tensor's relative error can be."""
        return ratio(self.moments.below, self.moments.norm)


@dataclass(frozen=True, kw_only=True)
class Problem(BaseProblem):
    """A user's own solver may rely on ``shape``, ``ranks``, ``iterations``, ``start``, ``clip``,
    ``project`` and ``to_dense``.
    """

    data: Data
    given: Data  # before a surrogate was narrowed to the ranks
    truncate: Truncate
    clipper: Clipper = field(default_factory=Clipper)

    @classmethod
    def posed(cls, dataset: Dataset, options: Options, solver: Any) -> Self:
        format, ranks, frontier = check_format(options.format), options.ranks, None
        shape = tuple(dataset.values.shape)
        for level in range(_MOST_LEVELS if ranks is None else 0):
            data = checked(dataset, widths_at(shape, level), solver)
            frontier = frontier_of(data if solver.fits_data else data.clipped(), format, level)
            ranks = frontier.ranks_for(options.tolerance, options.compression)
            if frontier.reaches(ranks, options.tolerance):
                break
        if frontier is None:
            data = checked(dataset, surrogate.widths_for(shape, format.mode_ranks(ranks)), solver)
        found, mass = data.summary, data.moments.mass * data.scale
        constraints, factor = Constraints.of(options).for_data(mass, found.count, not found.peak)
        scale = data.scale * factor
        constraints.check_peak(found.peak * scale)
        return cls(
            dataset=dataset,
            options=options,
            ranks=ranks,
            frontier=frontier,
            iterations=options.iterations or solver.default_iterations,
            constraints=constraints.divided(scale),
            init=Init.of(options.init, shape, 1 / scale),
            scale=scale,
            mass_factor=factor,
            moments=data.moments,
            data=data,
            given=data,
            truncate=EXACT,
        ).at(ranks)

    def at(self, ranks: Shape) -> Self:
        return replace(
            super().at(ranks),
            data=surrogate.narrowed(self.given, ranks[0]),
            truncate=truncation(self.options.sketch, self.options.seed),
            clipper=Clipper(),
        )

    @property
    def source(self) -> BlockReader:
        return self.data.source

    def start(self) -> LowRank:
        """The paper's first iterate: the truncation of max(X, 0), fitted to the valid entries."""
        return self.plain_truncation(self.data.clipped())

    def clip(self, tensor: LowRank) -> Matrix:
        """max(Y, 0) for `project`, without forming it."""
        if not isinstance(tensor, LowRank) or tensor.shape != self.shape:
            raise InputError(f"clip needs a Tucker tensor or a train of shape {self.shape}.")
        return self.clipper.clipped(tensor)

    def project(self, tensor: Any) -> LowRank:
        """STHOSVD or TTSVD with the run's sketch: of an array, factors, or what `clip` gives."""
        if not isinstance(tensor, Matrix | LowRankMatrix):
            source = blocks_of(as_dataset(tensor))
            if source.shape != self.shape:
                raise InputError(f"project needs the shape {self.shape}, not {source.shape}.")
            if isinstance(source.values, LowRank):
                tensor = FactoredMatrix(source.values.first_unfolding(product))
            else:
                summarise_blocks(source)  # names the NaN of a solver that diverges
                tensor = Matrix(source)
        return projection(self.format, self.shape, self.ranks, self.truncate)(tensor)

    def to_dense(self) -> np.ndarray:
        """A copy of X, with a guess at no-data. Extreme data is scaled until the end."""
        return np.array(self.data.whole().read(slice(None), slice(None)).values)

    def retract(self, factored: LowRankMatrix) -> LowRank:
        """`project`, exactly, for a tensor whose first mode is truncated already."""
        return projection(self.format, self.shape, self.ranks, EXACT)(factored)

    def plain_truncation(self, data: Data) -> LowRank:
        exact = projection(self.format, self.shape, self.ranks, EXACT)
        return plain_truncation(data, exact, first=self.project)

    def margin_at(self, share: float, error: float) -> float:
        """This share of the RMS error, and never so much that the constraints leave no room."""
        margin, count = share * error / math.sqrt(self.moments.count), self.moments.count
        mass, upper = self.constraints.mass, self.constraints.upper
        mean = math.inf if mass is None else mass / count
        return min(
            margin, mean / 4, math.inf if upper is None else (upper - (mass or 0) / count) / 4
        )

    def error_and_mass(self, tensor: LowRank) -> tuple[float, float]:
        return self.data.quick_misfit(tensor)

    def yardstick(self, plain: LowRank | None) -> Yardstick:
        if plain is None:
            plain = replace(self, truncate=EXACT).start()
        negative = ratio(negative_part(plain).frobenius, self.moments.norm)
        return Yardstick("the clipped plain truncation", self._clipped_error(plain), negative)

    def _clipped_error(self, plain: LowRank) -> float:
        """The relative error of a tensor that is clipped to the bounds and brought to the mass."""
        error, _, size, _, mass = misfit(self.source, plain, (0, self.constraints.upper))
        error, norm = math.hypot(error, self.data.dropped or 0), self.moments.norm
        if (wanted := self.constraints.mass) is None:
            return ratio(error, norm)
        if mass <= wanted:  # scaling up would pass an upper bound, so it is added evenly
            return ratio(error + (wanted - mass) / math.sqrt(self.moments.count), norm)
        scale = wanted / mass
        square = scale * error**2 + (1 - scale) * (norm**2 - scale * size**2)
        return ratio(math.sqrt(max(square, 0)), norm)


def checked(dataset: Dataset, widths: Shape, solver: Any) -> Data:
    """Data on disk is read in if it is small or the solver needs it whole, and else compressed."""
    source = blocks_of(dataset)
    if source.in_memory or dataset.structured:
        data = Data.check(source)
    elif not solver.works_on_factors or math.prod(source.shape) <= surrogate.SMALL_ENTRIES:
        data = surrogate.read_in(source)
    else:
        data = surrogate.surrogate(source, widths, clipped=not solver.fits_data)
    if dataset.structured is None:
        lowest, highest = data.summary.minimum, data.summary.maximum
        check_fill(dataset, source, lowest * data.scale, highest * data.scale, data.summary.ties)
    return data
