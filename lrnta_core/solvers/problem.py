"""What a solver is given: checked data of moderate size, a format, ranks and a truncation."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lrnta_core.engine.matrix import Matrix
from lrnta_core.engine.survey import Survey, survey
from lrnta_core.errors import InputError
from lrnta_core.formats import LowRank, Shape, Split
from lrnta_core.sketches import SVD
from lrnta_core.solvers.completion import complete, filled, first_guess
from lrnta_core.solvers.truncation import Truncate, projection, truncation
from lrnta_core.sources import Block, Source

_EXACT = truncation(SVD())


@dataclass(frozen=True)
class Data:
    """X divided by ``scale``, a power of two that keeps squares and float32 copies in range."""

    source: Source
    survey: Survey
    scale: float

    @classmethod
    def check(cls, source: Source) -> "Data":
        found = survey(source)
        if found.count == math.prod(source.shape):
            source = replace(source, valid=None)
        if found.peak == 0 or 2.0**-30 < found.peak < 2.0**30:
            return cls(source, found, 1.0)
        if not 1e-280 < found.peak < 1e290:
            raise InputError(
                f"The data's largest magnitude is {found.peak:.3g}, too near the limits of float64"
                " for its factors to be stored. Scale it to between 1e-280 and 1e290."
            )
        scale = 2.0 ** math.frexp(found.peak)[1]
        scaled = Survey(found.lowest / scale, found.highest / scale, found.count)
        return cls(source.then(partial(_divide, scale)), scaled, scale)

    @property
    def has_gaps(self) -> bool:
        return self.survey.count < math.prod(self.source.shape)

    def clipped(self) -> "Data":
        if self.survey.lowest >= 0:
            return self
        found = Survey(0.0, max(0.0, self.survey.highest), self.survey.count)
        return Data(self.source.then(_clip), found, self.scale)

    def whole(self) -> Source:
        """The data with a first guess in place of its no-data."""
        return filled(self.source, first_guess(self.source)) if self.has_gaps else self.source


@dataclass(frozen=True)
class Problem:
    data: Data
    format: type[LowRank]
    ranks: Shape
    truncate: Truncate
    iterations: int

    def project(self, unfolding: Matrix | Split) -> LowRank:
        """STHOSVD or TTSVD, with the user's sketch."""
        return projection(self.format, self.data.source.shape, self.ranks, self.truncate)(unfolding)

    def retract(self, split: Split) -> LowRank:
        """The same, exactly, for a tensor whose first mode is truncated already."""
        return projection(self.format, self.data.source.shape, self.ranks, _EXACT)(split)

    def plain_truncation(self, data: Data) -> LowRank:
        """The first iterate. Where there is no-data, it is fitted to the valid entries alone."""
        tensor = self.project(Matrix(data.whole()))
        return complete(data.source, tensor, self.retract) if data.has_gaps else tensor


def _divide(scale: float, block: Block) -> Block:
    return replace(block, values=block.values / scale)


def _clip(block: Block) -> Block:
    return replace(block, values=np.maximum(block.values, 0))
