"""What a solver is given: checked data, a format, ranks and a truncation.

`Solver.pose` builds a `Problem` once for each run, and the driver passes it to every step.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import BlockReader, blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_guess import check_fill
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.scene_record import SceneRecord
from lrnta_core.method.data.summary import summarise_blocks
from lrnta_core.method.engine.clipped import Clipper
from lrnta_core.method.engine.matrix import FactoredMatrix, Matrix, product
from lrnta_core.method.engine.misfit import misfit, ratio
from lrnta_core.method.engine.scan import negative_part
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.solvers import surrogate
from lrnta_core.method.solvers.completion import plain_truncation
from lrnta_core.method.solvers.constraints import Constraints
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.solvers.frontier.decomposition import frontier_of, widths_at
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.solver_input import Moments, SolverInput
from lrnta_core.method.solvers.truncation import EXACT, Truncate, projection, truncation
from lrnta_core.method.solvers.warm_state import Init
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Shape, check_format

# The frontier is decomposed at ever higher ranks, at most this often. The last core takes up to 2.6
# GB.
_MOST_LEVELS = 3


class Yardstick(NamedTuple):
    """A simple approximation with which success.py compares a result.

    ``error`` is its relative error, and ``negative`` the norm of the negative part that was clipped
    from it, as a share of the data's norm.
    """

    name: str
    error: float
    negative: float


@dataclass(frozen=True, kw_only=True)
class BaseProblem(ABC):
    """What the driver needs of any problem. A solver's tensor times ``scale`` is in user's units.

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

    @cached_property
    def scene(self) -> SceneRecord:
        """What each step keeps of the data, so that it can be a scene like it."""
        return SceneRecord.of(replace(self.dataset, valid=self.mask()))

    def mask(self) -> Any:
        return self.dataset.valid

    def rescaled(self, tensor: LowRank) -> LowRank:
        """Return a solver's tensor in the units of the result."""
        return tensor if self.scale == 1 else tensor.scaled(self.scale)

    def at(self, ranks: Shape) -> Self:
        """Return the same problem at other ranks."""
        return replace(self, ranks=ranks)

    @abstractmethod
    def error_and_mass(self, tensor: LowRank) -> tuple[float, float]:
        """Return ‖X − Y‖ and the sum of Y, without reading a file."""

    @abstractmethod
    def yardstick(self, plain: LowRank | None) -> Yardstick:
        """Return what a result is compared with. ``plain`` is the exact truncation, if known."""

    def negative_share(self) -> float:
        """Return ‖min(X, 0)‖ / ‖X‖. No nonnegative tensor has a lower relative error."""
        return ratio(self.moments.below, self.moments.norm)


