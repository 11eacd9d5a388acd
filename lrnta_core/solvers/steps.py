"""What a run gives back: a step an iteration, and a result at the end."""

import math
import os
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from lrnta_core.data.dataset import Dataset
from lrnta_core.engine.misfit import Misfit, misfit
from lrnta_core.engine.negative import Negative
from lrnta_core.formats import LowRank
from lrnta_core.formats.display import html_table
from lrnta_core.formats.held import as_held, source_of
from lrnta_core.solvers.base import Component, Stop
from lrnta_core.solvers.problem import Trace

_REMEMBERED_BYTES = 1 << 26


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
    stop, message
        None until the last step, and then why the run stopped: as an enum, and in words.
    last_resort, last_resort_cost
        Whether the strict method had to lift this tensor, and the relative error that this added.
    method, plain_error
        The method's name and, if that is ``"cores"``, the relative error of plain rounding.
    mass_factor
        What the data was multiplied by for the fit, so that it has the mass asked for.
    """

    tensor: LowRank
    components: tuple[Component, ...] = ()
    stop: Stop | None = None
    message: str | None = None
    last_resort: bool = False
    last_resort_cost: float = 0.0
    trace: Trace | None = field(default=None, repr=False)  # for a later run's init
    method: str = ""
    plain_error: float | None = None
    mass_factor: float = 1.0
    fit: Misfit | None = field(default=None, repr=False)  # of the last step, to what was fitted

    @property
    def in_data_units(self) -> LowRank:
        """The tensor to set beside the data as it was given."""
        return (
            self.tensor if self.mass_factor == 1 else self.tensor.astype(float) / self.mass_factor
        )

    @property
    def record(self) -> Record:
        return Record(iteration=self.iteration, negative=self.negative, seconds=self.seconds)


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """A finished run: the last step's attributes, a record an iteration, and ‖X − Y‖ / ‖X‖.

    That error is over the valid entries, with X scaled to the mass if one was asked for.
    ``mass`` and ``input_mass`` are the sums of Y and of X as it was given. ``method`` is the
    one that was taken. ``settings`` are the arguments with which ``approximate`` repeats it.
    ``calibration`` has the data's ``wavelengths``, ``gain`` and ``dark``, where they apply.
    ``version`` is that of the lrnta that saved it, or None.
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
    stop: Stop | None = None
    calibration: Mapping[str, np.ndarray] = field(default_factory=dict, compare=False)
    version: str | None = None
    mass: float = math.nan
    input_mass: float = math.nan
    method: str = ""
    plain_error: float | None = None
    trace: Trace | None = field(default=None, compare=False)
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
        factor = last_step.mass_factor
        fit = last_step.fit or misfit(data, last_step.in_data_units).scaled(factor)
        return cls(
            tensor=last_step.tensor,
            history=tuple(item.record if isinstance(item, Step) else item for item in history),
            negative=last_step.negative,
            relative_error=fit.relative_error,
            mass=fit.mass,
            input_mass=fit.data_mass / factor,
            method=last_step.method,
            plain_error=last_step.plain_error,
            trace=last_step.trace,
            message=last_step.message or f"Stopped at iteration {last_step.iteration}, unfinished.",
            components=last_step.components,
            last_resort=last_step.last_resort,
            last_resort_cost=last_step.last_resort_cost,
            settings=dict(settings or {}),
            stop=last_step.stop,
            calibration=_calibration(data if isinstance(data, Dataset) else Dataset(data), factor),
            _data=_remember(data),
        )

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the factors, settings, seed, history and version, as .npz or .mat.

        Examples
        --------
        >>> path = lr.approximate(lr.datasets.hilbert((9, 9, 9)), 2, seed=7).save("run.npz")
        >>> lr.Result.load(path).settings["seed"]
        7
        """
        from lrnta_core.io.results import save_result

        return save_result(self, path, overwrite)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Result":
        """Read what ``save``, the command or the app wrote. NLRT's components are not kept."""
        from lrnta_core.io.loading import checked_path
        from lrnta_core.io.results import load_result

        return load_result(checked_path(path))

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
        numbers = f"relative error {self.relative_error:.6g}, mass {mass_text(self)}"
        return f"<Result {self.tensor!r}, {numbers}. {self.message}>"

    def _repr_html_(self) -> str:
        rows = {
            "Relative error": f"{self.relative_error:.6g}",
            "Mass": mass_text(self),
            "Negative entries": f"{self.negative.count:,} (norm {self.negative.frobenius:.3g})",
            "Iterations": str(len(self.history)),
            "Time": f"{self.history[-1].seconds:.3g} s" if self.history else "",
            "Outcome": self.message,
        }
        return html_table("Result", rows) + self.tensor._repr_html_()


def mass_text(result: Result) -> str:
    if not result.input_mass > 0:
        return f"{result.mass:.6g}"
    return f"{result.mass:.6g}, {100 * result.mass / result.input_mass:.5g} % of the input's"


def _calibration(data: Dataset, mass_factor: float) -> dict[str, np.ndarray]:
    gain = None if data.gain == mass_factor else data.gain / mass_factor
    known = {"wavelengths": data.wavelengths, "gain": gain, "dark": data.dark}
    return {name: np.asarray(value) for name, value in known.items() if value is not None}


def _remember(data: Any) -> Callable[[], Any] | None:
    """Weakly if it is large, so that a list of results does not keep every cube in memory."""
    source = None if as_held(data) else source_of(data)
    if source and source.in_memory and source.values.nbytes > _REMEMBERED_BYTES:
        with suppress(TypeError):
            return weakref.ref(data)
        return None
    return lambda: data
