"""The `Solver` class that every method derives from, and the reasons for which a run stops.

driver.py calls a solver's ``start``, ``step``, ``stop`` and ``finish``, in that order.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.sketches.base import Size
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.problem import BaseProblem, Problem
from lrnta_core.method.solvers.warm_state import WarmState
from lrnta_core.method.tensors import LowRank, Shape, Tucker

_LIFTED = (
    "No entry is negative. Some were left at iteration {step.iteration}, so the tensor was lifted"
    " above zero, which added {step.last_resort_cost:z.4f} to the relative error."
)
_BESIDE_YARDSTICK = (
    "relative error is {step.relative_error:.3g}, and that of {yardstick.name} is"
    " {yardstick.error:.3g}. {advice}"
)
# An entry that is this many times the data's peak below zero is on its way to overflow.
_ASTRAY = 1e3


class Stop(Enum):
    """Why a run stopped. A step's ``message`` says it in words.

    Examples
    --------
    >>> lr.approximate(lr.datasets.gaussian_mixture(16, 3), 4).stop
    Stop.PROVEN
    """

    NONE_FOUND = "No negative entry was found at iteration {step.iteration}."
    OUT_OF_ITERATIONS = (
        "At iteration {step.iteration}, the last, {entries} still negative."
        " The strict method leaves none."
    )
    ALREADY_NONNEGATIVE = "No entry is negative: the plain truncation was nonnegative already."
    PROVEN = "No entry is negative. Zero was reached at iteration {step.iteration}."
    LIFTED_AT_BUDGET = _LIFTED + " Allow more iterations for a smaller error."
    LIFTED_AT_STALL = _LIFTED
    NONNEGATIVE_CORES = (
        "No entry is negative, as no core or factor has a negative entry. This method, nonnegative"
        " cores, needs no scan. Its error is {step.relative_error:.4g}, where plain rounding has"
        " {step.plain_error:.4g}."
    )
    DIVERGED = "The run diverged: its " + _BESIDE_YARDSTICK
    FAR_OFF = "No good fit was found: the " + _BESIDE_YARDSTICK
    NO_BETTER_THAN_ZERO = "The result fits no better than all zeros. {advice}"
    ABOVE_TOLERANCE = (
        "The tolerance cannot be met by this run. The nearest relative error that was reached is"
        " {nearest:.4g}. {advice}"
    )

    def __repr__(self) -> str:
        return str(self)

    @property
    def is_failure(self) -> bool:
        """Whether the tensor is of no use. Having negative entries left is not a failure."""
        return self in (Stop.DIVERGED, Stop.FAR_OFF, Stop.NO_BETTER_THAN_ZERO, Stop.ABOVE_TOLERANCE)


@dataclass(frozen=True)
class Component:
    """One of NLRT's components: of low rank in one mode, with identity factors in the others."""

    tensor: Tucker
    negative: Negative


@dataclass
class State:
    """An iterate with its negative part. A solver that returns one saves the driver a scan.

    ``plain`` is the plain truncation, if the first iteration made it, and ``plain_error`` its
    relative error. ``error`` is ‖X − Y‖, if the solver knows it. ``lift_cost`` is the relative
    error that the strict method's lift added, if there was one.
    """

    tensor: LowRank
    negative: Negative
    components: tuple[Component, ...] = ()
    plain: LowRank | None = None
    error: float | None = None
    plain_error: float | None = None
    lift_cost: float | None = None
    warm_state: WarmState | None = None


class Solver(ABC):
    """A method: its options, and how it goes from one iterate to the next.

    ``start`` and ``step`` return a state: the iterate, or any object that has it as ``tensor``.
    The driver measures each iterate, and stops when none of its entries is negative or the
    iterations run out. A solver keeps nothing of a run on itself, so that it can serve many.

    Examples
    --------
    The paper's method. ``problem.clip(Y)`` stands for ``np.maximum(Y.to_dense(), 0)``, unformed:

    >>> class Clip(lr.Solver):
    ...     def start(self, problem):
    ...         return problem.start()
    ...
    ...     def step(self, problem, tensor):
    ...         return problem.project(problem.clip(tensor))
    >>> x = lr.datasets.gaussian_mixture(16, 3)
    >>> first, last = lr.approximate(x, 4, method=Clip(), iterations=9).history[::8]
    >>> last.negative.frobenius < first.negative.frobenius
    True
    """

    formats: ClassVar[tuple[str, ...]] = ("tucker", "tt")
    # These are the classes of sketch that it can run. If there are none, it can run any.
    sketches: ClassVar[tuple[type, ...]] = ()
    default_iterations: ClassVar[int] = 100
    # Whether it fits X itself, and not max(X, 0). Only then can higher ranks meet a tolerance.
    fits_data: ClassVar[bool] = False
    # Whether it keeps a mass and an upper bound, and can start from an earlier result.
    takes_constraints: ClassVar[bool] = False
    # Whether its first iterate is the plain truncation.
    starts_plain: ClassVar[bool] = False
    # Whether a surrogate can stand in for a large cube on disk. If not, the cube is read in.
    works_on_factors: ClassVar[bool] = False
    # The user is told this if the result is a failure and no other cause is found.
    advice: ClassVar[str] = (
        "The method's steps did not stay near the data. Use the strict method, which fits the data."
    )

    @property
    def name(self) -> str:
        return type(self).__name__.lower()

    def pose(self, data: Dataset, options: Options) -> BaseProblem:
        """Check the data, choose the ranks if they are not given, and return the problem."""
        return Problem.posed(data, options, self)

    def sketch_sizes(self, problem: BaseProblem) -> tuple[Size, Size]:
        """Return the sketch's sizes k and l, as this solver's truncations use them."""
        shapes = problem.format.unfoldings(problem.shape, problem.ranks)
        sizes = zip(*map(problem.options.sketch.sizes, shapes, problem.ranks), strict=True)
        k, l = (each if len(set(each)) > 1 else each[0] for each in sizes)
        return k, l

    @abstractmethod
    def start(self, problem: Problem) -> Any:
        """Return the state at iteration 1."""

    @abstractmethod
    def step(self, problem: Problem, state: Any) -> Any:
        """Return the next state. The given state may be changed, but not its tensor's arrays."""

    def stop(self, problem: Problem, state: Any, iteration: int) -> Stop | None:
        """Return the reason why the run ends on this `State`, or None if it goes on."""
        if state.negative.count == 0:
            return Stop.NONE_FOUND
        is_astray = state.negative.chebyshev > _ASTRAY * problem.data.summary.peak
        return Stop.OUT_OF_ITERATIONS if is_astray or iteration >= problem.iterations else None

    def finish(self, problem: Problem, state: Any, stop: Stop) -> State:
        """Return the last `State`, after any change that the reason for stopping calls for."""
        return state

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        """Estimate how many numbers a step holds in memory, for data of so many entries."""
        return 2 * entries
