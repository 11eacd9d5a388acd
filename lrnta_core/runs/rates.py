"""Real compressed files of some data, each with what it costs and what it keeps."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from lrnta_core.codec import CompressedFile, compress
from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.metrics import Quality, quality
from lrnta_core.progress import stage
from lrnta_core.runs.settings import Settings

# In the order computed, so that the most useful comes first.
RATES = (0.25, 0.05, 1.0, 0.1, 0.5, 0.02, 2.0)


@dataclass(frozen=True)
class Target:
    """The arguments of `lrnta_core.compress`."""

    bits_per_sample: float | None = None
    relative_error: float | None = None
    ranks: tuple[int, ...] | None = None
    format: str = "tucker"

    def compress(self, data: Dataset) -> bytes:
        return compress(data, **vars(self))

    @property
    def label(self) -> str:
        if self.ranks is not None:
            return f"Strict {Settings(self.ranks, self.format).shape_label}"
        if self.relative_error is not None:
            return f"Error of at most {self.relative_error:g}"
        return f"{self.bits_per_sample:g} bits per sample"

    @property
    def slug(self) -> str:
        return re.sub(r"[^\w.]+", "_", self.label.lower().replace(", ", "x")).strip("_")

    @property
    def call(self) -> str:
        given: dict[str, Any] = {name: v for name, v in vars(self).items() if v is not None}
        if self.ranks is None:
            del given["format"]
        return f"lr.compress(data, {', '.join(f'{name}={v!r}' for name, v in given.items())})"


@dataclass(frozen=True, eq=False)
class Point:
    """Only the bytes are kept: decoded, a handful of points would outweigh the data."""

    target: Target
    blob: bytes
    bits_per_sample: float
    quality: Quality

    @classmethod
    def make(cls, data: Dataset, target: Target) -> "Point":
        blob = target.compress(data)
        file = CompressedFile(blob)
        return cls(target, blob, file.bits_per_sample, quality(data, file.dataset.values))


def sweep(data: Dataset, made: Collection[Target] = ()) -> Iterator[Point]:
    """A file at each of `RATES` that the data allows. A small or masked tensor has a floor."""
    refusals = []
    for number, rate in enumerate(RATES):
        target = Target(bits_per_sample=rate)
        if target in made:
            continue
        try:
            with stage(target.label, number, len(RATES)):
                point = Point.make(data, target)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            yield point
    if len(refusals) == len(RATES):
        raise refusals[-1]
