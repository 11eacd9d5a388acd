"""What a run keeps, so that a later run on similar data can start from it with ``init=``.

strict/warm_start.py makes the first iterate from it.
"""

from typing import Any, NamedTuple

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.engine.multipliers import Multipliers, Penalty
from lrnta_core.method.inputs import as_structured
from lrnta_core.method.tensors import LowRank, Shape


class Dual(NamedTuple):
    """The state in which ADMM ended: its iterate, its penalty and each window's multipliers.

    The multipliers must be multiplied by ``unit`` before they are used.
    """

    tensor: LowRank
    penalty: Penalty
    windows: list[Any]
    multipliers: list[Multipliers]
    unit: float = 1.0


class WarmState(NamedTuple):
    """What a strict run leaves for a later one.

    ``plain`` is its plain truncation. ``cost`` is the error of the latest run that had no warm
    start, divided by the error of that run's plain truncation. If the run had ``weights``, all of
    this is of the weighted data.
    """

    plain: LowRank
    cost: float
    dual: Dual | None = None
    weights: np.ndarray | None = None

    def scaled(self, factor: float) -> "WarmState":
        dual = self.dual and self.dual._replace(
            tensor=self.dual.tensor.scaled(factor), unit=self.dual.unit * factor
        )
        return self._replace(plain=self.plain.scaled(factor), dual=dual)


class Init(NamedTuple):
    """An earlier result that a run starts from."""

    tensor: LowRank
    warm_state: WarmState | None

    @classmethod
    def of(cls, given: Any, shape: Shape, factor: float = 1.0) -> "Init | None":
        """Check the user's ``init``, and multiply it by ``factor`` to bring it to the solver's
        units.
        """
        if given is None:
            return None
        tensor = as_structured(getattr(given, "tensor", given))
        if not isinstance(tensor, LowRank):
            raise InputError(
                f"init must be an earlier result or its tensor, not {type(given).__name__}."
            )
        if tensor.shape != shape:
            raise InputError(f"init has the shape {tensor.shape}, and the data {shape}.")
        state = getattr(given, "warm_state", None)
        if state and state.weights is not None:  # It describes other data than this run's.
            state = None
        return cls(tensor.scaled(factor), state and state.scaled(factor))
