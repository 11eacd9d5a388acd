"""The paper's method: clip the negative entries, truncate to the ranks, and repeat.

textbook.py has the same algorithms as printed. This one gives their iterates from the factors.
"""

from dataclasses import dataclass

from lrnta_core.method.solvers.base import Solver
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.tensors import LowRank, Shape


@dataclass(frozen=True)
class Alternating(Solver):
    """NSTHOSVD and NTTSVD, the paper's Algorithms 5 and 7: from Y = X, repeat

        Y ← STHOSVD(max(Y, 0))    for Tucker, or    Y ← TTSVD(max(Y, 0))    for a train.

    For X of shape n × … × n and order d, the paper's iteration costs O(nᵈ⁺¹) with the exact SVD,
    and O(nᵈ (pk + r)) or O(nᵈ (r + k + l)) with HMT or Tropp. Here max(Y, 0) is never formed: it is
    Y's factors less a sparse matrix, and finding that costs at most O(nᵈ r).
    """

    starts_plain = works_on_factors = True

    def start(self, problem: Problem) -> LowRank:
        return problem.start()

    def step(self, problem: Problem, state: LowRank) -> LowRank:
        return problem.project(problem.clip(state))

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 3 * ranks[0] * entries // shape[0] + entries // 25
