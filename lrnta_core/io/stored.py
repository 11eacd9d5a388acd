"""What a reader hands over: the arrays in a file, and what the file says about each."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrnta_core.io.stores import Store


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
        Rows × columns, zero at no-data.
    matrix_axis
        If ``store`` was folded from a bands × pixels matrix: that matrix's shape and band axis.
    """

    store: Store
    band_axis: int | None = None
    axis_source: str = "guess"
    wavelengths: np.ndarray | None = None
    scale: float | np.ndarray = 1.0
    offset: float | np.ndarray = 0.0
    fills: list[Any] = field(default_factory=list)
    valid_range: tuple[Any, Any] = (None, None)
    good_bands: np.ndarray | None = None
    mask: Store | None = None
    georeference: dict[str, Any] | None = None
    matrix_axis: tuple[tuple[int, ...], int] | None = None
    notes: list[str] = field(default_factory=list)


@dataclass
class Candidate:
    """An array that could be the data. ``likely`` is False if it is plainly not the scene."""

    name: str
    shape: tuple[int, ...]
    open: Callable[[], Stored]
    likely: bool = True


@dataclass
class Contents:
    """A file's format and its candidates. ``skipped`` says why other arrays cannot be read."""

    format: str
    candidates: list[Candidate]
    skipped: dict[str, str] = field(default_factory=dict)

    @classmethod
    def only(cls, format: str, stored: Stored) -> "Contents":
        return cls(format, [Candidate("", stored.store.shape, lambda: stored)])
