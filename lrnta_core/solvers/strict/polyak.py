"""Phase 2: Polyak's steps (1969) on the shortfall S of the negative entries. X is not read.

Projecting S onto the tangent space keeps only a small part G of it, which is why alternating
projections are slow. The shortest step that removes S to first order makes up for that:

    Y ← R(Y + G ‖S‖² / ‖G‖²),    where R truncates back to the ranks.
"""

import math

import numpy as np
import scipy

from lrnta_core.engine.certificate import rounding_margin
from lrnta_core.engine.matrix import product
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import Patch, Scan, Scanner
from lrnta_core.engine.tangent import Tangent, TangentSpace, sparse_products
from lrnta_core.formats import LowRank, Split, frobenius
from lrnta_core.solvers.problem import Problem

# As shares of the error. Where no nonnegative tensor is near, an uncapped step would be as long as
# the tensor itself. The finite difference must be linear, and yet far above rounding.
_LONGEST_STEP, _DIFFERENCE = 0.25, 1e-3
# The margin is at least this many times what the proof needs, so that meeting it passes the proof.
_ABOVE_ROUNDING = 100
# The least aim of a shallow entry, as a divisor of the margin. Aiming at zero would never arrive.
_SHALLOW = 50


class Polyak:
    """Call `measure` and `step` in turn. ``margin`` is the aim, over the RMS of ``error``."""

    def __init__(self, problem: Problem, margin: float, tensor: LowRank, error: float) -> None:
        floor = 2 * rounding_margin(tensor)
        margin = margin * error / math.sqrt(problem.data.survey.count)
        self._problem, self._error = problem, error
        self._margin = max(margin, _ABOVE_ROUNDING * floor)
        self._scanner = Scanner(problem.source, threshold=floor, keep_all=True)
        self._last: Tangent | None = None

    @property
    def can_step(self) -> bool:
        return bool(self._scan.patches)

    def measure(self, tensor: LowRank) -> Negative:
        self._scan = self._scanner.scan(tensor)
        return self._scan.negative

    def step(self) -> LowRank:
        scan, last = self._scan, self._last
        del self._scan  # or two iterates' worth would be held during the next scan
        space = TangentSpace(scan.split)
        direction, shortfall = self._projected_shortfall(space, scan)
        # Undoing the last step would only zigzag (Camerini, Fratta and Maffioli, 1975).
        if last is not None and (against := space.inner(direction, last)) < 0:
            share = -against / space.inner(last, last)
            direction = Tangent(*(a + share * b for a, b in zip(direction, last, strict=True)))
        size = math.sqrt(max(space.inner(direction, direction), 0)) + 1e-9 * shortfall  # never 0
        length = min(shortfall**2 / size, _LONGEST_STEP * max(self._error, shortfall)) / size
        basis, rest = direction
        self._last = last = Tangent(basis * length, np.multiply(rest, length, out=rest))
        return self._problem.retract(space.retract(last))

    def _projected_shortfall(self, space: TangentSpace, scan: Scan) -> tuple[Tangent, float]:
        """G and ‖S‖."""
        patches, sizes = zip(*map(self._shortfall, scan.patches), strict=True)
        shortfall, probe = math.hypot(*sizes), _DIFFERENCE * max(self._error, self._margin)
        basis, rest = scan.split
        first = space.project(*sparse_products(scan.split, list(patches)), damping=probe)
        # The other modes' projection is a finite difference, which serves every format alike.
        step = probe / shortfall
        nearby = np.add(np.multiply(first.rest, step, out=first.rest), rest, out=first.rest)
        others = self._problem.retract(Split(basis, nearby)).first_unfolding(product).rest
        others -= rest
        others /= step
        return Tangent(first.basis, others), shortfall

    def _shortfall(self, patch: Patch) -> tuple[Patch, float]:
        """An entry at −v aims at 2v, and at no more than the margin."""
        sparse = patch.values
        assert isinstance(sparse, scipy.sparse.csr_array)
        rise = np.clip(-2 * sparse.data, self._margin / _SHALLOW, self._margin) - sparse.data
        values = scipy.sparse.csr_array((rise, sparse.indices, sparse.indptr), shape=sparse.shape)
        return Patch(patch.fibres, values), frobenius(rise)
