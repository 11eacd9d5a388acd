"""Fitting a tensor of low rank to only the valid entries of data that has gaps.

`plain_truncation` is the way in. It fills the gaps with a guess, truncates, and then refines.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.method.data.blocks import Block, BlockReader
from lrnta_core.method.engine.matrix import Matrix, product
from lrnta_core.method.engine.tangent import LeastSquares, Tangent, TangentSpace
from lrnta_core.method.solvers.truncation import Project
from lrnta_core.method.tensors import LowRank, LowRankMatrix, Tucker

_MOSTLY_MISSING = 0.6
_MAX_PASSES = 200
_MOMENTUM, _IMPUTING_MOMENTUM = 0.75, 0.8
# Stop once three passes gain less than this share of the error. Going on mostly inflates the gaps.
_ENOUGH = 1e-3
_IMPUTING_PASSES, _FIRST_SHRINKAGE = 150, 0.03


def plain_truncation(data: Any, exact: Project, first: Project | None = None) -> LowRank:
    """Truncate a `SolverInput`. If it has no-data, fit the tensor to its valid entries alone.

    ``first`` makes the first truncation, and ``exact`` any later ones.
    """
    tensor = (first or exact)(data.unfolding())
    if data.summary.invalid > _MOSTLY_MISSING * data.summary.entries:
        return _imputed(data.reader, tensor, exact)
    return _completed(data.objective(), tensor, exact) if data.has_gaps else tensor


def first_guess(reader: BlockReader) -> Tucker:
    """Return a guess for the gaps: the product of the slices' means, a tensor of rank one.

    The guess is zero on a slice without valid entries, so that such a slice takes no part in the
    fit.
    """
    sums, counts = ([np.zeros(n) for n in reader.shape] for _ in range(2))
    windows = reader.windows()
    for window, parts in zip(
        windows, reader.map(_slice_sums, windows, "Filling gaps"), strict=True
    ):
        for k, (total, count) in enumerate(parts):
            place = window[k] if k < 2 else slice(None)
            sums[k][place] += total
            counts[k][place] += count
    mean = sums[0].sum() / counts[0].sum()
    profiles = [s / np.maximum(c, 1) / (mean or 1) for s, c in zip(sums, counts, strict=True)]
    return Tucker.rank_one(profiles).scaled(mean)


def filled(reader: BlockReader, tensor: LowRank) -> BlockReader:
    """Return a reader of the data with the tensor's entries in its gaps."""
    return reader.then(partial(_fill, tensor))


def _imputed(reader: BlockReader, tensor: LowRank, project: Project) -> LowRank:
    """Fit data that is mostly missing. There, `_completed` could leave spikes in the gaps.

    Each pass fills the gaps and truncates afresh. It fills them with no negative value, and at
    first with less than the fit, which penalises the norm as soft imputation does (Mazumder, Hastie
    and Tibshirani, 2010).
    """
    last = tensor
    for left in np.linspace(1, -2 / 3, _IMPUTING_PASSES).clip(0):
        fill = partial(_fill_ahead, tensor, last, 1 - _FIRST_SHRINKAGE * left**2)
        last, tensor = tensor, project(Matrix(reader.then(fill)))
    return tensor


def _completed(objective: LeastSquares, tensor: LowRank, retract: Project) -> LowRank:
    """Lower the error on the valid entries: fill the gaps from Y and refit, with momentum."""
    best = tensor
    errors = [np.inf] * 3
    last: LowRankMatrix | None = None
    for _ in range(_MAX_PASSES):
        space = TangentSpace(tensor.first_unfolding(product))
        basis, weights = space.factored
        descent = objective.descent(tensor, space.factored)
        if descent.error < errors[-1]:
            best = tensor
        else:
            last = None
        errors.append(min(descent.error, errors[-1]))
        if errors[-1] >= (1 - _ENOUGH) * errors[-4]:
            break
        move = space.project(descent.right, descent.left)
        if last is not None:
            turn = basis.T @ last.basis
            move = Tangent(
                move.basis + _MOMENTUM * (basis @ turn - last.basis),
                move.weights + _MOMENTUM * (weights - product(turn, last.weights, space.order)),
            )
        last, tensor = space.factored, retract(space.retract(move))
    return best


def _slice_sums(block: Block) -> list[tuple[np.ndarray, np.ndarray]]:
    values = np.maximum(block.values, 0)  # Clipping keeps the means from cancelling.
    valid = np.broadcast_to(True, values.shape) if block.valid is None else block.valid
    others = [tuple(j for j in range(values.ndim) if j != k) for k in range(values.ndim)]
    return [(values.sum(axes), valid.sum(axes)) for axes in others]


def _fill(tensor: LowRank, block: Block) -> Block:
    if block.valid is None:
        return block
    values = np.where(block.valid, block.values, tensor[block.rows, block.cols])
    return replace(block, values=values, valid=None)


def _fill_ahead(tensor: LowRank, last: LowRank, share: float, block: Block) -> Block:
    """Fill a block's gaps from the fit: extrapolated from the last one, shrunk and clipped."""
    if block.valid is None:
        return block
    guess = tensor.scaled(share * (1 + _IMPUTING_MOMENTUM))[block.rows, block.cols]
    guess -= last.scaled(share * _IMPUTING_MOMENTUM)[block.rows, block.cols]
    values = np.where(block.valid, block.values, np.maximum(guess, 0, out=guess))
    return replace(block, values=values, valid=None)
