"""Where data comes from, and how it is prepared.

A `Recipe` holds no data, but is enough to make it again or to write a script or link that does. It
is hashable, so it also serves as the key under which a visitor's runs are kept.
"""

import hashlib
import math
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core import datasets, prepare
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_values import Fill, parse_fill
from lrnta_core.method.data.lazy import is_lazy, read
from lrnta_core.progress import report
from lrnta_core.scenes.io import Upload, load

BUILT_IN = {
    "pines": "Indian Pines",
    "hilbert": "Hilbert tensor",
    "mixture": "Gaussian mixture",
    "chain": "Markov chain",
}
_RANGES = {"size": range(2, 2049), "order": range(2, 9), "components": range(1, 13)}
_CHAIN_RANGES = {"size": range(8, 41), "order": range(10, 25)}
MOST_GENERATED = 2**26  # This many entries keep a link from filling a shared server's memory.
IN_MEMORY = 2**25  # A crop of a large file is read in if it has at most this many entries.

IndexPair = tuple[int, int]


@dataclass(frozen=True)
class BuiltIn:
    """The bundled scene or a generated tensor. A parameter that its kind does not use is 0."""

    kind: str = "pines"
    size: int = 0
    order: int = 0
    components: int = 0

    @classmethod
    def default(cls, kind: str) -> "BuiltIn":
        """Return the bundled scene, or a generator with its usual parameters."""
        sizes = {"pines": (), "hilbert": (128, 3), "mixture": (64, 4, 2), "chain": (32, 12)}
        return cls(kind, *sizes[kind])

    @property
    def ranges(self) -> dict[str, range]:
        """The allowed values of each parameter that this kind uses."""
        ranges = _CHAIN_RANGES if self.kind == "chain" else _RANGES
        return {name: allowed for name, allowed in ranges.items() if getattr(self, name)}

    @property
    def name(self) -> str:
        return BUILT_IN[self.kind]

    def check(self) -> None:
        if self.kind != "chain" and self.size**self.order > MOST_GENERATED:
            raise InputError(
                f"Size {self.size} at order {self.order} makes {self.size**self.order:,} entries, "
                f"and the app generates at most {MOST_GENERATED:,}. Lower the size or the order."
            )

    def load(self) -> Dataset:
        self.check()
        if self.kind == "pines":
            return datasets.indian_pines()
        if self.kind == "chain":
            return Dataset(datasets.markov_chain(self.order, self.size), name=self.name)
        if self.kind == "hilbert":
            values = datasets.hilbert((self.size,) * self.order)
        else:
            values = datasets.gaussian_mixture(self.size, self.order, self.components)
        return Dataset(values, name=BUILT_IN[self.kind], is_image=False)


@dataclass(frozen=True)
class File:
    """A path or an `Upload`, with the choices of how to read it.

    Files are compared by `fingerprint` and not by location, so one that is opened again unchanged
    counts as the same data.
    """

    location: Any = field(compare=False)
    variable: str | None = None
    band_axis: int | None = None
    no_data: tuple[Fill, ...] | None = None
    fingerprint: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "fingerprint", self.fingerprint or _fingerprint(self.location))

    @property
    def name(self) -> str:
        is_upload = isinstance(self.location, Upload)
        return self.location.names[0] if is_upload else Path(self.location).name

    def load(self) -> Dataset:
        choices: dict[str, Any] = {"variable": self.variable, "band_axis": self.band_axis}
        return load(self.location, guess=True, no_data=self.no_data, **choices)


def _fingerprint(location: Any) -> str:
    """Hash an upload's names and contents, or a path and the times at which its files changed."""
    path = Path(location)
    digest = hashlib.sha256()
    if isinstance(location, Upload):
        for file in sorted(filter(Path.is_file, location.folder.rglob("*"))):
            with file.open("rb") as stream:
                digest.update(
                    os.fsencode(file.name) + hashlib.file_digest(stream, "sha256").digest()
                )
        return digest.hexdigest()
    digest.update(os.fsencode(path))
    with suppress(OSError, ValueError):  # Loading will say what is wrong.
        stem = "" if path.is_dir() else path.name.partition(".")[0]
        for file in sorted((path if path.is_dir() else path.parent).iterdir()):
            if file.name.startswith(stem) and file.exists():
                digest.update(str(file.stat().st_mtime_ns).encode())
    return digest.hexdigest()


@dataclass(frozen=True)
class Recipe:
    """A source and the steps that prepare it, in the order applied. None leaves a step out."""

    source: BuiltIn | File
    rows: IndexPair | None = None
    columns: IndexPair | None = None
    bands: tuple[int, ...] | None = None
    dark: float | None = None
    scale: bool = False

    @classmethod
    def default(cls, source: BuiltIn | File) -> "Recipe":
        # Raw Indian Pines is too bright for a truncation to go negative.
        return cls(source, dark=5.0 if source == BuiltIn("pines") else None)

    @property
    def cropped(self) -> bool:
        return self.rows is not None or self.columns is not None

    @property
    def units(self) -> tuple[float | None, bool]:
        """The steps that change what a value means."""
        return self.dark, self.scale

    def selection(self) -> "Recipe":
        """Return the recipe with only its crop and its choice of bands, which change no value."""
        return replace(self, dark=None, scale=False)

    def selection_text(self) -> dict[str, str]:
        """Return the crop and the bands as a link or the command writes them."""
        spans = {"rows": self.rows, "columns": self.columns}
        crop = {name: f"{span[0]}-{span[1] - 1}" for name, span in spans.items() if span}
        if self.bands:
            return crop | {"bands": bands_text(self.bands)}
        return crop

    def apply(self, data: Dataset) -> Dataset:
        if self.cropped:
            data = prepare.crop(data, self.rows, self.columns)
        if self.bands is not None:
            data = prepare.select_bands(data, self.bands)
        if self.dark is not None:
            report("Subtracting dark", 0, 1)
            data = prepare.subtract_dark(data, self.dark)
        if self.scale:
            data = prepare.scale(data)
        if is_lazy(data.values) and math.prod(data.values.shape) <= IN_MEMORY:
            report("Reading", 0, 1)
            values, valid = read(data)
            if valid is not None and valid.all():
                valid = None
            data = replace(data, values=np.array(values), valid=valid)
        return data


def parse_no_data(text: str) -> tuple[Fill, ...] | None:
    """Read a list of no-data values, such as "-9999, -9998".

    A comma with no space after it is refused, because it may be a decimal comma.
    """
    try:
        fills = tuple(map(parse_fill, re.sub(r", |;", " ", text.replace("−", "-")).split()))
    except ValueError:
        raise InputError(
            f"'{text[:30]}' is not a number, such as -9999 or 0.5. Put spaces between several."
        ) from None
    return fills or None


def numbers_text(numbers: Iterable[Fill]) -> str:
    return ", ".join(str(number).removesuffix(".0") for number in numbers)


def band_runs(bands: tuple[int, ...]) -> list[IndexPair]:
    """Return the first and last band of each run of consecutive bands."""
    runs: list[IndexPair] = []
    for band in bands:
        if runs and runs[-1][1] == band - 1:
            runs[-1] = (runs[-1][0], band)
        else:
            runs.append((band, band))
    return runs


def bands_text(bands: tuple[int, ...] | None) -> str:
    return ",".join(f"{a}-{b}" if b > a else str(a) for a, b in band_runs(bands or ()))
