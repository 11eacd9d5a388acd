"""The types that a reader returns to ``load``.

``Contents`` lists a file's ``Candidate`` arrays. Opening a candidate gives a ``StoredArray``.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lrnta_core.method.data.lazy import Computed, LazyArray
from lrnta_core.method.data.metadata import BBL, FWHM, Metadata
from lrnta_core.scenes.io.arrays.stores import Arranged, InMemory, Stacked
from lrnta_core.scenes.io.arrays.variable import Variable
from lrnta_core.scenes.io.conventions.wavelengths import in_nanometres, widths_in_nanometres

UNNAMED = "data"  # what variable= calls a file's one array, if the file gives it no name

AxisSource = Literal["format", "file", "guess"]


@dataclass(frozen=True)
class StoredArray:
    """An array as the file holds it, with what the file says about its meaning.

    A reader makes one, and each convention returns a copy with more filled in. Every attribute that
    is an ndarray has one entry for each band.

    Attributes
    ----------
    band_axis
        The axis of ``store`` that the file names or suggests, or None.
    axis_source
        "format" if no other axis can hold the bands, "file" if the file's names or wavelengths
        point to it, "guess" otherwise.
    fills, valid_range
        What marks no-data, in stored units.
    mask
        An array of rows × columns × 1, or × bands, that is zero at no-data.
    mask_is_alpha
        Whether the mask is a band of the file, with its stored shades.
    matrix_axis
        If ``store`` was folded from a bands × pixels matrix: that matrix's shape and band axis.
    metadata
        Further fields. Their axes are numbered as those of ``store`` are.
    left_out
        The names of the file's arrays whose contents will not be in the Dataset.
    is_grid_unreadable
        Whether the file has a georeference that could not be read as a regular grid.
    """

    store: LazyArray
    band_axis: int | None = None
    axis_source: AxisSource = "guess"
    wavelengths: np.ndarray | None = None
    scale: float | np.ndarray = 1.0
    offset: float | np.ndarray = 0.0
    fills: tuple[Any, ...] = ()
    valid_range: tuple[Any, Any] = (None, None)
    good_bands: np.ndarray | None = None
    mask: LazyArray | None = None
    mask_is_alpha: bool = False
    georeference: dict[str, Any] | None = None
    matrix_axis: tuple[tuple[int, ...], int] | None = None
    notes: tuple[str, ...] = ()
    metadata: Metadata = field(default_factory=Metadata)
    left_out: tuple[str, ...] = ()
    is_grid_unreadable: bool = False

    def noting(self, *notes: str) -> "StoredArray":
        return replace(self, notes=(*self.notes, *notes))

    def with_unreadable_grid(self) -> "StoredArray":
        note = "The georeference is left out: it cannot be read as a regular map grid."
        return replace(self, is_grid_unreadable=True).noting(note)

    def leaving_out(self, *names: str) -> "StoredArray":
        return replace(self, left_out=(*self.left_out, *names))

    def carrying(self, *names: str) -> "StoredArray":
        """Take these names off ``left_out``, since their contents are now carried."""
        return replace(self, left_out=tuple(name for name in self.left_out if name not in names))

    def with_fills(self, *fills: Any) -> "StoredArray":
        return replace(self, fills=(*self.fills, *map(uniform, fills)))

    def with_metadata(self, **parts: Any) -> "StoredArray":
        return replace(self, metadata=replace(self.metadata, **parts))

    def with_band_list(self, key: str, values: list[Any]) -> "StoredArray":
        return self.with_metadata(bands=self.metadata.bands | {key: values})

    def with_good_bands(self, flags: np.ndarray) -> "StoredArray":
        good = flags != 0
        return replace(self, good_bands=good).with_band_list(BBL, good.astype(int).tolist())

    def with_wavelengths(self, centres: Any, unit: str | None, widths: Any = None) -> "StoredArray":
        """Set the wavelengths from centres in any unit. ``widths`` are FWHMs in that unit."""
        wavelengths, notes = in_nanometres(centres, unit)
        stored = replace(self, wavelengths=wavelengths).noting(*notes)
        if wavelengths is None or widths is None:
            return stored
        return stored.with_band_list(FWHM, widths_in_nanometres(widths, centres, wavelengths))


def uniform(numbers: Any) -> Any:
    """Return one number if every band has the same, or else the numbers as they are."""
    first = np.ravel(numbers)[0]
    return numbers if np.ndim(numbers) == 0 or (numbers != first).any() else first


@dataclass(frozen=True)
class Candidate:
    """An array that could be the data. ``likely`` is False if it is plainly not the scene.

    If it is a stack of variables that are one band each, ``first_band`` names the first of them.
    """

    name: str
    shape: tuple[int, ...]
    open: Callable[[], StoredArray]
    likely: bool = True
    first_band: str | None = None


@dataclass(frozen=True)
class Contents:
    """What a reader found in a file: its format, and the arrays that could be the data.

    ``skipped`` says why other arrays cannot be read. ``companions`` are the other files that were
    read. ``variables`` are all the arrays of a file that names them.
    """

    format: str
    candidates: list[Candidate]
    skipped: dict[str, str] = field(default_factory=dict)
    companions: list[Path] = field(default_factory=list)
    variables: list[Variable] = field(default_factory=list)

    @classmethod
    def only(cls, format: str, stored: StoredArray, *companions: Path) -> "Contents":
        """Describe a file that holds one unnamed array."""
        return cls(format, [Candidate("", stored.store.shape, lambda: stored)], {}, [*companions])


def stacked(layers: list[StoredArray]) -> StoredArray:
    """Stack rows × columns layers into a cube. Each keeps its own scale, offset and no-data."""
    first = layers[0]
    is_one_range = all(layer.valid_range == first.valid_range for layer in layers)
    masks: list[LazyArray] = []
    if any(layer.mask for layer in layers):  # only pictures have masks, and they have no range
        opaque = InMemory(np.broadcast_to(np.uint8(1), first.store.shape))
        masks = [Arranged(layer.mask, (0, 1)) if layer.mask else opaque for layer in layers]
    elif not is_one_range:
        masks = [Computed(partial(_within, *x.valid_range), "u1", x.store) for x in layers]
    wavelengths = [x.wavelengths[0] for x in layers if x.wavelengths is not None]
    good = np.array([x.good_bands is None or x.good_bands[0] for x in layers])
    fills = zip_longest(*([np.ravel(f)[0] for f in x.fills] for x in layers), fillvalue=np.nan)
    metadata = Metadata(
        bands={
            key: [layer.metadata.bands[key][0] for layer in layers]
            for key in first.metadata.bands
            if all(key in layer.metadata.bands for layer in layers)
        },
        fields=_common([layer.metadata.fields for layer in layers]),
        attributes=_common([layer.metadata.attributes for layer in layers]),
        rpcs=first.metadata.rpcs,
        gcps=first.metadata.gcps,
    )
    stored = StoredArray(
        Stacked([layer.store for layer in layers]),
        band_axis=0,
        axis_source="format",
        wavelengths=np.array(wavelengths) if len(wavelengths) == len(layers) else None,
        scale=np.array([np.ravel(layer.scale)[0] for layer in layers]),
        offset=np.array([np.ravel(layer.offset)[0] for layer in layers]),
        valid_range=first.valid_range if is_one_range else (None, None),
        good_bands=None if good.all() else good,
        mask=Arranged(Stacked(masks), (1, 2, 0)) if masks else None,
        georeference=first.georeference,
        notes=tuple(note for layer in layers for note in layer.notes),
        metadata=metadata,
        is_grid_unreadable=any(layer.is_grid_unreadable for layer in layers),
        left_out=tuple(dict.fromkeys(name for layer in layers for name in layer.left_out)),
    ).with_fills(*map(np.array, fills))
    return stored.leaving_out("alpha") if any(layer.mask_is_alpha for layer in layers) else stored


def _within(low: Any, high: Any, values: np.ndarray) -> np.ndarray:
    low = -np.inf if low is None else low
    high = np.inf if high is None else high
    return (values >= low) & (values <= high)


def _common(each: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the items that are the same in every dictionary."""
    return {key: x for key, x in each[0].items() if all(own.get(key) == x for own in each)}
