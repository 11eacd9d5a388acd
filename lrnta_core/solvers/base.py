"""What a solver is, and why one stops."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from lrnta_core.engine.negative import Negative
from lrnta_core.formats import LowRank, Shape, Tucker
from lrnta_core.solvers.problem import Problem, Trace

_LIFTED = (
    "No entry is negative. The last resort was needed at iteration {iteration}, and added"
    " {cost:.2g} to the relative error."
)


class Stop(Enum):
    """Why a run stopped. Each value says so to the user, with what to do about it."""

    NONE_FOUND = "No negative entry was found at iteration {iteration}."
    OUT_OF_ITERATIONS = (
        "At iteration {iteration}, the last, {entries} still negative."
        " The strict method leaves none."
    )
    ALREADY_NONNEGATIVE = "No entry is negative: the plain truncation was nonnegative already."
    PROVEN = "No entry is negative. Zero was reached at iteration {iteration}, with no last resort."
    LIFTED_AT_BUDGET = _LIFTED + " Allow more iterations for a smaller error."
    LIFTED_AT_STALL = _LIFTED
    NONNEGATIVE_CORES = (
        "No entry is negative, as no {part} has a negative entry. This method, nonnegative {part}s,"
        " needs no scan. Its error is {error:.4g}, where plain rounding has {plain:.4g}."
    )
    DIVERGED = (
        "The run diverged: its relative error is {error:.3g}, and that of the plain truncation,"
        " clipped, is {reference:.3g}. {advice}"
    )
    FAR_OFF = (
        "No good fit was found: the relative error is {error:.3g}, and that of the plain"
        " truncation, clipped, is {reference:.3g}. {advice}"
    )
    NO_BETTER_THAN_ZERO = (
        "The result fits no better than all zeros, as nearly all of the data is outside the bounds."
        " Check its sign, its no-data value (no_data) and any upper bound."
    )
    ABOVE_TOLERANCE = (
        "The tolerance cannot be met with no negative entry. The nearest relative error that was"
        " reached is {error:.4g}."
    )

    @property
    def is_failure(self) -> bool:
        """Whether the tensor is of no use. One that only has negative entries left is not."""
        return self in (Stop.DIVERGED, Stop.FAR_OFF, Stop.NO_BETTER_THAN_ZERO, Stop.ABOVE_TOLERANCE)

    @property
    def is_last_resort(self) -> bool:
        return self in (Stop.LIFTED_AT_BUDGET, Stop.LIFTED_AT_STALL)

    def message(self, iteration: int, negatives: int, cost: float) -> str:
        entries = "1 entry is" if negatives == 1 else f"{negatives:,} entries are"
        return self.value.format(iteration=iteration, entries=entries, cost=cost)


@dataclass(frozen=True)
class Component:
    """One of NLRT's components: of low rank in one mode, with identity factors in the others."""

    tensor: Tucker
    negative: Negative


@dataclass
class State:
    """An iterate whose solver has measured its negative part on the way, which saves a pass."""

    tensor: LowRank
    negative: Negative
    components: tuple[Component, ...] = ()
    last_resort_cost: float = 0.0
    trace: Trace | None = None


class Solver(ABC):
    """A method: its options, and how it goes from one iterate to the next.

    ``start`` and ``step`` return a state: the iterate, or any object that has it as ``tensor``.
    The driver measures each iterate, and stops when none of its entries is negative or the
    iterations run out. A solver keeps nothing of a run on itself, so that it can serve many.

    Examples
    --------
    The paper's method, with the whole tensor in memory:

    >>> class Clip(lr.Solver):
    ...     def start(self, problem):
    ...         return problem.project(problem.to_dense())
    ...
    ...     def step(self, problem, tensor):
    ...         return problem.project(np.maximum(tensor.to_dense(), 0))
    >>> x = lr.datasets.gaussian_mixture(16, 3)
    >>> first, last = lr.approximate(x, 4, method=Clip(), iterations=9).history[::8]
    >>> last.negative.frobenius < first.negative.frobenius
    True
    """

    formats: ClassVar[tuple[str, ...]] = ("tucker", "tt")
    default_iterations: ClassVar[int] = 100
    # Whether it fits X itself, and not max(X, 0). Only then can higher ranks meet a tolerance.
    fits_data: ClassVar[bool] = False
    # Whether it keeps a mass and an upper bound, and can start from an earlier result.
    takes_constraints: ClassVar[bool] = False

    @abstractmethod
    def start(self, problem: Problem) -> Any:
        """The state at iteration 1."""

    @abstractmethod
    def step(self, problem: Problem, state: Any) -> Any:
        """The next state. The one given may be changed, but not its tensor's arrays."""

    def stop(self, problem: Problem, state: Any, iteration: int) -> Stop | None:
        """Why the run ends on this `State`, if it does. It may still be mended here."""
        if state.negative.count == 0:
            return Stop.NONE_FOUND
        return Stop.OUT_OF_ITERATIONS if iteration >= problem.iterations else None

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        """About how many numbers a step holds, for data of so many entries."""
        return 2 * entries
