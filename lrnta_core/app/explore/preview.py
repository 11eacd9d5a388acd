"""Previews, which let the pictures follow a rank slider without a run.

A preview is one truncation at high ranks, whose leading parts stand for the truncations at lower
ranks. Each `Exploration` keeps its own in a `Previews`.

Visitors with the same data share the work. Every shared result is stored under all that it depends
on, and is never replaced. So sharing can make a preview come sooner, but never makes it different.
"""

import threading
import weakref
from collections import deque
from dataclasses import dataclass, field
from functools import lru_cache, partial
from operator import ge
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.app.explore.aims import Aim
from lrnta_core.app.session.jobs import Job, Scope
from lrnta_core.app.session.settings import feasible_ranks
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.threads import single_threaded_blas
from lrnta_core.method.solvers import Options, run
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.solvers.frontier.estimates import RankChoices
from lrnta_core.method.solvers.planning import frontier_for, rough_table_for, weighted_frontier_for
from lrnta_core.method.solvers.weighting import Weighting
from lrnta_core.method.tensors import FORMATS, LowRank, Shape, TensorTrain

_MOST_PARAMETERS = 10**6  # These take 4 MB to send.
_RANK = 100
_SPECTRAL_RANK = 40
_REFINED_MODES = 4  # With more modes, refining the frontier's table is slow.

_shared: "weakref.WeakKeyDictionary[Dataset, dict[FitKind, _Shared]]" = weakref.WeakKeyDictionary()
_tables: "weakref.WeakKeyDictionary[Frontier, RankChoices]" = weakref.WeakKeyDictionary()
_making: "weakref.WeakKeyDictionary[object, threading.Lock]" = weakref.WeakKeyDictionary()


class FitKind(NamedTuple):
    """The settings on which a frontier depends."""

    format: str
    weights: Any = None

    @classmethod
    def of(cls, settings: Options) -> "FitKind":
        return cls(settings.format, settings.weights)


class NoiseMark(NamedTuple):
    """The ranks that drop the noise, with their size and the relative error of their truncation."""

    ranks: Shape
    size: int
    error: float


@dataclass(frozen=True, eq=False)
class RoughTable:
    """A first estimate of a frontier. It is only drawn: no ranks are chosen from it."""

    kind: FitKind
    rows: RankChoices


@dataclass(frozen=True, eq=False)
class Preview:
    """A truncation at high ranks, with what the browser needs to find the error at lower ranks.

    Slicing ``tensor`` to lower ranks drops orthogonal parts of it, whose energies add. So without
    no-data, the squared relative error at ranks r is ``error``² plus ``share`` times the fraction
    of the tensor's energy that is dropped. For Tucker that is the fraction of the core's energy.
    For a train, ``energies[a, b]`` is the fraction that passes through ranks a and b of its second
    core. Above order 3 the parts are not orthogonal, and the viewer contracts the two trains.

    With weights the parts are not orthogonal in the data's units, and ``error`` is None.
    """

    kind: FitKind
    frontier: Frontier
    tensor: LowRank
    error: float | None = None
    share: float = 0.0
    energies: np.ndarray | None = None

    @property
    def table(self) -> RankChoices | None:
        """The frontier's rows, or None until they have been checked."""
        return _tables.get(self.frontier)

    def covers(self, ranks: Shape) -> bool:
        """Whether these ranks can be cut from it, as far as the frontier reaches."""
        wanted = map(min, ranks, self.frontier.top_ranks)
        return all(map(ge, self.tensor.ranks, wanted))


@dataclass(frozen=True)
class _Shared:
    """One dataset's frontier of one kind, and the previews that visitors hold, by their ranks."""

    frontier: Frontier
    weighting: Weighting | None = None
    previews: weakref.WeakValueDictionary[Shape, Preview] = field(
        default_factory=weakref.WeakValueDictionary
    )


@dataclass(frozen=True)
class _Attempt:
    """A job that makes a preview, and what it was asked for."""

    job: Job[None]
    kind: FitKind
    ranks: Shape


class Previews:
    """One visitor's latest preview in each format. Call its methods under the visitor's lock."""

    def __init__(self, scope: Scope, data: Dataset) -> None:
        self._scope = scope
        self._data = data
        self._by_format: dict[str, Preview] = {}
        self._rough: RoughTable | None = None
        self._attempt: _Attempt | None = None
        self._marking: dict[str, Job[NoiseMark]] = {}

    @property
    def job(self) -> Job[None] | None:
        """The latest job, which may have finished or failed."""
        attempt = self._attempt
        return attempt.job if attempt else None

    def get(self, kind: FitKind, ranks: Shape) -> Preview | None:
        """Return the preview that covers these ranks, if this visitor has one."""
        preview = self._by_format.get(kind.format)
        return preview if preview and preview.kind == kind and preview.covers(ranks) else None

    def rough_table(self, kind: FitKind) -> RoughTable | None:
        """Return any curve to draw while the frontier's own table is being made."""
        rough = self._rough
        return rough if rough and rough.kind == kind else None

    def cancel_unless(self, kind: FitKind) -> None:
        """Abandon the work on any other kind of fit."""
        if self._attempt and self._attempt.kind != kind:
            self._attempt.job.cancel()
            self._attempt = None

    def needs_making(self, kind: FitKind, ranks: Shape) -> bool:
        """Whether the preview or its table is missing, and no job is under way or has tried."""
        preview = self.get(kind, ranks)
        if preview is not None and preview.table is not None:
            return False
        attempt = self._attempt
        if attempt is None:
            return True
        return attempt.job.done and (attempt.kind, attempt.ranks) != (kind, ranks)

    def make(self, kind: FitKind, ranks: Shape) -> None:
        """Start to make a rough table, then the preview, and last the frontier's own table."""
        data, jobs = self._data, self._scope.jobs

        def work() -> None:
            is_first = kind.weights is None and kind not in _shared.get(data, {})
            if is_first and (rows := rough_table_for(data, kind.format)):
                with jobs.lock:
                    self._rough = RoughTable(kind, rows)
                    jobs.announce()
            preview = self.get(kind, ranks) or _shared_preview(data, kind, ranks)
            with jobs.lock:
                self._by_format[kind.format] = preview
                jobs.announce()
            _make_table(preview.frontier)
            with jobs.lock:
                self._rough = None

        job = Job(self._scope, work, "Finding the best ranks", is_shared=True)
        self._attempt = _Attempt(job, kind, ranks)

    def is_marking(self, format: str) -> bool:
        """Whether the search for the noise's mark has been started in this format."""
        return format in self._marking

    def start_marking(self, format: str) -> None:
        work = partial(_noise_mark, self._data, format)
        self._marking[format] = Job(self._scope, work, "Measuring the noise", is_shared=True)

    def noise_mark(self, format: str) -> NoiseMark | None:
        """Return the mark once it is found. Data whose noise cannot be measured has none."""
        job = self._marking.get(format)
        return job.value if job else None


