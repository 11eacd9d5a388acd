"""Runs each method of one of the paper's experiments, and measures its result."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lrnta_core.app.paper.published import Method
from lrnta_core.app.paper.setup import Setup, shown_band
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.metrics import Negative, errors, mean_ssim
from lrnta_core.method.solvers import Options, Record, Step, run
from lrnta_core.method.tensors import LowRank
from lrnta_core.progress import stage

Measures = dict[str, float]


@dataclass(frozen=True, eq=False)
class MethodResult:
    """One method's result, which is a row of the paper's table.

    ``components`` has the measures of NLRT's components. ``band`` is the band that is shown, if the
    data is an image. ``failure`` is the solver's message if the run failed. ``textbook`` is the
    seconds of one iteration of the algorithm as printed, or NaN if that was not timed.
    """

    method: Method
    measures: Measures
    history: tuple[Record, ...]
    components: tuple[Measures, ...]
    band: Dataset | None
    failure: str | None = None
    textbook: float = np.nan


def outcomes(setup: Setup, seed: int = 0, done: int = 0) -> Iterator[MethodResult]:
    """Run the experiment's methods and yield each result, skipping the first ``done`` methods."""
    data = setup.solver_input()
    methods = list(setup.experiment.rows)
    budget = setup.experiment.iterations
    for number, method in enumerate(methods[done:], done):
        options = Options(
            setup.ranks(method.format),
            format=method.format,
            method="nlrt" if method.nlrt else "alternating",
            sketch=method.sketch,
            iterations=1 if method.sketch is None else budget,
            seed=seed,
        )
        steps = run(data, options)
        history: list[Record] = []
        while True:
            with stage(method.name, number * budget + len(history), len(methods) * budget):
                step = next(steps)
                history.append(step.record)
                if step.message is not None:
                    row = _method_result(setup.data, method, step, history)
                    if method.sketch and not method.nlrt:
                        row = replace(row, textbook=_textbook_seconds(data, options))
                    break
        yield row


def _textbook_seconds(data: Dataset, options: Options) -> float:
    """Time one textbook iteration. All do the same work, so the best of three is taken."""
    options = replace(options, method="textbook", iterations=3)
    try:
        return float(np.diff([0, *(step.seconds for step in run(data, options))]).min())
    except InputError:  # The textbook method may need more memory than is free.
        return np.nan


def _method_result(
    data: Dataset, method: Method, step: Step, history: list[Record]
) -> MethodResult:
    def as_data(tensor: LowRank) -> LowRank | np.ndarray:
        return np.moveaxis(tensor.to_dense(), 0, 2).copy() if data.is_image else tensor

    entries = as_data(step.tensor)
    return MethodResult(
        method,
        _measure(data, entries, step.negative) | {"seconds": step.seconds},
        tuple(history),
        tuple(_measure(data, as_data(part.tensor), part.negative) for part in step.components),
        shown_band(Dataset(entries)) if isinstance(entries, np.ndarray) else None,
        step.message if step.stop and step.stop.is_failure else None,
    )


def _measure(data: Dataset, entries: LowRank | np.ndarray, negative: Negative) -> Measures:
    found = errors(data, entries)
    return {
        "error": found.relative_error,
        "chebyshev": found.chebyshev_error,
        "r2": found.r2,
        "ssim": mean_ssim(data, entries, "approximation") if data.is_image else np.nan,
        "norm": negative.frobenius,
        "lowest": negative.chebyshev,
        "percent": 100 * negative.share,
    }
