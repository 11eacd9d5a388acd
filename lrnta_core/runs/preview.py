"""One truncation at high ranks, whose leading parts stand for the truncations at lower ones."""

import math
import threading
import weakref
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lrnta_core.data.dataset import Dataset
from lrnta_core.formats import FORMATS, LowRank, TensorTrain, Tucker
from lrnta_core.metrics.running import RunningError
from lrnta_core.runs.settings import feasible_ranks
from lrnta_core.solvers.problem import truncated

MOST_ENTRIES = 2**28  # of the data: about half a minute
_MOST_PARAMETERS = 10**6  # 4 MB to send
_RANK, _SPECTRAL_RANK = 100, 40

_made: "weakref.WeakKeyDictionary[Dataset, dict[str, Preview]]" = weakref.WeakKeyDictionary()
_making: "weakref.WeakKeyDictionary[Dataset, threading.Lock]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Preview:
    """Slicing ``tensor`` to lower ranks drops orthogonal parts of it, whose energies add.

    So without no-data, the squared relative error at ranks r is ``error``² plus ``share`` times the
    fraction of the tensor's energy that is dropped. For Tucker that is the fraction of the core's.
    For a train, ``energies[a, b]`` is the fraction that passes through ranks a and b of its second
    core. Above order 3 the parts are not orthogonal, and the viewer contracts the two trains.
    """

    tensor: LowRank
    error: float
    share: float
    energies: np.ndarray | None = None


@lru_cache(maxsize=256)  # a viewer asks at every iteration
def preview_ranks(
    shape: tuple[int, ...], format: str, at_least: tuple[int, ...]
) -> tuple[int, ...]:
    """High ranks whose factors are still quick to send."""
    count, top = len(at_least), float(_RANK)
    while True:
        ranks = [int(top)] * count
        if len(shape) == 3:
            ranks[-1] = min(ranks[-1], _SPECTRAL_RANK)
        found = feasible_ranks(shape, format, tuple(ranks))
        if FORMATS[format].count_parameters(shape, found) <= _MOST_PARAMETERS or top < 2:
            return feasible_ranks(shape, format, tuple(map(max, found, at_least)))
        top *= 0.9


def known_preview(data: Dataset, format: str, at_least: tuple[int, ...]) -> Preview | None:
    found = _made.get(data, {}).get(format)
    return found if found and min(np.subtract(found.tensor.ranks, at_least)) >= 0 else None


def make_preview(data: Dataset, format: str, at_least: tuple[int, ...]) -> Preview:
    """A class that shares its data shares this too."""
    with _making.setdefault(data, threading.Lock()):
        if found := known_preview(data, format, at_least):
            return found
        tensor = truncated(data, preview_ranks(tuple(data.values.shape), format, at_least), format)
        errors = RunningError(data)
        error, size = errors.measure(tensor)[0], tensor.norm()
        share = (size / errors.norm) ** 2 if errors.norm else 0.0
        if isinstance(tensor, Tucker):
            found = Preview(tensor, error, min(share, 1.0))
        else:
            assert isinstance(tensor, TensorTrain)
            train, energies = _schmidt_form(tensor, size or 1.0)
            found = Preview(train, error, min(share, 1.0), energies)
        _made.setdefault(data, {})[format] = found
        return found


def _schmidt_form(train: TensorTrain, size: float) -> tuple[TensorTrain, np.ndarray]:
    """Turn each bond of a left-orthogonal train to its singular vectors, the largest first."""
    cores = list(train.cores)
    for k in range(len(cores) - 1, 0, -1):
        rank = len(cores[k])
        u, values, vt = np.linalg.svd(cores[k].reshape(rank, -1), full_matrices=False)
        spare = (0, rank - len(values))  # ranks that the other side leaves no use for
        cores[k] = np.pad(vt, (spare, (0, 0))).reshape(cores[k].shape)
        cores[k - 1] = cores[k - 1] @ np.pad(u * values, ((0, 0), spare))
    weights = np.pad(values / size, spare)
    return TensorTrain(cores), weights[:, None] ** 2 * np.sum(cores[1] ** 2, axis=1)


def can_preview(data: Dataset) -> bool:
    return isinstance(data.values, TensorTrain) or math.prod(data.values.shape) <= MOST_ENTRIES
