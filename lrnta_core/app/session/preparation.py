"""A visitor's data at each stage of its recipe, and the names of its modes and ranks.

`Preparation.make` loads and prepares the data. Built-in data is shared between visitors.
"""

import threading
import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lrnta_core.app.session.recipe import BuiltIn, File, Recipe
from lrnta_core.app.session.settings import default_ranks, feasible_ranks
from lrnta_core.method.data.band_axis import stated_doubt
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.inputs import huge_tensor
from lrnta_core.method.tensors import FORMATS
from lrnta_core.progress import watching

_USUAL_RANKS: dict[str, dict[str, tuple[int, ...]]] = {
    "hilbert": {"tucker": (3, 2, 4), "tt": (3, 2)},
    "chain": {"tucker": (2,), "tt": (10,)},
    "mixture": {"tucker": (14, 14, 14, 14), "tt": (10, 20, 10)},
}

# Built-in data is read-only, so all the visitors who follow one link can share one copy. It is
# freed when the last of them has gone.
_shared: weakref.WeakValueDictionary[Hashable, Dataset] = weakref.WeakValueDictionary()
_lock = threading.Lock()


@dataclass(frozen=True)
class Preparation:
    """A recipe, with the `Dataset` that it gives at each stage.

    Attributes
    ----------
    raw
        The data as it was loaded.
    given
        That data cropped and with its bands chosen, but with no value changed. Compress uses it.
    dataset
        The data with every step applied. Runs use it.
    """

    recipe: Recipe
    raw: Dataset
    given: Dataset
    dataset: Dataset

    @classmethod
    def make(cls, recipe: Recipe, previous: "Preparation | None" = None) -> "Preparation":
        """Load and prepare the data. The source is not read again if `previous` has it."""
        source = recipe.source
        if previous is not None and previous.recipe.source == source:
            raw = previous.raw
        else:
            raw = _share(source, source, source.load)
        dataset = given = _share(source, recipe, partial(recipe.apply, raw))
        if (selection := recipe.selection()) != recipe:
            given = _share(source, selection, partial(selection.apply, raw))
        return cls(recipe, raw, given, dataset)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dataset.values.shape)

    @property
    def cropped(self) -> bool:
        return self.recipe.cropped

    @property
    def is_preprocessed(self) -> bool:
        """Whether the recipe, or the file itself, took the values out of their original units."""
        return self.dataset.dark is not None or self.dataset.gain != 1

    @property
    def is_on_disk(self) -> bool:
        """Whether the data is too large to be read in, and so stays on disk."""
        return is_lazy(self.dataset.values)

    @property
    def in_factors(self) -> bool:
        """Whether the data is held as factors, because it has too many entries to be formed."""
        return huge_tensor(self.dataset) is not None

    @property
    def numbers(self) -> list[Sequence[int]]:
        """For each axis, the file's own indices of what the crop and the choice of bands keep."""
        recipe = self.recipe
        numbers: list[Sequence[int]] = [range(size) for size in self.raw.values.shape]
        for axis, span in enumerate((recipe.rows, recipe.columns)):
            if span:
                numbers[axis] = range(*span)
        if recipe.bands is not None:
            numbers[-1] = [numbers[-1][band] for band in recipe.bands]
        return numbers

    def has_array_of(self, other: "Preparation") -> bool:
        """Whether both read the same array with the same band axis. Their no-data may differ."""

        def array(preparation: Preparation) -> object:
            source, origin = preparation.recipe.source, preparation.raw.origin
            if isinstance(source, File) and origin is not None:
                return source.fingerprint, origin.variable, origin.band_axis
            return source

        return array(self) == array(other)

    def default_ranks(self, format: str) -> tuple[int, ...]:
        """Return the ranks to start from: a generator's usual ones, or else some for the shape."""
        source = self.recipe.source
        if not isinstance(source, BuiltIn) or source.kind not in _USUAL_RANKS:
            return default_ranks(self.shape, format)
        usual = _USUAL_RANKS[source.kind][format]
        count = len(FORMATS[format].max_ranks(self.shape))
        padded = usual + usual[-1:] * count  # The last rank is repeated for any further modes.
        return feasible_ranks(self.shape, format, padded[:count])


def is_band_axis_open(data: Dataset) -> bool:
    """Whether the file names no band axis, and the bands do not seem to come last as usual."""
    origin = data.origin
    if origin is None or not origin.band_axes:
        return False
    is_moved = "band_axis" in origin.guessed and origin.band_axis != origin.band_axes[-1]
    return is_moved or stated_doubt(data) is not None


def mode_names(data: Dataset) -> list[str]:
    if data.is_image:
        return ["Rows", "Columns", "Bands"]
    return [f"Mode {mode + 1}" for mode in range(len(data.values.shape))]


def rank_names(data: Dataset, format: str) -> list[str]:
    """Return a label for each rank slider. A matrix or a huge tensor has only one slider."""
    names = [name.lower() for name in mode_names(data)]
    if len(names) == 2 or huge_tensor(data):
        return ["Rank"]
    kind = FORMATS[format]
    return [f"{kind.rank_label} {name}" for name in names[: len(kind.rank_modes(len(names)))]]


def _share(source: BuiltIn | File, key: Hashable, make: Callable[[], Dataset]) -> Dataset:
    """Return the shared copy of built-in data, and make it if need be. A file is never shared.

    The lock keeps visitors who arrive together from each making a copy.
    """
    if isinstance(source, File):
        return make()
    if (data := _shared.get(key)) is None:
        with _lock:
            if (data := _shared.get(key)) is None:
                # A job that was suspended here would keep every other visitor waiting.
                with watching(lambda *_: None):
                    data = _shared[key] = make()
                if isinstance(data.values, np.ndarray):
                    data.values.flags.writeable = False
    return data
