"""Alternating least squares: each core or factor in turn, for a target of norm 1.

A sweep over a train of order d, size n and rank r costs O(d n r (r + R)²) for a target of rank R.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.method.solvers.cores.least_squares import (
    Grams,
    NonnegativeLeastSquares,
    mode_products,
)
from lrnta_core.method.solvers.cores.targets import Target
from lrnta_core.method.tensors import LowRank, TensorTrain, Tucker
from lrnta_core.method.tensors.tucker import mode_product

_EMPTY = 1e-100

Solvers = list[NonnegativeLeastSquares]


def sweeps(target: Target, tensor: LowRank, mass: float | None) -> Iterator[tuple[LowRank, float]]:
    """Yield each sweep's tensor and its error, without end.

    A sweep starts beyond the last one's end, by a share of that sweep's move which grows while the
    error falls (Ang and Gillis, 2019). Without that, the error stalls several times higher.
    """
    solvers = [NonnegativeLeastSquares() for _ in tensor.parts()]
    sweep: Any = _tucker_sweep
    if tensor.name == "tt":
        sweep = partial(_train_sweep, target.mirror())
    start = tensor
    last = None
    last_error = math.inf
    reach, most = 0.3, 1.0  # These are the share of a move that is extrapolated, and its limit.
    while True:
        tensor, error = sweep(target, start, mass, solvers)
        yield tensor, error
        start = tensor
        if error > last_error:
            reach, most = reach / 1.5, reach
        elif last is not None:
            reach, most = min(most, 1.05 * reach), min(1.0, 1.01 * most)
            pairs = zip(tensor.parts().values(), last.parts().values(), strict=True)
            start = tensor.with_parts([np.maximum(a + reach * (a - b), 0) for a, b in pairs])
        last, last_error = tensor, error


def _train_sweep(
    mirror: Target, target: Target, train: TensorTrain, mass: float | None, solvers: Solvers
) -> tuple[LowRank, float]:
    """Fit each core in turn, from left to right."""
    # What lies to the right of each core: its Gram matrix, its product with the target, its sums.
    tails = [(np.ones((1, 1)), mirror.first_head(), np.ones(1))]
    for k, core in enumerate(train.reversed().cores[:-1]):
        gram, head, sums = tails[-1]
        tails.append(_advanced(core, gram, mirror.merged(head, k), sums))
    cores = list(train.cores)
    gram = np.ones((1, 1))
    head = target.first_head()
    sums = np.ones(1)
    for k, (right_gram, tail, right_sums) in enumerate(reversed(tails)):
        merged = target.merged(head, k)
        grams = (gram, None, right_gram)
        start = cores[k]
        rhs = (merged @ tail.T).reshape(cores[k].shape)
        weights = None if mass is None else (sums[:, None, None] * right_sums, mass)
        cores[k] = solvers[k].solve(grams, rhs, start, weights)
        if k + 1 < len(cores):
            cores[k], lengths = _with_unit_columns(cores[k], gram)
            cores[k + 1] = cores[k + 1] * lengths[:, None, None]
            gram, head, sums = _advanced(cores[k], gram, merged, sums)
    return TensorTrain(cores), _error(grams, rhs, cores[-1])


def _with_unit_columns(part: np.ndarray, gram: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Scale a part's columns to length 1, and return it with their old lengths.

    The caller moves the lengths into the next part, or the scale would drift out of range. An empty
    column is made flat, with a length of 0, so that it can come back into use.
    """
    is_empty = part.reshape(-1, part.shape[-1]).max(axis=0) < _EMPTY
    part = np.where(is_empty, 1.0, part)
    lengths = np.sqrt(np.diag(_along(mode_products([gram], part), part, part.ndim - 1)))
    return part / lengths, lengths * ~is_empty


def _advanced(
    core: np.ndarray, gram: np.ndarray, merged: np.ndarray, sums: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Carry the Gram matrix, the product with the target and the sums past one more core."""
    columns = core.reshape(-1, core.shape[2])
    weighted = mode_product(core, gram, 0).reshape(columns.shape)
    return columns.T @ weighted, columns.T @ merged, sums @ core.sum(axis=1)


def _tucker_sweep(
    target: Target, tensor: Tucker, mass: float | None, solvers: Solvers
) -> tuple[LowRank, float]:
    """Fit each factor in turn, and then the core."""
    core, factors = tensor.core, list(tensor.factors)
    for k in range(core.ndim):
        others = [None if j == k else factor for j, factor in enumerate(factors)]
        gram = _along(mode_products([f if f is None else f.T @ f for f in others], core), core, k)
        contracted = target.contracted(factors, k)
        sums = mode_products(
            [f if f is None else f.sum(axis=0)[None] for f in others], core
        ).ravel()
        weights = None if mass is None else (sums, mass)
        factors[k] = solvers[k].solve(
            (None, gram), _along(contracted, core, k), factors[k], weights
        )
        factors[k], lengths = _with_unit_columns(factors[k], None)
        core = mode_product(core, np.diag(lengths), k)
    grams = [factor.T @ factor for factor in factors]
    rhs = mode_product(contracted, factors[-1].T, core.ndim - 1)
    sums = mode_products([f.sum(axis=0)[:, None] for f in factors], np.ones((1,) * core.ndim))
    core = solvers[-1].solve(grams, rhs, core, None if mass is None else (sums, mass))
    return Tucker(core, factors), _error(grams, rhs, core)


def _along(a: np.ndarray, b: np.ndarray, mode: int) -> np.ndarray:
    """Contract two arrays over every mode but this one."""
    others = [k for k in range(a.ndim) if k != mode]
    return np.tensordot(a, b, (others, others))


def _error(grams: Grams, rhs: np.ndarray, part: np.ndarray) -> float:
    """Return the fit's error from the last part's normal equations. It is good to about 1e-8."""
    return math.sqrt(max(1 - 2 * np.vdot(rhs, part) + np.vdot(part, mode_products(grams, part)), 0))
