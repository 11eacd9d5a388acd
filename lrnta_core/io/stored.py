"""What a reader hands over: the arrays in a file, and what the file says about each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.data.lazy import Computed, LazyArray
from lrnta_core.data.metadata import Metadata
from lrnta_core.io.stores import Arranged, InMemory, Stacked

UNNAMED = "data"  # what variable= calls a file's one array, if the file gives it no name


@dataclass
class Stored:
    """An array as the file holds it. Whatever is an ndarray here has one entry for each band.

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
        Rows × columns × 1, or × bands. Zero at no-data.
    mask_is_alpha
        Whether the mask is a band of the file, with its stored shades.
    matrix_axis
        If ``store`` was folded from a bands × pixels matrix: that matrix's shape and band axis.
    metadata
        Its axes are those of ``store``.
    left_out
        The names of the file's arrays that none of this carries.
    """

    store: LazyArray
    band_axis: int | None = None
    axis_source: str = "guess"
    wavelengths: np.ndarray | None = None
    scale: float | np.ndarray = 1.0
    offset: float | np.ndarray = 0.0
    fills: list[Any] = field(default_factory=list)
    valid_range: tuple[Any, Any] = (None, None)
    good_bands: np.ndarray | None = None
    mask: LazyArray | None = None
    mask_is_alpha: bool = False
    georeference: dict[str, Any] | None = None
    matrix_axis: tuple[tuple[int, ...], int] | None = None
    notes: list[str] = field(default_factory=list)
    metadata: Metadata = field(default_factory=Metadata)
    left_out: list[str] = field(default_factory=list)

    def carries(self, *names: str) -> None:
        self.left_out = [name for name in self.left_out if name not in names]


@dataclass
class Candidate:
    """An array that could be the data. ``likely`` is False if it is plainly not the scene."""

    name: str
    shape: tuple[int, ...]
    open: Callable[[], Stored]
    likely: bool = True


@dataclass
class Contents:
    """A file's format and its candidates.

    ``skipped`` says why other arrays cannot be read. ``companions`` are the other files that were
    read. ``close`` lets go of the file, which a lazy array then opens again.
    """

    format: str
    candidates: list[Candidate]
    skipped: dict[str, str] = field(default_factory=dict)
    companions: list[Path] = field(default_factory=list)
    close: Callable[[], Any] = lambda: None

    @classmethod
    def only(cls, format: str, stored: Stored, *companions: Path) -> "Contents":
        return cls(format, [Candidate("", stored.store.shape, lambda: stored)], {}, [*companions])


def stacked(layers: list[Stored]) -> Stored:
    """One cube from rows × columns layers, each with a scale, offset and no-data of its own."""
    first = layers[0]
    stored = Stored(
        Stacked([x.store for x in layers]), 0, "format", georeference=first.georeference
    )
    stored.scale = np.array([np.ravel(layer.scale)[0] for layer in layers])
    stored.offset = np.array([np.ravel(layer.offset)[0] for layer in layers])
    for k in range(max(len(layer.fills) for layer in layers)):
        fills = np.array([np.ravel(x.fills[k])[0] if k < len(x.fills) else np.nan for x in layers])
        stored.fills.append(fills[0] if (fills == fills[0]).all() else fills)
    if all(layer.valid_range == first.valid_range for layer in layers):
        stored.valid_range = first.valid_range
    else:
        ranges = [Computed(partial(_within, *x.valid_range), "u1", x.store) for x in layers]
        stored.mask = Arranged(Stacked(ranges), (1, 2, 0))
    if any(layer.mask for layer in layers):  # of pictures, which have no valid range
        opaque = InMemory(np.broadcast_to(np.uint8(1), first.store.shape))
        masks = [Arranged(layer.mask, (0, 1)) if layer.mask else opaque for layer in layers]
        stored.mask = Arranged(Stacked(masks), (1, 2, 0))
    wavelengths = [x.wavelengths[0] for x in layers if x.wavelengths is not None]
    if len(wavelengths) == len(layers):
        stored.wavelengths = np.array(wavelengths)
    if any(layer.good_bands is not None for layer in layers):
        stored.good_bands = np.array([x.good_bands is None or x.good_bands[0] for x in layers])
    stored.notes = [note for layer in layers for note in layer.notes]
    stored.left_out = list(dict.fromkeys(name for layer in layers for name in layer.left_out))
    stored.left_out += ["alpha"] * any(layer.mask_is_alpha for layer in layers)
    stored.metadata = Metadata(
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
    return stored


def _within(low: Any, high: Any, values: np.ndarray) -> np.ndarray:
    low, high = -np.inf if low is None else low, np.inf if high is None else high
    return (values >= low) & (values <= high)


def _common(each: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: x for key, x in each[0].items() if all(own.get(key) == x for own in each)}
