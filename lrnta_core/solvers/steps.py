"""What a run gives back: a step an iteration, and a result at the end."""

import os
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from lrnta_core.engine.negative import Negative
from lrnta_core.engine.survey import relative_error
from lrnta_core.formats import LowRank, Tucker
from lrnta_core.formats.display import html_table
from lrnta_core.sources import as_source

_REMEMBERED_BYTES = 1 << 26


@dataclass(frozen=True)
class Component:
    """One of NLRT's components: of low rank in one mode, with identity factors in the others."""

    tensor: Tucker
    negative: Negative


@dataclass(frozen=True, kw_only=True)
class Record:
    """One iteration, without its tensor. ``seconds`` is the solver's time up to its end."""

    iteration: int = 0
    negative: Negative
    seconds: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Step(Record):
    """One iteration.

    Attributes
    ----------
    tensor
        The iterate. For NLRT it is the auxiliary tensor, and ``components`` has one for each mode.
    message
        None until the last step, and then why the run stopped.
    last_resort, last_resort_cost
        Whether the strict method had to lift this tensor, and the relative error that this added.
    """

    tensor: LowRank
    components: tuple[Component, ...] = ()
    message: str | None = None
    last_resort: bool = False
    last_resort_cost: float = 0.0

    @property
    def record(self) -> Record:
        return Record(iteration=self.iteration, negative=self.negative, seconds=self.seconds)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A finished run: the last step's attributes, a record an iteration, and ‖X − Y‖ / ‖X‖.

    ``settings`` are the arguments with which ``approximate`` repeats it.
    """

    tensor: LowRank
    history: tuple[Record, ...]
    negative: Negative
    relative_error: float
    message: str
    components: tuple[Component, ...] = ()
    last_resort: bool = False
    last_resort_cost: float = 0.0
    settings: Mapping[str, Any] = field(default_factory=dict)
    _data: Callable[[], Any] | None = field(default=None, compare=False)

    @classmethod
    def from_steps(
        cls,
        data: Any,
        last_step: Step,
        history: Sequence[Record],
        settings: Mapping[str, Any] | None = None,
    ) -> Self:
        """The result of a run followed through ``iterate``, whether or not it had finished."""
        return cls(
            tensor=last_step.tensor,
            history=tuple(item.record if isinstance(item, Step) else item for item in history),
            negative=last_step.negative,
            relative_error=relative_error(as_source(data), last_step.tensor),
            message=last_step.message or f"Stopped at iteration {last_step.iteration}, unfinished.",
            components=last_step.components,
            last_resort=last_step.last_resort,
            last_resort_cost=last_step.last_resort_cost,
            settings=dict(settings or {}),
            _data=_remember(data),
        )

    def report(
        self, path: str | os.PathLike[str], data: Any = None, *, overwrite: bool = False
    ) -> Path:
        """Write the viewer, with replay, as one HTML file that needs neither Python nor a network.

        The steps are not kept, so the run is repeated for them. A result remembers its ``data``
        if that is small, or is still in use; otherwise give it again.
        """
        from lrnta_core.viewer.report import write_report

        data = self._data and self._data() if data is None else data
        return write_report(self, data, path, overwrite)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_data": None}

    def __repr__(self) -> str:
        return f"<Result {self.tensor!r}, relative error {self.relative_error:.6g}. {self.message}>"

    def _repr_html_(self) -> str:
        rows = {
            "Relative error": f"{self.relative_error:.6g}",
            "Negative entries": f"{self.negative.count:,} (norm {self.negative.frobenius:.3g})",
            "Iterations": str(len(self.history)),
            "Time": f"{self.history[-1].seconds:.3g} s" if self.history else "",
            "Outcome": self.message,
        }
        return html_table("Result", rows) + self.tensor._repr_html_()


def _remember(data: Any) -> Callable[[], Any] | None:
    """Weakly if it is large, so that a list of results does not keep every cube in memory."""
    source = as_source(data)
    if source.in_memory and source.values.nbytes > _REMEMBERED_BYTES:
        with suppress(TypeError):
            return weakref.ref(data)
        return None
    return lambda: data
