"""What a run gives back: a `Step` for each iteration, and an `Outcome` at the end.

A `Record` is a step without its tensor, which is small enough to keep for every iteration.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.scene_record import SceneRecord
from lrnta_core.method.engine.misfit import misfit, r2, ratio
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.sketches.base import Size
from lrnta_core.method.solvers.base import Component, Solver, State, Stop
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.problem import BaseProblem, Problem
from lrnta_core.method.solvers.warm_state import WarmState
from lrnta_core.method.tensors import LowRank


@dataclass(frozen=True, kw_only=True)
class Record:
    """One iteration, without its tensor.

    Attributes
    ----------
    seconds
        The solver's time up to its end.
    negative
        The tensor's negative part.
    relative_error, r2
        ‖X − Y‖ / ‖X‖ and R², over the valid entries, with X scaled to the mass if one is asked for.
    mass, input_mass
        The sums of Y, and of X as it was given, over the valid entries.
    mass_factor
        What the data was multiplied by for the fit, so that it has the mass asked for.
    component_norms
        The negative norms of NLRT's components.
    k, l
        The sketch's sizes as they were used: one number, or one a truncation if they differ.
        None where there is none, or where a matrix is so small that it is truncated exactly.
    """

    iteration: int = 0
    seconds: float = 0.0
    negative: Negative = field(default_factory=Negative)
    relative_error: float = math.nan
    r2: float = math.nan
    mass: float = math.nan
    input_mass: float = math.nan
    mass_factor: float = 1.0
    component_norms: tuple[float, ...] = ()
    k: Size = None
    l: Size = None

    @property
    def mass_share(self) -> float:
        """The tensor's sum as a share of that of the data that was fitted."""
        return self.mass / (self.input_mass * self.mass_factor or math.nan)


@dataclass(frozen=True, kw_only=True)
class Step(Record):
    """One iteration: a `Record` with its tensor.

    Attributes
    ----------
    tensor
        The iterate. For NLRT it is the auxiliary tensor, and ``components`` has one for each mode.
    stop, message
        None until the last step, and then why the run stopped: as a `Stop`, and in words.
    last_resort, last_resort_cost
        Whether the strict method had to lift this tensor, and the relative error that this added.
    method, plain_error
        The method's name and, if that is ``"cores"``, the relative error of plain rounding.
    mask_as_read
        The run's own copy of a mask that is on disk, which spares the result a pass over the file.
        It is True if the run found no gaps, and None if it has no copy.
    """

    tensor: LowRank
    components: tuple[Component, ...] = ()
    stop: Stop | None = None
    message: str | None = None
    last_resort: bool = False
    last_resort_cost: float = 0.0
    method: str = ""
    plain_error: float | None = None
    warm_state: WarmState | None = field(default=None, repr=False, compare=False)
    mask_as_read: Any = field(default=None, repr=False, compare=False)

    @staticmethod
    def from_state(
        state: State, problem: BaseProblem, solver: Solver, iteration: int, seconds: float
    ) -> "Step":
        """Make a step from a solver's state, in the data's units and the dtype asked for."""
        scale, moments = problem.scale, problem.moments
        if state.error is None:
            error, mass = problem.error_and_mass(state.tensor)
        else:
            error, mass = state.error, state.tensor.sum()
        k, l = solver.sketch_sizes(problem)
        components = [
            Component(part.tensor.scaled(scale), part.negative.scaled(scale))
            for part in state.components
        ]
        return Step(
            iteration=iteration,
            seconds=seconds,
            negative=state.negative.scaled(scale),
            relative_error=ratio(error, moments.norm),
            r2=r2(error, moments.spread, 1e-13 * moments.norm),
            mass=float(mass * scale),
            input_mass=moments.mass * scale / problem.mass_factor,
            k=k,
            l=l,
            component_norms=tuple(part.negative.frobenius for part in components),
            tensor=problem.rescaled(state.tensor).astype(problem.options.dtype),
            components=tuple(components),
            last_resort=state.lift_cost is not None,
            last_resort_cost=state.lift_cost or 0.0,
            method=solver.name,
            plain_error=state.plain_error,
            mass_factor=problem.mass_factor,
            warm_state=state.warm_state and state.warm_state.scaled(scale),
            mask_as_read=_mask_as_read(problem),
        )

    @property
    def record(self) -> Record:
        return Record(**{each.name: getattr(self, each.name) for each in fields(Record)})

    @property
    def in_data_units(self) -> LowRank:
        """The tensor in the units of the data as it was given, before any scaling to a mass."""
        factor = self.mass_factor
        return self.tensor if factor == 1 else self.tensor.astype(float) / factor

    def measured(self, data: Dataset) -> Self:
        """Return the step with its error and masses measured on the data itself."""
        fit = misfit(data, self.in_data_units)
        mass = fit.mass * self.mass_factor
        return replace(self, relative_error=fit.relative_error, mass=mass, input_mass=fit.data_mass)

    def ended(self, stop: Stop, **facts: Any) -> Self:
        """Return the step as the last of its run. ``facts`` fill in the reason's message."""
        count = self.negative.count
        entries = "1 entry is" if count == 1 else f"{count:,} entries are"
        return replace(
            self, stop=stop, message=stop.value.format(step=self, entries=entries, **facts)
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class Outcome(Step):
    """The last step, with what led to it.

    Attributes
    ----------
    history
        A `Record` for each iteration.
    settings
        The arguments with which `approximate` repeats the run.
    scene
        The data's units, place, wavelengths, mask and metadata, as a `SceneRecord`.
    version
        That of the lrnta that saved it, or None.
    """

    message: str
    history: tuple[Record, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    scene: SceneRecord = field(default_factory=SceneRecord, compare=False)
    version: str | None = None

    @classmethod
    def from_steps(
        cls, data: Any, last: Step, history: Sequence[Record], options: Options | None = None
    ) -> Self:
        """Make the outcome of a run that was followed step by step, finished or not.

        A run that failed raises an InputError, except that one which diverged is returned.
        """
        if last.stop and last.stop.is_failure and last.stop is not Stop.DIVERGED:
            raise InputError(last.message)
        if last.message is None:
            last = replace(last, message=f"Stopped at iteration {last.iteration}, unfinished.")
        if options and isinstance(init := options.init, Step):
            # Only the tensor and the warm state are kept, so that a series of runs does not keep
            # every earlier result alive.
            options = replace(options, init=Step(tensor=init.tensor, warm_state=init.warm_state))
        data = as_dataset(data)
        if (mask := last.mask_as_read) is not None:
            data = replace(data, valid=None if mask is True else mask)
        return cls(
            **vars(replace(last, mask_as_read=None)),
            history=tuple(item.record if isinstance(item, Step) else item for item in history),
            settings=options.keywords() | {"format": last.tensor.name} if options else {},
            scene=SceneRecord.of(data),
        )

    @property
    def mass_text(self) -> str:
        if not self.input_mass > 0:
            return f"{self.mass:.6g}"
        return f"{self.mass:.6g}, {100 * self.mass / self.input_mass:.5g} % of the input's"


def _mask_as_read(problem: BaseProblem) -> Any:
    valid = problem.dataset.valid
    if valid is None or not is_lazy(valid) or not isinstance(problem, Problem):
        return None
    held = problem.given.reader.valid
    return True if held is None else held
