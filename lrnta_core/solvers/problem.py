"""What a solver is given: checked data of moderate size, a format, ranks and a truncation."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.data.blocks import Block, Source, Window
from lrnta_core.data.survey import Survey, survey_blocks
from lrnta_core.data.validation import as_source
from lrnta_core.engine.matrix import Matrix
from lrnta_core.engine.multipliers import Multipliers, Penalty
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, Shape, Split
from lrnta_core.sketches import SVD
from lrnta_core.solvers.completion import complete, filled, first_guess, imputed
from lrnta_core.solvers.constraints import Constraints
from lrnta_core.solvers.truncation import Truncate, projection, truncation

_EXACT = truncation(SVD())
_MOSTLY_MISSING = 0.6


@dataclass(frozen=True)
class Data:
    """X divided by ``scale``, a power of two that keeps squares and float32 copies in range."""

    source: Source
    survey: Survey
    scale: float

    @classmethod
    def check(cls, source: Source) -> "Data":
        found = survey_blocks(source)
        if not found.invalid:
            source = replace(source, valid=None)
        elif source.valid is None:  # the values bring their own mask, as a masked array does
            source = replace(source, valid=np.ones((1,) * len(source.shape), bool))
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
        return self.survey.invalid > 0

    def mass(self) -> float:
        return math.fsum(self.source.map(_sum, self.source.windows(), "Measuring the mass"))

    def clipped(self) -> "Data":
        if self.survey.minimum >= 0:
            return self
        found = replace(self.survey, negative=0, minimum=0.0, maximum=max(0.0, self.survey.maximum))
        return Data(self.source.then(_clip), found, self.scale)

    def whole(self) -> Source:
        """The data with a first guess in place of its no-data."""
        return filled(self.source, first_guess(self.source)) if self.has_gaps else self.source


class Dual(NamedTuple):
    """Where ADMM ended: its iterate, and for each window the multipliers, over ``unit``."""

    tensor: LowRank
    penalty: Penalty
    windows: list[Window]
    multipliers: list[Multipliers]
    unit: float = 1.0


class Trace(NamedTuple):
    """What a strict run leaves for a later one. ``cost`` is the error of the latest cold start
    over that of its plain truncation."""

    plain: LowRank
    cost: float
    dual: Dual | None = None

    def scaled(self, factor: float) -> "Trace":
        dual = self.dual and self.dual._replace(
            tensor=self.dual.tensor.scaled(factor), unit=self.dual.unit * factor
        )
        return Trace(self.plain.scaled(factor), self.cost, dual)


class Init(NamedTuple):
    """An earlier result."""

    tensor: LowRank
    trace: Trace | None

    def scaled(self, factor: float) -> "Init":
        return Init(self.tensor.scaled(factor), self.trace and self.trace.scaled(factor))


@dataclass(frozen=True)
class Problem:
    """A user's own solver may rely on ``shape``, ``ranks``, ``iterations`` and two methods:
    ``to_dense`` and ``project``.
    """

    data: Data
    format: type[LowRank]
    ranks: Shape
    truncate: Truncate
    iterations: int
    constraints: Constraints = field(default_factory=Constraints)
    init: Init | None = None

    @property
    def source(self) -> Source:
        return self.data.source

    @property
    def shape(self) -> Shape:
        return self.source.shape

    def margin_at(self, share: float, error: float) -> float:
        """This share of the RMS error, and never so much that the constraints leave no room."""
        margin, count = share * error / math.sqrt(self.data.survey.count), self.data.survey.count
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
        if not isinstance(tensor, Matrix | Split):
            source = as_source(np.asarray(tensor))
            if source.shape != self.shape:
                raise InputError(f"project needs the shape {self.shape}, not {source.shape}.")
            survey_blocks(source)  # names the NaN of a solver that diverges
            tensor = Matrix(source)
        return projection(self.format, self.shape, self.ranks, self.truncate)(tensor)

    def retract(self, split: Split) -> LowRank:
        """The same, exactly, for a tensor whose first mode is truncated already."""
        return projection(self.format, self.shape, self.ranks, _EXACT)(split)

    def plain_truncation(self, data: Data) -> LowRank:
        """The first iterate. Where there is no-data, it is fitted to the valid entries alone."""
        tensor = self.project(Matrix(data.whole()))
        if data.survey.invalid > _MOSTLY_MISSING * data.survey.entries:
            return imputed(
                data.source, tensor, projection(self.format, self.shape, self.ranks, _EXACT)
            )
        return complete(data.source, tensor, self.retract) if data.has_gaps else tensor

    def exact_truncation(self) -> LowRank:
        return replace(self, truncate=_EXACT).plain_truncation(self.data.clipped())


def _divide(scale: float, block: Block) -> Block:
    return replace(block, values=block.values / scale)


def _sum(block: Block) -> float:
    return float(block.values.sum())


def _clip(block: Block) -> Block:
    return replace(block, values=np.maximum(block.values, 0))
