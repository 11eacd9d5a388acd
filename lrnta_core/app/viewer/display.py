"""How a dataset is shown in the browser: its description, and the slices that are sent.

Feeds and reports hold a `Display`. `id_of` names the things that the browser keeps.
"""

import math
import secrets
import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core.app.session.preparation import Preparation, mode_names
from lrnta_core.app.session.recipe import BuiltIn
from lrnta_core.app.viewer.messages import compact, factors_message
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.metadata import BAND_NAMES
from lrnta_core.method.data.slices import default_rgb, first_look, read_at, spectral_gaps
from lrnta_core.method.inputs import huge_tensor
from lrnta_core.method.tensors import LowRank
from lrnta_core.prepare import preview_step
from lrnta_core.text import file_stem

OVERVIEW_ENTRIES = 12 * 2**20  # 48 MB in the browser
_SLAB_ENTRIES = 2**18  # The overview is sent in messages of about this many entries.
_MOST_ASKED = 2**24  # One request may ask for this many entries.

_ids: "weakref.WeakKeyDictionary[Any, str]" = weakref.WeakKeyDictionary()


def id_of(thing: Any) -> str:
    """Return an id that no other object has in any process, so the browser can cache by it."""
    return _ids.setdefault(thing, secrets.token_hex(8))


@dataclass(frozen=True, eq=False)
class Display:
    """The way in which the viewer shows a `Dataset`.

    The browser first fetches an overview, which is every ``stride``-th row and column. It asks for
    finer slices as it needs them.

    Attributes
    ----------
    numbers
        The file's own indices along each axis, which label a crop or a choice of bands.
    at
        The entry to show first.
    overview_entries
        The most entries that the overview may have.
    """

    data: Dataset
    numbers: Sequence[Sequence[int]] = ()
    at: Sequence[int] = ()
    overview_entries: int = OVERVIEW_ENTRIES

    @classmethod
    def of(cls, preparation: Preparation) -> "Display":
        source = preparation.recipe.source
        # The Hilbert tensor's large entries, and the negative ones, lie along its edges.
        is_hilbert = isinstance(source, BuiltIn) and source.kind == "hilbert"
        at = [0] * len(preparation.shape) if is_hilbert else first_look(preparation.dataset)
        return cls(preparation.dataset, preparation.numbers, at)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.data.values.shape)

    @property
    def tensor(self) -> LowRank | None:
        """The factors of data that is too large to form, which are sent in place of values."""
        return huge_tensor(self.data)

    @property
    def stride(self) -> int:
        """The overview's step along rows and columns, or 0 if there is no overview."""
        is_deep = math.prod(self.shape[2:]) > self.overview_entries
        return 0 if is_deep or self.tensor else preview_step(self.shape, self.overview_entries)

    @property
    def start(self) -> list[int]:
        """The entry to show first, whether or not one was given."""
        return list(self.at or first_look(self.data))

    def slabs(self) -> list[tuple[int, int]]:
        """Return the overview's rows, in ranges that are each quick to send."""
        if not (stride := self.stride):
            return []
        rows, columns = (-(-size // stride) for size in self.shape[:2])
        height = max(1, _SLAB_ENTRIES // (columns * math.prod(self.shape[2:])))
        return [(first, min(first + height, rows)) for first in range(0, rows, height)]

    def describe(self) -> dict[str, Any]:
        """Return all that the browser needs to know of the data before it asks for values."""
        data = self.data
        numbers = self.numbers or [range(size) for size in self.shape]
        return {
            "id": id_of(data),
            "name": data.name,
            "stem": file_stem(data.name),
            "shape": self.shape,
            "modes": mode_names(data),
            "isImage": bool(data.is_image),
            "firsts": [along[0] for along in numbers],
            "lastNumbers": np.array(numbers[-1], float),
            "bandNames": data.metadata.fitting(self.shape).bands.get(BAND_NAMES),
            "wavelengths": None if data.wavelengths is None else np.array(data.wavelengths, float),
            "gaps": spectral_gaps(numbers[-1], data.wavelengths),
            "at": self.start,
            "rgb": default_rgb(data) if data.is_image and self.shape[2] > 1 else None,
            "stride": self.stride,
            "slabs": self.slabs(),
            "factors": self.tensor and factors_message(self.tensor),
        }

    def read(self, data: Dataset, spans: Sequence[Sequence[int]]) -> np.ndarray:
        """Read part of this data, or of other data of its shape. A span is (start, stop, step)."""
        index = tuple(
            slice(int(start), int(stop), max(1, int(step))) for start, stop, step in spans
        )
        sizes = [len(range(size)[part]) for size, part in zip(self.shape, index, strict=True)]
        if not 0 < math.prod(sizes) <= _MOST_ASKED:
            raise InputError("That is too much to show at once. Crop the data.")
        return compact(read_at(data, index))
