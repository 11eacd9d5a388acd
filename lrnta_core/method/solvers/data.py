"""The data as a solver has it: checked, of moderate size, and with no further read of a file."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import Block, BlockReader
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.summary import Summary, summarise_block, usable
from lrnta_core.method.engine.matrix import FactoredMatrix, Matrix, product
from lrnta_core.method.engine.misfit import Misfit, misfit
from lrnta_core.method.engine.tangent import FactoredLeastSquares, LeastSquares
from lrnta_core.method.solvers.completion import filled, first_guess
from lrnta_core.method.tensors import LowRank, Tucker, frobenius

# ‖X − Y‖² = ‖X‖² − 2⟨X, Y⟩ + ‖Y‖² loses twice the digits of the error. Down to here it keeps ten.
_LEAST_BY_IDENTITY = 1e-3


class Moments(NamedTuple):
    """Of the valid entries: their count, their sum, ‖X‖, ‖X − mean X‖ and ‖min(X, 0)‖."""

    count: int  # type: ignore[assignment]
    mass: float
    norm: float
    spread: float
    below: float = 0.0

    @classmethod
    def of_block(cls, block: Block, has_negatives: bool) -> "Moments":
        values = block.values if block.valid is None else block.values[block.valid]
        mass, norm = float(values.sum()), frobenius(values)
        level = abs(mass) / math.sqrt(values.size or 1) / (norm or 1)
        spread = (
            norm * math.sqrt(1 - level**2)
            if level < 0.999
            else frobenius(values - mass / values.size)
        )
        return cls(
            values.size,
            mass,
            norm,
            spread,
            frobenius(np.minimum(values, 0)) if has_negatives else 0.0,
        )

    @classmethod
    def merged(cls, parts: list["Moments"]) -> "Moments":
        counts, masses, norms, spreads, below = zip(
            *(part for part in parts if part.count), strict=True
        )
        count, mass = sum(counts), math.fsum(masses)
        between = np.sqrt(counts) * (np.divide(masses, counts) - mass / count)
        return cls(
            count, mass, math.hypot(*norms), math.hypot(*spreads, *between), math.hypot(*below)
        )


def statistics(block: Block) -> tuple[Summary, Moments]:
    summary = summarise_block(block)
    return summary, Moments.of_block(block, summary.negative > 0)


@dataclass(frozen=True)
class Data:
    """X divided by ``scale``, a power of two that keeps squares and float32 copies in range.

    For a large cube on disk, ``source`` reads a surrogate of generous ranks. It lacks a part of X
    of norm ``dropped``. The summary and the moments are always X's own.
    """

    source: BlockReader
    summary: Summary
    moments: Moments
    scale: float
    dropped: float | None = None

    @classmethod
    def check(cls, source: BlockReader) -> Self:
        return cls.of(source, list(source.map(statistics, source.windows(), "Checking the data")))

    @classmethod
    def of(cls, source: BlockReader, parts: list[tuple[Summary, Moments]]) -> Self:
        found = usable(summary for summary, _ in parts)
        if not (found.peak == 0 or 1e-280 < found.peak < 1e290):
            raise InputError(
                f"The data's largest magnitude is {found.peak:.3g}, too near the limits of float64"
                " for its factors to be stored. Scale it to between 1e-280 and 1e290."
            )
        moments = Moments.merged([moments for _, moments in parts])
        if not found.invalid:
            source = replace(source, valid=None)
        if found.peak == 0 or 2.0**-30 < found.peak < 2.0**30:
            return cls(source, found, moments, 1.0)
        scale = 2.0 ** math.frexp(found.peak)[1]
        found = replace(found, minimum=found.minimum / scale, maximum=found.maximum / scale)
        moments = Moments(moments.count, *(value / scale for value in moments[1:]))
        return cls(source.then(partial(_divide, scale)), found, moments, scale)

    @property
    def has_gaps(self) -> bool:
        return self.summary.invalid > 0

    @property
    def factors(self) -> Tucker | None:
        """The surrogate, if the work can be done on its factors and not on its entries."""
        return None if self.dropped is None or self.has_gaps else self.source.values

    def clipped(self) -> Self:
        """max(X, 0). For a method that needs it, the surrogate is of that already."""
        if self.summary.minimum >= 0 or self.dropped is not None:
            return self
        maximum = max(0.0, self.summary.maximum)
        found = replace(self.summary, negative=0, minimum=0.0, maximum=maximum)
        return replace(self, source=self.source.then(clip), summary=found)

    def whole(self) -> BlockReader:
        """The data with a first guess in place of its no-data."""
        return filled(self.source, first_guess(self.source)) if self.has_gaps else self.source

    def unfolding(self) -> Matrix:
        if factors := self.factors:
            return FactoredMatrix(factors.first_unfolding(product))
        return Matrix(self.whole())

    def objective(self) -> LeastSquares:
        if factors := self.factors:
            return FactoredLeastSquares(factors, self.dropped or 0.0)
        return LeastSquares(self.source, self.dropped or 0.0)

    def misfit(self, tensor: LowRank) -> Misfit:
        """What the surrogate dropped is taken to be orthogonal to the tensor."""
        fit = misfit(Dataset(self.factors) if self.factors else self.source, tensor)
        if self.dropped is None:
            return fit
        return fit._replace(error=math.hypot(fit.error, self.dropped), norm=self.moments.norm)

    def quick_misfit(self, tensor: LowRank) -> tuple[float, float]:
        """‖X − Y‖ and Y's mass, by one thin product with X where that will do."""
        source, norm = self.source, self.moments.norm
        is_plain = source.in_memory and not (source.filters or self.has_gaps)
        if is_plain and source.values.dtype == float and source.values.flags.c_contiguous:
            square = norm**2 - 2 * tensor.inner(source.values, product) + tensor.norm() ** 2
            if square > (_LEAST_BY_IDENTITY * norm) ** 2:
                return math.sqrt(square), float(tensor.sum())
        fit = self.misfit(tensor)
        return fit.error, fit.mass


def clip(block: Block) -> Block:
    return replace(block, values=np.maximum(block.values, 0))


def _divide(scale: float, block: Block) -> Block:
    return replace(block, values=block.values / scale)
