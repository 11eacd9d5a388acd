"""The paper's method: NSTHOSVD for Tucker, NTTSVD for tensor trains."""

from collections.abc import Iterator

from lrnta_core.engine.clipped import ClippedMatrix
from lrnta_core.engine.negative import Negative
from lrnta_core.engine.scan import Scanner
from lrnta_core.solvers.problem import Problem
from lrnta_core.solvers.steps import Step


def alternating(problem: Problem) -> Iterator[Step]:
    """Y ← STHOSVD(max(Y, 0)), or TTSVD, from Y = X (Sultonov, Matveev and Budzinskiy, 2022)."""
    scanner = Scanner(problem.data.source)
    tensor = problem.plain_truncation(problem.data.clipped())
    for iteration in range(1, problem.iterations + 1):
        scan = scanner.scan(tensor)
        message = outcome(scan.negative, iteration, problem.iterations)
        yield Step(tensor=tensor, negative=scan.negative, message=message)
        if message:
            return
        tensor = problem.project(ClippedMatrix(scan))
        del scan  # or two iterates' worth would be held during the next scan


def outcome(negative: Negative, iteration: int, iterations: int) -> str | None:
    """Why a method that only tends to nonnegativity stops here, if it does."""
    if negative.count == 0:
        return f"No negative entry was found at iteration {iteration}."
    if iteration < iterations:
        return None
    left = "1 entry is" if negative.count == 1 else f"{negative.count:,} entries are"
    return (
        f"At iteration {iteration}, the last, {left} still negative. The strict method leaves none."
    )
