"""Files that store a factor for every axis.

For a picture, spatial factors cost more bits than they save. For a tensor that really is of low
rank they win by far, so a size or an error tries them too where the data looks like one.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.codec.binary import step_of
from lrnta_core.codec.container import Header
from lrnta_core.codec.encoded import Encoded
from lrnta_core.codec.factor_quantiser import frame, slice_norms
from lrnta_core.codec.job import Job, squared_error
from lrnta_core.codec.models import Factors
from lrnta_core.codec.planning import histogram
from lrnta_core.codec.search import Goal, search
from lrnta_core.formats import Tucker
from lrnta_core.solvers import iterate

_MOST_ENTRIES = 1 << 24
_MOST_FIBRES = 2048


def factors_of(tensor: Any, exponent: int) -> Factors:
    """A Tucker or a TensorTrain, divided by ``2**exponent``."""
    if isinstance(tensor, Tucker):
        return Factors("tucker", (*tensor.factors, tensor.core * 2.0**-exponent))
    cores = list(tensor.cores)
    largest = int(np.argmax([abs(np.frexp(np.abs(core).max())[1]) for core in cores]))
    cores[largest] = cores[largest] * 2.0**-exponent
    return Factors("tt", tuple(cores))


def finish_file(job: Job, header: Header, factors: Factors) -> Encoded:
    """Add the masks, and measure the error of what will be decoded."""
    encoded = Encoded(header)
    for mask in job.survey.masks if header.masked else ():
        encoded.add(mask)
    measure = partial(_tile_error, factors, header.exponent, job.survey.exponent)
    total = sum(job.source.map(measure, job.windows, label="Measuring the error"))
    encoded.error = job.survey.relative(total)
    return encoded


def _tile_error(factors: Factors, exponent: int, unit_exponent: int, block: Any) -> float:
    first, rest = block.rows.start, (slice(None),) * (block.values.ndim - 2)

    def rebuild(rows: slice) -> np.ndarray:
        return factors.rebuild((slice(first + rows.start, first + rows.stop), block.cols, *rest))

    return squared_error(block, rebuild, exponent, unit_exponent)


def try_all_factors(job: Job, goal: Goal, rival: Encoded) -> Encoded | None:
    """The best Tucker file for the goal, or None if it stands no chance against ``rival``."""
    if job.entries > _MOST_ENTRIES or job.header.masked or not job.survey.energy:
        return None
    error = rival.error if goal.on_size else goal.limit**0.5
    if not _looks_low_rank(job, error):
        return None
    tolerance = max(error * (1e-4 if goal.on_size else 0.2), 1e-13)
    truncation = next(iterate(job.data, tolerance=tolerance, method="alternating", iterations=1))
    *factors, core = factors_of(truncation.tensor, job.header.exponent).arrays
    norms = [slice_norms(core, mode) for mode in range(core.ndim)]

    def attempt(code: int, factors_code: int) -> Encoded:
        step = step_of(factors_code)
        model, quantised = frame(_pruned(factors, core, step), step).finish(code)
        return finish_file(job, replace(job.header, kind="tucker", model=model), quantised)

    counts = histogram(core) + sum(histogram(u * s) for u, s in zip(factors, norms, strict=True))
    return search(attempt, goal, goal.forecast(counts))


def _pruned(factors: list[np.ndarray], core: np.ndarray, step: float) -> Factors:
    """Keep the columns that remove more error than their own bits are worth."""
    # Cutting one mode weakens the columns of the others, hence a second round.
    for mode in [*range(core.ndim)] * 2:
        rank = max(1, np.sum(slice_norms(core, mode) ** 2 > len(factors[mode]) * step**2))
        core = core[(slice(None),) * mode + (slice(rank),)]
    kept = [factor[:, :rank] for factor, rank in zip(factors, core.shape, strict=True)]
    return Factors("tucker", (*kept, core))


def _looks_low_rank(job: Job, error: float) -> bool:
    """Whether, in the middle tile, a quarter of the rank leaves less than ``error`` either way."""
    values = job.source.read(*job.windows[len(job.windows) // 2]).values
    cube = values.reshape(*values.shape[:2], -1)
    for mode in range(2):
        length, across = cube.shape[mode], cube.shape[1 - mode]
        count = across * cube.shape[2]
        picked = np.random.default_rng(0).choice(count, min(count, _MOST_FIBRES), replace=False)
        fibres = np.moveaxis(cube, mode, 0)[:, picked % across, picked // across]
        energies = np.linalg.svd(fibres * 2.0**-job.header.exponent, compute_uv=False) ** 2
        if energies[-(-min(length, count) // 4) :].sum() > error**2 * energies.sum():
            return False
    return True
