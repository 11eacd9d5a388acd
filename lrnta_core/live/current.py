"""The data that a session works on."""

import threading
import weakref
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np

from lrnta_core.data.dataset import Dataset
from lrnta_core.data.lazy import is_lazy
from lrnta_core.live.recipe import BuiltIn, File, Recipe
from lrnta_core.live.settings import default_ranks, feasible_ranks

PAPER_RANKS = {
    "hilbert": {"tucker": (3, 2, 4), "tt": (3, 2)},
    "mixture": {"tucker": (14, 14, 14, 14), "tt": (10, 20, 10)},
}

# Built-in data is read-only, so a class that follows one link holds one copy, until the last goes.
_shared: weakref.WeakValueDictionary[Hashable, Dataset] = weakref.WeakValueDictionary()
_lock = threading.Lock()


@dataclass(frozen=True)
class Current:
    """A recipe, its data as loaded (`raw`), and as prepared (`dataset`)."""

    key: Recipe
    raw: Dataset
    dataset: Dataset

    @classmethod
    def make(cls, recipe: Recipe, previous: "Current | None" = None) -> "Current":
        """Load and prepare. The source is not read again if `previous` has it."""
        source = recipe.source
        if previous is not None and previous.key.source == source:
            raw = previous.raw
        else:
            raw = source.load() if isinstance(source, File) else _share(source, source.load)
        if isinstance(source, File):
            return cls(recipe, raw, recipe.apply(raw))
        return cls(recipe, raw, _share(recipe, lambda: recipe.apply(raw)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dataset.values.shape)

    @property
    def cropped(self) -> bool:
        return self.key.cropped

    @property
    def large(self) -> bool:
        """Whether the data stays on disk."""
        return is_lazy(self.dataset.values)

    @property
    def mode_names(self) -> list[str]:
        if self.dataset.is_image:
            return ["Rows", "Columns", "Bands"]
        return [f"Mode {mode + 1}" for mode in range(len(self.shape))]

    def whole(self) -> Dataset:
        """The same preparation without the crop. May be slow."""
        return self.key.uncropped().apply(self.raw) if self.cropped else self.dataset

    def default_ranks(self, format: str) -> tuple[int, ...]:
        source = self.key.source
        if not isinstance(source, BuiltIn) or source.kind not in PAPER_RANKS:
            return default_ranks(self.shape, format)
        paper = PAPER_RANKS[source.kind][format]
        count = len(self.shape) - (format == "tt")
        return feasible_ranks(self.shape, format, (paper + paper[-1:] * count)[:count])


def _share(key: Hashable, make: Callable[[], Dataset]) -> Dataset:
    if (data := _shared.get(key)) is None:
        data = make()
        if isinstance(data.values, np.ndarray):
            data.values.flags.writeable = False
        with _lock:
            data = _shared.setdefault(key, data)
    return data
