"""A fit with a weight for each band.

The solvers know nothing of weights. They fit a copy of the data whose bands are multiplied by them,
and `Weighting.unweighted` divides each step's factor of the bands again. That changes no sign.
Errors are then measured on the data as it was given.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.data.band_weights import Weights, floored_noise
from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import (
    LazyMaskedArray,
    ValuesAndMask,
    Window,
    is_dask,
    is_lazy,
    read,
)
from lrnta_core.method.data.named_axes import scene_order
from lrnta_core.method.data.structured import Structured
from lrnta_core.method.engine.certificate import factors_of
from lrnta_core.method.engine.misfit import r2, ratio, spread_of
from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.engine.scan import negative_part
from lrnta_core.method.inputs import as_scene
from lrnta_core.method.metrics.noise import separable_noise
from lrnta_core.method.solvers.base import Component, Solver, Stop
from lrnta_core.method.solvers.constraints import Constraints
from lrnta_core.method.solvers.cores.negatives import sampled_negatives
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.solvers.frontier.decomposition import widths_at
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.problem import BaseProblem, checked_input
from lrnta_core.method.solvers.solver_input import Moments, SolverInput
from lrnta_core.method.solvers.steps import Step
from lrnta_core.method.solvers.surrogate import widths_for
from lrnta_core.method.solvers.warm_state import Init
from lrnta_core.method.tensors import LowRank, Shape, check_format
from lrnta_core.method.tensors.sparse import Sparse, distance

_LEAST_WEIGHT = 2.0**-24  # As in the codec, no weight counts as less than this share of the most.
_LIKE_WEIGHTS = 0.25  # An earlier run's state is of use if no weight has moved by a larger share.
# Each of these costs of a degree of freedom, in units of the noise's variance, picks one row of the
# frontier as a candidate for the ranks that drop the noise.
_PENALTIES = 1.6 * 1.15 ** np.arange(14)


@dataclass(frozen=True, eq=False)
class Weighting:
    """The weights of a run or a frontier, with the plain data on which errors are measured.

    Attributes
    ----------
    weights
        One for each index of ``axis``, as a result records them.
    multipliers
        The weights as they are applied. Noise weights leave the noise a deviation of 1.
    noise
        Each band's noise, if the weights come from it. It is 0 where it cannot be told.
    plain, moments
        The data without weights, and its moments in its own units.
    """

    axis: int
    weights: np.ndarray
    multipliers: np.ndarray
    noise: np.ndarray | None
    plain: SolverInput | Structured
    moments: Moments

    @classmethod
    def of(cls, data: Dataset, weights: Weights, solver: Solver, widths: Shape) -> Self:
        """Check the data, and measure its noise if need be. ``widths`` are a surrogate's ranks."""
        scene = as_scene(data)
        check_band_axis(scene, "A weight for each band")
        plain: SolverInput | Structured
        if given := data.structured:
            entries = math.prod(given.shape)
            moments = Moments(entries, float(given.sum()), given.norm(), spread_of(given))
            plain = given
        else:
            plain = checked_input(data, widths, solver)
            moments = Moments(plain.moments.count, *(x * plain.scale for x in plain.moments[1:]))
        noise = None
        if isinstance(weights, str):
            noise = separable_noise(scene)
            numbers = multipliers = 1 / floored_noise(noise)
        else:
            numbers = np.array(weights)
            multipliers = np.maximum(numbers / numbers.max(), _LEAST_WEIGHT)
        return cls(scene_order(data)[-1], numbers, multipliers, noise, plain, moments)

    def weighted(self, data: Dataset) -> Dataset:
        """Return the data with each band multiplied by its weight. It is lazy if the data is."""
        values, valid = data.values, data.valid
        shape = [-1 if axis == self.axis else 1 for axis in range(len(values.shape))]
        multipliers = self.multipliers.reshape(shape)
        if isinstance(values, LowRank):
            values = self._with_bands_times(values, self.multipliers)
        elif isinstance(values, Sparse):
            entries = values.values * self.multipliers[values.indices[self.axis]]
            values = replace(values, values=entries)
        elif is_dask(values):
            values = values * multipliers
        elif is_lazy(values):
            values, valid = _Weighted(data, self.axis, multipliers).arrays(valid is not None)
        else:
            with np.errstate(over="ignore", invalid="ignore"):  # No-data may hold anything.
                values = np.multiply(values, multipliers, dtype=float, order="C")
        # The plain data has been checked for a fill, which weights would disguise.
        metadata = replace(data.metadata, is_no_data_settled=True)
        return replace(
            data, values=values, valid=valid, metadata=metadata, packing=None, findings=None
        )

    def plain_tensor(self, tensor: LowRank) -> LowRank:
        """Take the weights out of a tensor.

        The proof of nonnegativity keeps half of its margin spare, which covers these two roundings.
        The factor of the bands only grows, so nothing new underflows in float32.
        """
        most = self.multipliers.max()
        return self._with_bands_times(tensor.astype(float), most / self.multipliers) / most

    def _with_bands_times(self, tensor: LowRank, numbers: np.ndarray) -> LowRank:
        return tensor.map_modes(lambda k, f: f * numbers[:, None] if k == self.axis else f)

    def error_and_mass(self, tensor: LowRank) -> tuple[float, float]:
        """Return ‖X − Y‖ and the sum of Y, for a tensor in the data's units. No file is read."""
        plain = self.plain
        if isinstance(plain, Structured):
            return distance(plain, tensor), float(tensor.sum())
        error, mass = plain.quick_misfit(tensor / plain.scale)
        return error * plain.scale, mass * plain.scale

    def plain_error(self, weighted: LowRank) -> float:
        """Return the plain relative error of a fit to the weighted data."""
        return ratio(self.error_and_mass(self.plain_tensor(weighted))[0], self.moments.norm)

    def ranks_that_drop_the_noise(self, frontier: Frontier) -> Shape:
        """Return the ranks whose fit should be nearest to the data without its noise.

        The weighted frontier gives some candidates. Of these, the one with the least Mallows' Cp in
        the data's own units is taken: its squared residual, plus about twice the noise it keeps.
        """
        self.check_has_noise()
        valid_share = self.moments.count / math.prod(frontier.shape)
        # The frontier of data with gaps has less noise, because what fills them has none.
        penalties = [*_PENALTIES, *_PENALTIES[:4] * valid_share]
        candidates = sorted({frontier.ranks_at_penalty(penalty) for penalty in penalties})
        covered = self._share_of_pixels_with_data()
        norm = self.moments.norm
        bands = frontier.shape[self.axis]
        price = _price_of_noise(bands, covered * math.prod(frontier.shape) / bands)

        def risk(ranks: Shape) -> float:
            tensor = frontier.denoised(ranks)
            return self.plain_error(tensor) ** 2 + price * self._kept_noise(tensor, covered, norm)

        return min(candidates, key=risk)

    def check_has_noise(self) -> None:
        if self.noise is None or not self.noise.any():
            raise InputError(
                "The data has no noise to drop: its bands are constant, or predict each other "
                "exactly. Give ranks, or a number as the tolerance."
            )

    def _kept_noise(self, tensor: LowRank, covered: float, norm: float) -> float:
        """Return the squared norm of the noise that a fit of this form keeps, over ``norm``².

        Each degree of freedom keeps one variance. For those of the spectra, that is the variance of
        the bands outside their span. For those of the maps, it is that of the bands inside it.
        """
        assert self.noise is not None
        variances = (self.noise / norm) ** 2
        basis = np.linalg.qr(factors_of(tensor)[self.axis])[0]
        bands, rank = basis.shape
        leverages = np.sum(basis**2, axis=1)
        freedom = tensor.parameters - sum(r**2 for r in tensor.ranks)
        of_maps = covered * (freedom - rank * (bands - rank))
        return float(of_maps * (leverages @ variances) / rank + rank * (1 - leverages) @ variances)

    def _share_of_pixels_with_data(self) -> float:
        plain = self.plain
        if isinstance(plain, Structured) or not plain.has_gaps:
            return 1.0
        reader = plain.reader
        windows = reader.windows("columns" if self.axis == 0 else "rows")
        pixels = math.prod(reader.shape) // reader.shape[self.axis]
        return sum(reader.map(partial(_pixels_with_data, self.axis), windows)) / pixels


