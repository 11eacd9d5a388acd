"""What a run gives back: a `Step` for each iteration, and an `Outcome` at the end.

A `Record` is a step without its tensor, which is small enough to keep for every iteration.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.metadata import BBL, Metadata
from lrnta_core.method.data.scene_record import SceneRecord
from lrnta_core.method.engine.misfit import misfit, r2, ratio
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.non_arrays import Approximation
from lrnta_core.method.sketches.base import Size
from lrnta_core.method.solvers.base import Component, Solver, State, Stop
from lrnta_core.method.solvers.filling import Filled
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.problem import BaseProblem
from lrnta_core.method.solvers.warm_state import WarmState
from lrnta_core.method.tensors import LowRank

FORMED_ENTRIES = 1 << 25  # A larger approximation is a lazy Dataset, as a larger file is.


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
class Step(Record, Approximation):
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
    scene
        The data's units, place, wavelengths, mask and metadata, as a `SceneRecord`.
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
    scene: SceneRecord = field(default_factory=SceneRecord, repr=False, compare=False)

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
            scene=problem.scene,
        )

    @property
    def record(self) -> Record:
        return Record(**{each.name: getattr(self, each.name) for each in fields(Record)})

    @property
    def in_data_units(self) -> LowRank:
        """The tensor in the units of the data as it was given, before any scaling to a mass."""
        factor = self.mass_factor
        return self.tensor if factor == 1 else self.tensor.astype(float) / factor

    def to_dataset(self, *, fill_gaps: bool = False) -> Dataset:
        """Return the approximation as a Dataset like the one that was given.

        It has the same axes, units, place, wavelengths, mask and metadata, and is marked as a lossy
        copy. Any scaling to a ``mass`` is undone. If the data was scaled or had its dark levels
        subtracted, so has this, and `export` undoes that. Above 2²⁵ entries it is lazy.

        Parameters
        ----------
        fill_gaps
            Make the gaps valid. They get the tensor's own entries, except that a pixel, row, column
            or band with no data at all is interpolated from its neighbours. None is negative.

        Examples
        --------
        >>> cube = lr.datasets.hilbert((9, 9, 3))
        >>> scene = lr.Dataset(cube, wavelengths=[450, 550, 650], valid=cube < 0.5)
        >>> result = lr.approximate(scene, 2)
        >>> result.to_dataset().wavelengths.tolist()
        [450, 550, 650]
        >>> print(result.to_dataset(fill_gaps=True).valid)
        None
        """
        return self.as_scene(self.in_data_units, fill_gaps)

    def as_scene(self, tensor: LowRank, fill_gaps: bool = False) -> Dataset:
        """Do as `to_dataset` does, with a multiple of the step's tensor for the values."""
        fill_gaps = fill_gaps or self.scene.are_gaps_filled
        data = self.scene.dataset(tensor.astype(float), self._loss(fill_gaps))
        if fill_gaps and data.valid is not None:
            data = replace(data, values=Filled(data), valid=None, metadata=_all_good(data.metadata))
        if math.prod(data.shape) > FORMED_ENTRIES:
            return data
        valid = None if data.valid is None else data.valid.whole()
        return replace(data, values=np.asarray(data.values), valid=valid)

    def _loss(self, fill_gaps: bool) -> str:
        """Say how the approximation differs from the data, for the mark of a lossy copy."""
        loss = f"an approximation of ranks {self.tensor.ranks}"
        if not math.isnan(self.relative_error):
            loss += f", relative error {self.relative_error:.4g}"
            if self.scene.dark is not None:
                loss += " after dark subtraction"
        if fill_gaps and self.scene.valid is not None:
            loss += ", with its gaps filled in"
        return f"{loss}, and a single sample may be far off"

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
    version
        That of the lrnta that saved it, or None.
    """

    message: str
    history: tuple[Record, ...]
    settings: Mapping[str, Any] = field(default_factory=dict)
    version: str | None = None

    @classmethod
    def from_steps(
        cls, last: Step, history: Sequence[Record], options: Options | None = None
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
        return cls(
            **vars(last),
            history=tuple(item.record if isinstance(item, Step) else item for item in history),
            settings=options.keywords() | {"format": last.tensor.name} if options else {},
        )

    @property
    def mass_text(self) -> str:
        if not self.input_mass > 0:
            return f"{self.mass:.6g}"
        return f"{self.mass:.6g}, {100 * self.mass / self.input_mass:.5g} % of the input's"


def _all_good(metadata: Metadata) -> Metadata:
    """Drop the list of bad bands, by which a reader would mask the filled bands again."""
    return replace(
        metadata,
        bands={name: each for name, each in metadata.bands.items() if name != BBL},
        coordinates={name: line for name, line in metadata.coordinates.items() if name != BBL},
    )
