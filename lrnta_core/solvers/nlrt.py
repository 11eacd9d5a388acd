"""NLRT, the method that the paper compares with."""

import math
from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from lrnta_core.engine.matrix import Matrix
from lrnta_core.engine.negative import Negative, combine, measure
from lrnta_core.engine.scan import negative_part
from lrnta_core.formats import Split, Tucker
from lrnta_core.formats.tucker import mode_product
from lrnta_core.solvers.alternating import outcome
from lrnta_core.solvers.completion import filled
from lrnta_core.solvers.problem import Problem
from lrnta_core.solvers.steps import Component, Step
from lrnta_core.sources import Source


def nlrt(problem: Problem) -> Iterator[Step]:
    """Truncate each unfolding on its own, clip, and average (Jiang, Ng, Pan and Song, 2020).

    That never forms a Tucker tensor, so each step carries the paper's auxiliary one, the STHOSVD
    of the average that the step starts from. So step 1 has the plain truncation, and the numbers
    are the authors'. The average has no low rank: it is held whole, in memory.
    """
    data = problem.data.clipped()
    source = data.source
    if data.has_gaps:
        source = filled(source, problem.plain_truncation(data))
    average = np.empty(source.shape)
    for iteration in count(1):
        components = [_truncate_mode(problem, source, k) for k in range(average.ndim)]
        first = components[0]  # STHOSVD would begin with this same truncation
        tensor = problem.project(Split(first.factors[0], first.core.reshape(first.ranks[0], -1)))
        negatives = _average_clipped(components, out=average)
        source = Source(average)
        negative = negative_part(tensor)
        yield Step(
            tensor=tensor,
            negative=negative,
            components=tuple(map(Component, components, negatives)),
            message=(message := outcome(negative, iteration, problem.iterations)),
        )
        if message:
            return


def _truncate_mode(problem: Problem, source: Source, mode: int) -> Tucker:
    if source.filters or not source.in_memory:
        source = Source(source.read(slice(None), slice(None)).values)
    moved = np.moveaxis(source.values, mode, 0)
    rank = min(problem.ranks[mode], math.prod(moved.shape[1:]))
    basis, rest = problem.truncate(Matrix(Source(moved)), rank, "C")
    core = np.moveaxis(rest.reshape(rank, *moved.shape[1:]), 0, mode)
    return Tucker(core, [basis if k == mode else _identity(n) for k, n in enumerate(source.shape)])


def _identity(n: int) -> np.ndarray:
    """An identity matrix that takes 2n numbers of memory."""
    impulse = np.zeros(2 * n - 1)
    impulse[n - 1] = 1
    return np.lib.stride_tricks.sliding_window_view(impulse, n)[::-1]


def _average_clipped(components: Sequence[Tucker], out: np.ndarray) -> list[Negative]:
    def task(rows: slice) -> list[Negative]:
        negatives = []
        out[rows] = 0
        for k, component in enumerate(components):
            core, factor = component.core, component.factors[k]
            part = mode_product(core[rows], factor, k) if k else mode_product(core, factor[rows], 0)
            negatives.append(measure(part) if part.min() < 0 else Negative())
            out[rows] += np.maximum(part, 0, out=part)
        out[rows] /= len(components)
        return negatives

    source = Source(out)
    calls = [(rows,) for rows, _ in source.windows("rows", at_least=out.size // 16)]
    parts = zip(*source.run(task, calls, "Averaging"), strict=True)
    return [combine(part, out.size) for part in parts]