@dataclass(frozen=True, eq=False)
class WeightedRun:
    """Poses a run's problem on the weighted data, and turns its steps into the data's own."""

    data: Dataset
    options: Options
    weighting: Weighting
    mass: float | None
    mass_factor: float

    @classmethod
    def of(cls, data: Dataset, options: Options, solver: Solver) -> Self:
        """Check the data. The options must come from `planned`, and have weights."""
        shape = tuple(data.values.shape)
        widths = widths_at(shape, 0)
        if options.ranks is not None:
            widths = widths_for(shape, check_format(options.format).mode_ranks(options.ranks))
        weighting = Weighting.of(data, options.weights, solver, widths)
        if options.tolerance == "noise":
            weighting.check_has_noise()
        moments, plain = weighting.moments, weighting.plain
        constraints, factor = Constraints.of(options).for_data(
            moments.mass, moments.count, not moments.norm
        )
        if isinstance(plain, SolverInput):
            constraints.check_peak(plain.summary.peak * plain.scale * factor)
        return cls(data, options, weighting, constraints.mass, factor)

    def pose(self, solver: Solver) -> BaseProblem:
        """Return the weighted problem. The errors of its frontier are the plain ones."""
        weighting, options = self.weighting, self.options
        # A fit that keeps the weighted mass needs only a slight scaling to have the plain one.
        # With negative values, the weighted mass may not be positive.
        keeps_mass = self.mass is not None and not weighting.moments.below
        inner = replace(options, mass="keep" if keeps_mass else None, init=self._init())
        problem = solver.pose(weighting.weighted(self.data), inner)
        if problem.frontier is None or options.compression is not None:
            return problem
        frontier = problem.frontier.measured_by(weighting.plain_error)
        if options.tolerance == "noise":
            ranks = weighting.ranks_that_drop_the_noise(frontier)
        else:
            ranks = frontier.ranks_for(options.tolerance, None)
        return replace(problem, frontier=frontier).at(ranks)

    def _init(self) -> Init | None:
        """Return the user's ``init`` with the weights applied."""
        weighting = self.weighting
        init = Init.of(self.options.init, tuple(self.data.values.shape))
        if init is None:
            return None
        state = getattr(self.options.init, "warm_state", None)
        earlier = state and state.weights
        is_alike = (
            earlier is not None
            and earlier.shape == weighting.multipliers.shape
            and np.allclose(earlier, weighting.multipliers, rtol=_LIKE_WEIGHTS, atol=0)
        )
        tensor = weighting.weighted(Dataset(init.tensor)).values / self.mass_factor
        return Init(tensor, state._replace(weights=None) if state and is_alike else None)

    def unweighted(self, step: Step, rounded: LowRank | None) -> Step:
        """Return a step of the weighted problem as a step on the data itself.

        ``rounded`` is the weighted plain truncation, if the step reports its error.
        """
        weighting, moments, factor = self.weighting, self.weighting.moments, self.mass_factor
        tensor = weighting.plain_tensor(step.tensor)
        error, mass = weighting.error_and_mass(tensor)
        if step.stop and self.mass is not None and mass > 0:
            tensor = tensor * (moments.mass / mass)
            error, mass = weighting.error_and_mass(tensor)
        tensor = tensor * factor
        relative_error = ratio(error, moments.norm)
        components = tuple(map(self._unweighted_component, step.components))
        weights = weighting.weights if np.ptp(weighting.weights) else None
        metadata = self.data.metadata.fitting(tensor.shape)
        state = step.warm_state
        step = replace(
            step,
            tensor=tensor.astype(self.options.dtype),
            negative=_negative_part(tensor, step),
            relative_error=relative_error,
            r2=r2(error, moments.spread, 1e-13 * moments.norm),
            mass=mass * factor,
            input_mass=moments.mass,
            mass_factor=factor,
            components=components,
            component_norms=tuple(part.negative.frobenius for part in components),
            last_resort_cost=step.last_resort_cost * relative_error / (step.relative_error or 1),
            plain_error=None if rounded is None else weighting.plain_error(rounded),
            warm_state=state and state._replace(weights=weighting.multipliers),
            scene=replace(step.scene, weights=weights, metadata=metadata),
        )
        return self._ended(step, step.stop) if step.stop else step

    def _unweighted_component(self, component: Component) -> Component:
        tensor: Any = self.weighting.plain_tensor(component.tensor)
        return Component(tensor, negative_part(tensor) if component.negative.count else Negative())

    def _ended(self, step: Step, stop: Stop) -> Step:
        """Measure the last step on the data, and word its message with the plain numbers."""
        if step.relative_error <= (self.options.error_limit or math.inf):
            step = step.measured(self.data)
        if stop.is_failure:
            return replace(step, message=f"{step.message} The fit was judged with its weights.")
        if step.relative_error > 1:
            advice = (
                "The weights are so uneven that the bands with the least are lost. Make them more "
                "even, raise the ranks, or leave those bands out of the data."
            )
            return step.ended(Stop.NO_BETTER_THAN_ZERO, advice=advice)
        return step.ended(stop)


