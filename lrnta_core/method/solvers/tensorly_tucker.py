"""TensorLy's nonnegative Tucker decomposition, as a baseline."""

import math
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np

from lrnta_core.errors import missing_package
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.sketches import SVD
from lrnta_core.method.solvers.base import Solver, State, Stop
from lrnta_core.method.solvers.completion import filled
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.tensors import Shape, Tucker


@dataclass(frozen=True)
class TensorLy(Solver):
    """TensorLy's ``non_negative_tucker``, one update an iteration. No factor is negative.

    Its HALS variant cannot be run a step at a time, because the limit on its iterations also limits
    its inner loop.
    """

    formats = ("tucker",)
    sketches = (SVD,)
    fits_data = True
    advice = (
        "Nonnegative factors ask more than nonnegative entries do. Raise the ranks or the"
        " iterations, or use the strict method."
    )

    def __post_init__(self) -> None:
        try:
            import_module("tensorly.decomposition")
        except ModuleNotFoundError as error:
            raise missing_package(error, 'method="tensorly"') from None

    def start(self, problem: Problem) -> State:
        return _swept(problem, problem.to_dense(), None)

    def step(self, problem: Problem, state: State) -> State:
        x = filled(problem.reader, state.tensor).read(slice(None), slice(None)).values
        return _swept(problem, x, state.tensor)

    def stop(self, problem: Problem, state: Any, iteration: int) -> Stop | None:
        is_over = iteration >= problem.iterations or not state.tensor.core.any()
        return Stop.NONE_FOUND if is_over else None

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 8 * entries + math.prod(ranks)


def _swept(problem: Problem, x: np.ndarray, last: Any) -> State:
    from tensorly.decomposition import non_negative_tucker

    if problem.data.summary.maximum <= 0:  # TensorLy would divide by zero.
        zeros = [np.zeros(size) for size in zip(problem.shape, problem.ranks, strict=True)]
        return State(Tucker(np.zeros(problem.ranks), zeros), Negative())
    # TensorLy's results depend on the scale, and are best for a peak near 1.
    peak = problem.data.summary.peak
    init = "svd" if last is None else (last.core / peak, [f.copy() for f in last.factors])
    core, factors = non_negative_tucker(
        x / peak, list(problem.ranks), n_iter_max=1, init=init, random_state=0
    )
    return State(Tucker(core * peak, factors), Negative())
