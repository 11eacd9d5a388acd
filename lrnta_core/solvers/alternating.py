"""The paper's method."""

from dataclasses import dataclass, replace

from lrnta_core.engine.clipped import ClippedMatrix
from lrnta_core.engine.matrix import product
from lrnta_core.engine.scan import Scan, Scanner
from lrnta_core.formats import LowRank, Shape
from lrnta_core.solvers.base import Solver, State
from lrnta_core.solvers.problem import Problem


@dataclass(kw_only=True)
class _Scanned(State):
    scanner: Scanner
    scan: Scan


@dataclass(frozen=True)
class Alternating(Solver):
    """NSTHOSVD and NTTSVD, the paper's Algorithms 5 and 7: from Y = X, repeat

        Y ← STHOSVD(max(Y, 0))    for Tucker, or    Y ← TTSVD(max(Y, 0))    for a train.

    For X of shape n × … × n and order d, the paper's iteration costs O(nᵈ⁺¹) with the exact SVD,
    and O(nᵈ (pk + r)) or O(nᵈ (r + k + l)) with HMT or Tropp. Here max(Y, 0) is never formed: it is
    Y's factors less a sparse matrix, and finding that costs at most O(nᵈ r).
    """

    def start(self, problem: Problem) -> State:
        plain = problem.plain_truncation(problem.data.clipped())
        return replace(_scanned(plain, Scanner(problem.source)), plain=plain)

    def step(self, problem: Problem, state: _Scanned) -> State:
        tensor = problem.project(ClippedMatrix(state.scan))
        del state.scan  # or two iterates' worth would be held during the next scan
        return _scanned(tensor, state.scanner)

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 3 * ranks[0] * entries // shape[0] + entries // 25


def _scanned(tensor: LowRank, scanner: Scanner) -> State:
    scan = scanner.scan(tensor.first_unfolding(product))
    return _Scanned(tensor, scan.negative, scanner=scanner, scan=scan)