class _Weighted(LazyMaskedArray):
    """A view of data on disk, with its bands multiplied as they are read."""

    def __init__(self, data: Dataset, axis: int, multipliers: np.ndarray) -> None:
        values = data.values
        super().__init__(values.shape, float, getattr(values, "grain", None))
        self.chunks = getattr(values, "chunks", None)  # Blocks are aligned with these.
        self.data, self.axis, self.multipliers = data, axis, multipliers

    def read_masked(self, window: Window) -> ValuesAndMask:
        values, valid = read(self.data, window)
        multipliers = self.multipliers[(slice(None),) * self.axis + (window[self.axis],)]
        with np.errstate(over="ignore", invalid="ignore"):  # No-data may hold anything.
            return np.multiply(values, multipliers, dtype=float), valid


def _price_of_noise(bands: int, pixels: float) -> float:
    """Return the factor on the kept noise: Mallows' 2 for many pixels, and up to 8/3 for few.

    A fit picks the directions in which the noise is largest. This is the best threshold for a
    matrix's singular values (Gavish and Donoho, 2014), squared and for each degree of freedom.
    """
    aspect = min(bands / pixels, pixels / bands)
    return 2 + 8 * aspect / (1 + aspect) / (1 + aspect + math.sqrt(aspect**2 + 14 * aspect + 1))


def _negative_part(tensor: LowRank, weighted: Step) -> Negative:
    """Measure the negative part in the data's units, in the way that the solver does."""
    if not weighted.negative.count:
        return weighted.negative
    return sampled_negatives(tensor) if weighted.method == "cores" else negative_part(tensor)


def _pixels_with_data(axis: int, block: Block) -> int:
    if block.valid is None:
        return block.values.size // block.values.shape[axis]
    return int(block.valid.any(axis=axis).sum())
