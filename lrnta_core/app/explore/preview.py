"""One truncation at high ranks, whose leading parts stand for the truncations at lower ones."""

import threading
import weakref
from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from operator import ge

import numpy as np

from lrnta_core.app.session.settings import feasible_ranks
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.solvers import Options, run
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.solvers.frontier.estimates import Choices
from lrnta_core.method.solvers.planning import frontier_for
from lrnta_core.method.tensors import FORMATS, LowRank, TensorTrain

_MOST_PARAMETERS = 10**6  # 4 MB to send
_RANK, _SPECTRAL_RANK = 100, 40
_REFINED_MODES = 4

_made: "weakref.WeakKeyDictionary[Dataset, dict[str, Preview]]" = weakref.WeakKeyDictionary()
_tables: "weakref.WeakKeyDictionary[Frontier, Choices]" = weakref.WeakKeyDictionary()
_making: "weakref.WeakKeyDictionary[object, threading.Lock]" = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Preview:
    """Slicing ``tensor`` to lower ranks drops orthogonal parts of it, whose energies add.

    So without no-data, the squared relative error at ranks r is ``error``² plus ``share`` times the
    fraction of the tensor's energy that is dropped. For Tucker that is the fraction of the core's.
    For a train, ``energies[a, b]`` is the fraction that passes through ranks a and b of its second
    core. Above order 3 the parts are not orthogonal, and the viewer contracts the two trains.
    """

    frontier: Frontier
    tensor: LowRank
    error: float
    share: float
    energies: np.ndarray | None = None

    @property
    def table(self) -> Choices | None:
        """The frontier's rows, once `make_table` has checked them."""
        return _tables.get(self.frontier)


@lru_cache(maxsize=256)  # a viewer asks at every iteration
def preview_ranks(
    shape: tuple[int, ...], format: str, at_least: tuple[int, ...]
) -> tuple[int, ...]:
    """High ranks whose factors are still quick to send."""
    # A wide scene has more use for rows and columns than for bands.
    wide = 2 if len(shape) == 3 and min(shape[:2]) > 3 * _RANK else 1
    count, top = len(at_least), float(wide * _RANK)
    while True:
        ranks = [int(top)] * count
        if len(shape) == 3:
            ranks[-1] = min(ranks[-1], _SPECTRAL_RANK // wide)
        found = feasible_ranks(shape, format, tuple(ranks))
        if FORMATS[format].count_parameters(shape, found) <= _MOST_PARAMETERS or top < 2:
            return feasible_ranks(shape, format, tuple(map(max, found, at_least)))
        top *= 0.9


def known_preview(data: Dataset, format: str, at_least: tuple[int, ...]) -> Preview | None:
    found = _made.get(data, {}).get(format)
    if found is None:
        return None
    wanted = map(min, at_least, found.frontier.top_ranks)
    return found if all(map(ge, found.tensor.ranks, wanted)) else None


def make_preview(data: Dataset, format: str, at_least: tuple[int, ...]) -> Preview:
    """A class that shares its data shares this too."""
    with _making.setdefault(data, threading.Lock()):
        if found := known_preview(data, format, at_least):
            return found
        made = _made.setdefault(data, {})
        frontier = made[format].frontier if format in made else frontier_for(data, format)
        wanted = preview_ranks(frontier.shape, format, at_least)
        tensor = frontier.leading(tuple(map(min, wanted, frontier.top_ranks)))
        error = frontier.error_at(tensor.ranks)
        made[format] = Preview(frontier, tensor, error, 1 - error**2, _energies(tensor))
        return made[format]


def make_table(frontier: Frontier) -> None:
    with _making.setdefault(frontier, threading.Lock()):
        if frontier not in _tables:
            _tables[frontier] = frontier.table(refined=len(frontier.shape) <= _REFINED_MODES)


def nonnegative_parts(data: Dataset, format: str, ranks: tuple[int, ...]) -> tuple[LowRank, float]:
    """A fit with no negative number in any part, and its relative error against the data.

    It is given however poor it is, since its cost is what it is to show.
    """
    (last,) = deque(run(data, Options(ranks, format=format, method="cores")), maxlen=1)
    return last.tensor, last.relative_error


def _energies(tensor: LowRank) -> np.ndarray | None:
    if not isinstance(tensor, TensorTrain):
        return None
    first, second = tensor.cores[:2]  # the first holds the norm
    squares = np.sum((first[0] / (tensor.norm() or 1)) ** 2, axis=0)[:, None] * np.sum(
        second**2, axis=1
    )
    return squares / (squares.sum() or 1)