@lru_cache(maxsize=256)  # The viewer asks for these at every iteration.
def preview_ranks(
    shape: tuple[int, ...], format: str, at_least: tuple[int, ...]
) -> tuple[int, ...]:
    """Return the highest ranks whose factors are quick to send, raised to ``at_least``."""
    # A wide scene has more use for rows and columns than for bands.
    wide = 2 if len(shape) == 3 and min(shape[:2]) > 3 * _RANK else 1
    top = float(wide * _RANK)
    while True:
        ranks = [int(top)] * len(at_least)
        if len(shape) == 3:
            ranks[-1] = min(ranks[-1], _SPECTRAL_RANK // wide)
        found = feasible_ranks(shape, format, tuple(ranks))
        if FORMATS[format].count_parameters(shape, found) <= _MOST_PARAMETERS or top < 2:
            return feasible_ranks(shape, format, tuple(map(max, found, at_least)))
        top *= 0.9


def ranks_for(data: Dataset, kind: FitKind, aim: Aim) -> Shape:
    """Return the ranks for the controls to show until a run has chosen its own."""
    shared = _shared_frontier(data, kind)
    with single_threaded_blas():
        if aim.drops_noise:
            assert shared.weighting is not None
            return shared.weighting.ranks_that_drop_the_noise(shared.frontier)
        return shared.frontier.ranks_for(aim.tolerance, aim.compression)


def _noise_mark(data: Dataset, format: str) -> NoiseMark:
    kind = FitKind(format, "noise")
    ranks = ranks_for(data, kind, Aim("noise", None))
    shared = _shared_frontier(data, kind)
    assert shared.weighting is not None
    frontier = shared.frontier
    size = FORMATS[format].count_parameters(frontier.shape, ranks)
    with single_threaded_blas():
        return NoiseMark(ranks, size, shared.weighting.plain_error(frontier.denoised(ranks)))


def _shared_frontier(data: Dataset, kind: FitKind) -> _Shared:
    """Return the data's frontier. The first visitor to ask makes it, and any others wait."""
    with _making.setdefault(data, threading.Lock()):
        by_kind = _shared.setdefault(data, {})
        if kind in by_kind:
            return by_kind[kind]
        if kind.weights is None:
            shared = _Shared(frontier_for(data, kind.format))
        else:
            shared = _Shared(*weighted_frontier_for(data, *kind))
        if isinstance(kind.weights, tuple):
            # There is no end to the lists of weights, so only the latest keeps its frontier.
            for other in [other for other in by_kind if isinstance(other.weights, tuple)]:
                del by_kind[other]
        by_kind[kind] = shared
        return shared


def _shared_preview(data: Dataset, kind: FitKind, at_least: Shape) -> Preview:
    """Return the preview for exactly these arguments. Another visitor's larger one will not do."""
    shared = _shared_frontier(data, kind)
    frontier = shared.frontier
    wanted = preview_ranks(frontier.shape, kind.format, at_least)
    ranks = tuple(map(min, wanted, frontier.top_ranks))
    with _making[data]:
        preview = shared.previews.get(ranks)
        if preview is None:
            tensor = frontier.leading(ranks)
            if shared.weighting:
                preview = Preview(kind, frontier, shared.weighting.plain_tensor(tensor))
            else:
                error = frontier.error_at(tensor.ranks)
                preview = Preview(kind, frontier, tensor, error, 1 - error**2, _energies(tensor))
            shared.previews[ranks] = preview
        return preview


def _make_table(frontier: Frontier) -> None:
    with _making.setdefault(frontier, threading.Lock()), single_threaded_blas():
        if frontier not in _tables:
            _tables[frontier] = frontier.table(refined=len(frontier.shape) <= _REFINED_MODES)


def nonnegative_parts(data: Dataset, format: str, ranks: tuple[int, ...]) -> tuple[LowRank, float]:
    """Return a fit with no negative number in any part, and its relative error against the data.

    Even a poor fit is returned, since its purpose is to show what nonnegative factors cost.
    """
    (last,) = deque(run(data, Options(ranks, format=format, method="cores")), maxlen=1)
    return last.tensor, last.relative_error


def _energies(tensor: LowRank) -> np.ndarray | None:
    if not isinstance(tensor, TensorTrain):
        return None
    first, second = tensor.cores[:2]  # The first core holds the norm.
    first_shares = np.sum((first[0] / (tensor.norm() or 1)) ** 2, axis=0)
    squares = first_shares[:, None] * np.sum(second**2, axis=1)
    return squares / (squares.sum() or 1)
