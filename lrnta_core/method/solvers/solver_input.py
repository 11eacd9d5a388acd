"""The data as a solver reads it: checked, scaled to a safe range, and with its statistics.

problem.py makes a `SolverInput` once for each run. After that, the solver reads no file.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import Block, BlockReader
from lrnta_core.method.data.summary import Summary, summarise_block, usable
from lrnta_core.method.engine.matrix import FactoredMatrix, Matrix, product
from lrnta_core.method.engine.misfit import LEAST_BY_IDENTITY, Misfit, factored_misfit, misfit
from lrnta_core.method.engine.surrogate_fit import SurrogateFit
from lrnta_core.method.engine.tangent import LeastSquares
from lrnta_core.method.solvers.completion import filled, first_guess
from lrnta_core.method.tensors import LowRank, Tucker, frobenius


class Moments(NamedTuple):
    """Sums over the valid entries of X.

    ``mass`` is their sum, ``norm`` is ‖X‖, ``spread`` is ‖X − mean X‖ and ``below`` is ‖min(X, 0)‖.
    """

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
        if level < 0.999:
            spread = norm * math.sqrt(1 - level**2)
        else:  # The values are nearly constant, so the formula above would lose its digits.
            spread = frobenius(values - mass / values.size)
        return cls(
            values.size,
            mass,
            norm,
            spread,
            frobenius(np.minimum(values, 0)) if has_negatives else 0.0,
        )

    @classmethod
    def merged(cls, parts: list["Moments"]) -> "Moments":
        """Combine the moments of several blocks."""
        counts, masses, norms, spreads, below = zip(
            *(part for part in parts if part.count), strict=True
        )
        count, mass = sum(counts), math.fsum(masses)
        between = np.sqrt(counts) * (np.divide(masses, counts) - mass / count)
        return cls(
            count, mass, math.hypot(*norms), math.hypot(*spreads, *between), math.hypot(*below)
        )


def statistics(block: Block) -> tuple[Summary, Moments]:
    """Return one block's summary and moments."""
    summary = summarise_block(block)
    return summary, Moments.of_block(block, summary.negative > 0)


@dataclass(frozen=True)
class SolverInput:
    """The data X that a solver fits, with its statistics.

    X is divided by ``scale``, a power of two that keeps squares and float32 copies in range.

    For a large cube on disk, ``reader`` reads a surrogate: a Tucker tensor of generous ranks.
    ``dropped`` is then the norm of the part of X that the surrogate lacks, and otherwise None. The
    summary and the moments are always those of X itself.
    """

    reader: BlockReader
    summary: Summary
    moments: Moments
    scale: float
    dropped: float | None = None

    @classmethod
    def check(cls, reader: BlockReader) -> Self:
        """Read the data once to gather its statistics, and refuse it if it cannot be fitted."""
        return cls.of(reader, list(reader.map(statistics, reader.windows(), "Checking the data")))

    @classmethod
    def of(cls, reader: BlockReader, parts: list[tuple[Summary, Moments]]) -> Self:
        """Do as `check` does, from the statistics of blocks that have been read already."""
        found = usable(summary for summary, _ in parts)
        if not (found.peak == 0 or 1e-280 < found.peak < 1e290):
            raise InputError(
                f"The data's largest magnitude is {found.peak:.3g}, too near the limits of float64"
                " for its factors to be stored. Scale it to between 1e-280 and 1e290."
            )
        moments = Moments.merged([moments for _, moments in parts])
        if not found.invalid:
            reader = replace(reader, valid=None)
        if found.peak == 0 or 2.0**-30 < found.peak < 2.0**30:
            return cls(reader, found, moments, 1.0)
        scale = 2.0 ** math.frexp(found.peak)[1]
        found = replace(found, minimum=found.minimum / scale, maximum=found.maximum / scale)
        moments = Moments(moments.count, *(value / scale for value in moments[1:]))
        return cls(reader.then(partial(_divide, scale)), found, moments, scale)

    @property
    def has_gaps(self) -> bool:
        return self.summary.invalid > 0

    @property
    def factors(self) -> Tucker | None:
        """The surrogate, if the work can be done on its factors and not on its entries."""
        return None if self.dropped is None or self.has_gaps else self.reader.values

    @property
    def steps_in_parts(self) -> bool:
        """Whether the strict method takes the steps of engine/parts_space.py, which suit a cluster.

        They are short, and fall behind where the fit must move as far as it is large. That is so
        if much of the data is negative.
        """
        return self.dropped is not None and self.moments.below <= self.moments.norm / 2

    def clipped(self) -> Self:
        """Return max(X, 0). A surrogate is returned as it is: it was clipped when it was made."""
        if self.summary.minimum >= 0 or self.dropped is not None:
            return self
        maximum = max(0.0, self.summary.maximum)
        found = replace(self.summary, negative=0, minimum=0.0, maximum=maximum)
        return replace(self, reader=self.reader.then(clip), summary=found)

    def whole(self) -> BlockReader:
        """Return a reader of the data, with a first guess in place of its no-data."""
        return filled(self.reader, first_guess(self.reader)) if self.has_gaps else self.reader

    def unfolding(self) -> Matrix:
        """Return the first unfolding of the data, with its gaps filled."""
        if factors := self.factors:
            return FactoredMatrix(factors.first_unfolding(product))
        return Matrix(self.whole())

    def objective(self) -> LeastSquares:
        """Return the squared error ½‖X − Y‖², for solvers that follow its gradient."""
        return LeastSquares(self.reader, self.dropped or 0.0)

    def bounded_objective(self) -> LeastSquares | SurrogateFit:
        """Return that objective for ADMM, which adds its penalty on the bounds."""
        if self.steps_in_parts and (factors := self.factors):
            return SurrogateFit(factors, self.dropped or 0.0)
        return self.objective()

    def misfit(self, tensor: LowRank) -> Misfit:
        """Measure a tensor against X. What a surrogate dropped is taken as orthogonal to it."""
        fit = factored_misfit(self.factors, tensor) if self.factors else misfit(self.reader, tensor)
        if self.dropped is None:
            return fit
        return fit._replace(error=math.hypot(fit.error, self.dropped), norm=self.moments.norm)

    def quick_misfit(self, tensor: LowRank) -> tuple[float, float]:
        """Return ‖X − Y‖ and the sum of Y, by one thin product with X where that is accurate."""
        reader = self.reader
        norm = self.moments.norm
        is_plain = reader.in_memory and not (reader.filters or self.has_gaps)
        if is_plain and reader.values.dtype == float and reader.values.flags.c_contiguous:
            square = norm**2 - 2 * tensor.inner(reader.values, product) + tensor.norm() ** 2
            if square > (LEAST_BY_IDENTITY * norm) ** 2:
                return math.sqrt(square), float(tensor.sum())
        fit = self.misfit(tensor)
        return fit.error, fit.mass


def clip(block: Block) -> Block:
    return replace(block, values=np.maximum(block.values, 0))


def _divide(scale: float, block: Block) -> Block:
    return replace(block, values=block.values / scale)
