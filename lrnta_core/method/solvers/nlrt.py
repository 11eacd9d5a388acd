"""NLRT, the method that the paper compares with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lrnta_core.method.data.blocks import BlockReader, in_parallel
from lrnta_core.method.engine.matrix import Matrix
from lrnta_core.method.engine.negative import Negative, combine, measure
from lrnta_core.method.engine.scan import negative_part
from lrnta_core.method.solvers.base import Component, Solver, State
from lrnta_core.method.solvers.completion import filled
from lrnta_core.method.solvers.problem import Problem
from lrnta_core.method.tensors import LowRankMatrix, Shape, Tucker
from lrnta_core.method.tensors.tucker import mode_product


@dataclass(kw_only=True)
class _Averaged(State):
    average: np.ndarray


@dataclass(frozen=True)
class NLRT(Solver):
    """The method that the paper compares with, in its section 4 (Jiang, Ng, Pan and Song, 2020).

    It truncates each unfolding on its own, clips, and averages: O(d nᵈ⁺¹) for n × … × n of order d.
    That never forms a Tucker tensor, so each step carries the paper's auxiliary one, the STHOSVD
    of the average that the step starts from. So step 1 has the plain truncation, and the numbers
    are the authors'. The average has no low rank: it is held whole, in memory.
    """

    formats = ("tucker",)
    starts_plain = True

    def start(self, problem: Problem) -> State:
        data = problem.data.clipped()
        reader = data.reader
        if data.has_gaps:
            reader = filled(reader, problem.plain_truncation(data))
        return _averaged(problem, reader, np.empty(reader.shape))

    def step(self, problem: Problem, state: _Averaged) -> State:
        return _averaged(problem, BlockReader(state.average), state.average)

    def working_entries(self, shape: Shape, ranks: Shape, entries: int) -> int:
        return 2 * entries + 2 * sum(r * entries // n for r, n in zip(ranks, shape, strict=True))


def _averaged(problem: Problem, reader: BlockReader, average: np.ndarray) -> State:
    """Do one iteration: truncate each mode, clip, and write the mean in ``average``."""
    tensors = [_truncate_mode(problem, reader, k) for k in range(average.ndim)]
    first = tensors[0]  # STHOSVD would begin with this same truncation.
    tensor = problem.project(
        LowRankMatrix(first.factors[0], first.core.reshape(first.ranks[0], -1))
    )
    components = tuple(map(Component, tensors, _average_clipped(tensors, out=average)))
    return _Averaged(tensor, negative_part(tensor), components, average=average)


def _truncate_mode(problem: Problem, reader: BlockReader, mode: int) -> Tucker:
    if reader.filters or not reader.in_memory:
        reader = BlockReader(reader.read(slice(None), slice(None)).values)
    moved = np.moveaxis(reader.values, mode, 0)
    rank = min(problem.ranks[mode], math.prod(moved.shape[1:]))
    basis, weights = problem.truncate(Matrix(BlockReader(moved)), rank, "C")
    core = np.moveaxis(weights.reshape(rank, *moved.shape[1:]), 0, mode)
    return Tucker(core, [basis if k == mode else _identity(n) for k, n in enumerate(reader.shape)])


def _identity(n: int) -> np.ndarray:
    """An identity matrix that takes 2n numbers of memory."""
    impulse = np.zeros(2 * n - 1)
    impulse[n - 1] = 1
    return np.lib.stride_tricks.sliding_window_view(impulse, n)[::-1]


def _average_clipped(components: Sequence[Tucker], out: np.ndarray) -> list[Negative]:
    """Write the mean of the clipped components in ``out``, and return each one's negative part."""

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

    reader = BlockReader(out)
    calls = [(rows,) for rows, _ in reader.windows("rows", at_least=out.size // 16)]
    parts = zip(*in_parallel(task, calls, "Averaging"), strict=True)
    return [combine(part, out.size) for part in parts]
