"""Handles input that is not an array, for ``inputs.py``.

Factors in plain lists or in TensorLy's classes become tensors. Paths, functions and other likely
mistakes are refused with advice.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.tensors import LowRank, TensorTrain, Tucker

_LARGEST_DIAGONAL_CORE = 1 << 20  # A CP tensor whose core would have more entries becomes a train.


class Approximation(ABC):
    """The base of a run's steps and its result, by which `as_dataset` recognises them."""

    tensor: LowRank

    @abstractmethod
    def to_dataset(self) -> Dataset: ...


def as_factors(data: Any) -> LowRank | None:
    """Return the tensor that a TensorLy object or its lists of arrays stand for, or None."""
    kind = type(data).__name__
    if type(data).__module__.partition(".")[0] == "tensorly":
        if kind == "CPTensor":
            return _from_cp(*data)
        if kind in ("TTTensor", "TuckerTensor"):
            return (TensorTrain if kind == "TTTensor" else Tucker).from_tensorly(data)
        raise InputError(
            f"TensorLy's {kind} is not taken, only its CP, Tucker and TT tensors. Form the array "
            "with its to_tensor()."
        )
    if not isinstance(data, list | tuple):
        return None
    if len(data) == 2 and _are_arrays(data[1], axes=2):
        first, factors = data
        is_weights = first is None or _axes(first) == 1 or _is_list_of_numbers(first)
        if is_weights:
            return _from_cp(first, factors)
        if _axes(first) >= 2:
            return Tucker(first, factors)
    return TensorTrain(list(data)) if _are_cores(data) else None


def check_is_one_tensor(data: Any) -> None:
    """Refuse what NumPy would silently stack, or would turn into an array of objects."""
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError("The data is a path, not a tensor: open it with lr.load(path) first.")
    if callable(data):
        raise InputError(
            "The data is a function, and lrnta needs its values. Evaluate it on a grid first, as "
            "with np.fromfunction(f, shape), or pass a tensor in factors if that is too large."
        )
    if isinstance(data, Mapping):
        raise InputError(
            f"The data is a {type(data).__name__} of named things. Pass the one that is the tensor."
        )
    if isinstance(data, Iterator):
        raise InputError("The data is an iterator. Pass an array, which can be read many times.")
    if not isinstance(data, list | tuple):
        return
    if any(isinstance(item, str) or hasattr(item, "__fspath__") for item in data):
        raise InputError("The data is a list of texts or paths. Open a file with lr.load(path).")
    count = sum(isinstance(item, Dataset | Approximation) or _axes(item) >= 2 for item in data)
    if count:
        advice = ""
        if _are_arrays(data, axes=3):
            advice = (
                " If they are the cores of a train, pass lr.TensorTrain(cores). Neighbouring ranks"
                " must agree, and the outer ranks must be 1."
            )
        elif _are_arrays(data, axes=2) and len({item.shape[1] for item in data}) == 1:
            advice = " If they are the factors of a CP tensor, pass (None, factors)."
        raise InputError(
            f"The data is a list of {count} tensor{'s' if count > 1 else ''}. Pass one at a time, "
            f"or join them with np.stack if they are slices of one tensor.{advice}"
        )


def _from_cp(weights: Any, factors: Any) -> LowRank:
    """Convert CP to a Tucker tensor with a diagonal core, or to a train if that is too large."""
    factors = [np.asarray(factor) for factor in factors]
    rank, order = factors[0].shape[1], len(factors)
    weights = np.ones(rank) if weights is None else np.asarray(weights)
    if order < 2 or any(factor.shape[1:] != weights.shape for factor in factors):
        raise InputError(
            "A CP tensor needs 2 or more factors, each with a column for every weight. There are "
            f"{weights.size} weights, and the factors are {[factor.shape for factor in factors]}."
        )
    if rank**order <= _LARGEST_DIAGONAL_CORE:
        core = np.zeros((rank,) * order, np.result_type(weights, float))
        core[(np.arange(rank),) * order] = weights
        return Tucker(core, factors)
    inner = [np.einsum("ir,rs->ris", factor, np.eye(rank)) for factor in factors[1:-1]]
    return TensorTrain([(factors[0] * weights)[None], *inner, factors[-1].T[:, :, None]])


def _axes(item: Any) -> int:
    return len(getattr(item, "shape", ()))


def _is_list_of_numbers(items: Any) -> bool:
    return isinstance(items, list | tuple) and all(map(np.isscalar, items))


def _are_arrays(items: Any, axes: int) -> bool:
    if not isinstance(items, list | tuple) or len(items) < 2:
        return False
    return all(isinstance(item, np.ndarray) and item.ndim == axes for item in items)


def _are_cores(items: Any) -> bool:
    if not _are_arrays(items, axes=3):
        return False
    shapes = [(1, 1, 1), *(item.shape for item in items), (1, 1, 1)]
    return all(left[2] == right[0] for left, right in pairwise(shapes))