@dataclass(frozen=True, kw_only=True)
class Problem(BaseProblem):
    """The problem of a solver that works on the data's entries.

    A user's own solver may rely on ``shape``, ``ranks``, ``iterations``, ``start``, ``clip``,
    ``project`` and ``to_dense``.
    """

    data: SolverInput
    given: SolverInput  # This is the data before a surrogate was narrowed to the ranks.
    truncate: Truncate
    clipper: Clipper = field(default_factory=Clipper)

    @classmethod
    def posed(cls, dataset: Dataset, options: Options, solver: Any) -> Self:
        """Check the data, and choose the ranks if the options give none."""
        format = check_format(options.format)
        ranks = options.ranks
        frontier = None
        shape = tuple(dataset.values.shape)
        if ranks is None:
            for level in range(_MOST_LEVELS):
                data = checked_input(dataset, widths_at(shape, level), solver)
                frontier = frontier_of(data if solver.fits_data else data.clipped(), format, level)
                ranks = frontier.ranks_for(options.tolerance, options.compression)
                if frontier.reaches(ranks, options.error_limit):
                    break
        else:
            data = checked_input(
                dataset, surrogate.widths_for(shape, format.mode_ranks(ranks)), solver
            )
        summary = data.summary
        mass = data.moments.mass * data.scale
        constraints, factor = Constraints.of(options).for_data(
            mass, summary.count, not summary.peak
        )
        scale = data.scale * factor
        constraints.check_peak(summary.peak * scale)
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
    def reader(self) -> BlockReader:
        return self.data.reader

    def mask(self) -> Any:
        """Return the run's own copy of a mask that is on disk, which spares a pass over it."""
        valid = self.dataset.valid
        return self.given.reader.valid if valid is not None and is_lazy(valid) else valid

    def start(self) -> LowRank:
        """Return the paper's first iterate: max(X, 0) truncated, fitted to its valid entries."""
        return self.plain_truncation(self.data.clipped())

    def clip(self, tensor: LowRank) -> Matrix:
        """Return max(Y, 0) in a form that `project` takes, without forming its entries."""
        if not isinstance(tensor, LowRank) or tensor.shape != self.shape:
            raise InputError(f"clip needs a Tucker tensor or a train of shape {self.shape}.")
        return self.clipper.clipped(tensor)

    def project(self, tensor: Any) -> LowRank:
        """Truncate an array, factors or what `clip` gives: STHOSVD or TTSVD with the sketch."""
        if not isinstance(tensor, Matrix | LowRankMatrix):
            reader = blocks_of(as_dataset(tensor))
            if reader.shape != self.shape:
                raise InputError(f"project needs the shape {self.shape}, not {reader.shape}.")
            if isinstance(reader.values, LowRank):
                tensor = FactoredMatrix(reader.values.first_unfolding(product))
            else:
                # This raises a clear error if a solver that diverges has made NaN.
                summarise_blocks(reader)
                tensor = Matrix(reader)
        return projection(self.format, self.shape, self.ranks, self.truncate)(tensor)

    def to_dense(self) -> np.ndarray:
        """Return a copy of X, with guesses at no-data. Data of extreme size comes scaled."""
        return np.array(self.data.whole().read(slice(None), slice(None)).values)

    def retract(self, factored: LowRankMatrix) -> LowRank:
        """Do as `project` does, exactly, for a tensor whose first mode is truncated already."""
        return projection(self.format, self.shape, self.ranks, EXACT)(factored)

    def plain_truncation(self, data: SolverInput) -> LowRank:
        exact = projection(self.format, self.shape, self.ranks, EXACT)
        if self.options.tolerance == "noise" and self.frontier and not self.options.is_random:
            denoised = self.frontier.denoised(self.ranks) / self.given.scale
            return plain_truncation(data, exact, first=lambda _: denoised)
        if data.factors and not self.options.is_random:
            tensor = surrogate.truncated(data.factors, self.format, self.ranks)
            if tensor is not None:
                return tensor
        return plain_truncation(data, exact, first=self.project)

    def margin_at(self, share: float, error: float) -> float:
        """Return this share of the RMS error, or less if the constraints leave no room."""
        count = self.moments.count
        margin = share * error / math.sqrt(count)
        mass, upper = self.constraints.mass, self.constraints.upper
        if mass is not None:
            margin = min(margin, mass / count / 4)
        if upper is not None:
            margin = min(margin, (upper - (mass or 0) / count) / 4)
        return margin

    def error_and_mass(self, tensor: LowRank) -> tuple[float, float]:
        return self.data.quick_misfit(tensor)

    def yardstick(self, plain: LowRank | None) -> Yardstick:
        if plain is None:
            plain = replace(self, truncate=EXACT).start()
        negative = ratio(negative_part(plain).frobenius, self.moments.norm)
        return Yardstick("the clipped plain truncation", self._clipped_error(plain), negative)

    def _clipped_error(self, plain: LowRank) -> float:
        """The relative error of a tensor that is clipped to the bounds and brought to the mass."""
        error, _, size, _, mass = misfit(self.reader, plain, (0, self.constraints.upper))
        error = math.hypot(error, self.data.dropped or 0)
        norm = self.moments.norm
        if (wanted := self.constraints.mass) is None:
            return ratio(error, norm)
        # Scaling up could pass an upper bound, so the missing mass is added evenly.
        if mass <= wanted:
            return ratio(error + (wanted - mass) / math.sqrt(self.moments.count), norm)
        scale = wanted / mass
        square = scale * error**2 + (1 - scale) * (norm**2 - scale * size**2)
        return ratio(math.sqrt(max(square, 0)), norm)


def checked_input(dataset: Dataset, widths: Shape, solver: Any) -> SolverInput:
    """Check the data, and make it ready for the solver.

    Data on disk is read in if it is small, or if the solver needs it whole. Otherwise it is
    compressed to a surrogate, whose multilinear ranks are ``widths``.
    """
    reader = blocks_of(dataset)
    if reader.in_memory or dataset.structured:
        data = SolverInput.check(reader)
    elif not solver.works_on_factors or math.prod(reader.shape) <= surrogate.SMALL_ENTRIES:
        data = surrogate.read_in(reader)
    else:
        data = surrogate.surrogate(reader, widths, clipped=not solver.fits_data)
    if dataset.structured is None:
        lowest, highest = data.summary.minimum, data.summary.maximum
        check_fill(dataset, reader, lowest * data.scale, highest * data.scale, data.summary.ties)
    return data
