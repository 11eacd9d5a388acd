"""``PackedPlan``, which exports a bounded .lrnta file in the numbers that its source stored.

``export`` tries this plan first, and falls back to physical values on ``DoesNotFit``.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_values import differs
from lrnta_core.method.data.lazy import read
from lrnta_core.method.data.metadata import BBL
from lrnta_core.method.data.packing import Packing, bands_of, range_tests
from lrnta_core.scenes.io.writers.plan import ExportPlan

# What a format stores in place of a type that it lacks.
_WIDER = {"bool": "uint8", "float16": "float32"}
_WIDER_IN = {"envi": _WIDER | {"int8": "int16"}, "npy": {}}
_NAMES = {
    "geotiff": "GeoTIFF (.tif)",
    "envi": "ENVI (.hdr)",
    "netcdf": "NetCDF (.nc)",
    "zarr": "Zarr (.zarr)",
    "mat": "MATLAB (.mat)",
    "npy": "NumPy (.npy)",
}

# What a format may have to store beside the numbers. A refusal quotes these names.
_SCALE = "scale and offset"
_BAND_SCALES = "scale for each band"
_FILL = "no-data value"
_BAD_BANDS = "list of bad bands"
_RANGE = "valid range or second no-data value"
_MASK = "mask"
_ALPHA = "alpha band"


class DoesNotFit(Exception):
    """The data cannot be written as stored numbers, but it can be as physical values."""


def _supported_by(format: str, data: Dataset) -> set[str]:
    """Return what a format can store beside this data's numbers, such as a scale or a mask."""
    order, has_wavelengths = len(data.values.shape), data.wavelengths is not None
    able = {"npy": set(), "mat": {_FILL}}.get(format, {_FILL, _SCALE})
    if format == "geotiff":
        able |= {_BAD_BANDS, _RANGE, _MASK} | ({_BAND_SCALES, _ALPHA} if order == 3 else set())
    elif format == "envi":
        able |= {_BAD_BANDS, _BAND_SCALES} if order == 3 else set()
    elif format in ("netcdf", "zarr"):
        able |= {_RANGE}
    if format in ("envi", "netcdf", "zarr") and (data.is_image or has_wavelengths):
        able |= {_BAD_BANDS}
    return set() if format in ("envi", "geotiff") and order > 3 else able


@dataclass
class _Marks:
    """What it takes to mark the no-data with no number changed.

    ``stray`` is a number at no-data that the no-data value does not mark. ``is_wrong`` is whether
    the packing marks a valid entry, and ``is_by_pixel`` whether a mask of pixels would do.
    """

    needs: set[str] = field(default_factory=set)
    stray: Any = None
    is_wrong: bool = False
    is_by_pixel: bool = True


class PackedPlan(ExportPlan):
    """A plan that writes stored numbers, with their scale, offset and no-data value.

    Every block is checked as it is written, since the user may have changed the values. Lossless
    data keeps every number, and a format that cannot then mark its no-data is refused. In other
    data, every invalid entry is written as the no-data value.
    """

    def __init__(self, data: Dataset, format: str) -> None:
        super().__init__(data, compact=False)
        if data.packing is None or not data.packing.exact_at or self.is_changed:
            raise DoesNotFit
        self.packing: Packing = data.packing
        if np.shape(self.packing.alpha) != (*self.shape[:-1], 1):
            self.packing = replace(self.packing, alpha=None)
        self.scale, self.offset = self.packing.scale, self.packing.offset
        self.is_lossless = self.packing.exact_at == "all"
        name = _WIDER_IN.get(format, _WIDER).get(self.packing.dtype, self.packing.dtype)
        self.dtype = np.dtype(name).newbyteorder("<")
        scales = {_SCALE} if self.is_scaled else set()
        scales = {_BAND_SCALES} if np.ndim(self.scale) or np.ndim(self.offset) else scales
        if self.is_lossless:
            self._keep_every_number(format, scales)
        elif scales - _supported_by(format, data) or (
            format in ("mat", "npy") and data.valid is not None and self.packing.no_data is not None
        ):
            raise DoesNotFit
        if self.packing.no_data is not None or self.dtype.kind != "f":
            self.no_data = self.packing.no_data
        self.missing, self.valid_range = self.packing.missing, self.packing.valid_range
        self.has_alpha = self.packing.alpha is not None

    def block(self, rows: slice, columns: slice, values: np.ndarray, valid: Any) -> np.ndarray:
        stored = np.array(self._stored(rows, columns, values, valid), self.dtype, order="C")
        if self.has_alpha:
            stored = np.dstack([stored, self.packing.alpha[rows, columns].astype(self.dtype)])
        if self.is_lossless:
            return stored
        is_fill = np.zeros(stored.shape, bool) if self.no_data is None else stored == self.no_data
        if np.any(is_fill & (True if valid is None else valid)):
            raise DoesNotFit
        if valid is not None and not valid.all():
            if self.no_data is None:
                raise DoesNotFit
            stored[~valid] = self.no_data
        return stored

    def _stored(self, rows: slice, columns: slice, values: np.ndarray, valid: Any) -> np.ndarray:
        stored = self.packing.stored(values, rows, columns)
        wrong = self.packing.misfits(stored, values, bands_of(self.shape, columns))
        if np.any(wrong if valid is None else wrong & valid):
            raise DoesNotFit
        return stored

    def _keep_every_number(self, format: str, scales: set[str]) -> None:
        """Choose how to mark the no-data without changing a number, or refuse the format."""
        able, marks = _supported_by(format, self.data), _Marks()
        is_marked = self.packing.no_data is not None or self.packing.has_masks
        if is_marked or self.data.valid is not None or scales - able:
            marks = self._find_marks(self.packing)
        if marks.is_wrong:  # the mask has been changed since
            self.packing = replace(self.packing.without_masks(), no_data=None)
            marks = self._find_marks(self.packing)
        if marks.needs - able and marks.stray is not None and float(marks.stray) == marks.stray:
            # The no-data may all be one number, though not the one that is declared first.
            simpler = replace(self.packing, no_data=float(marks.stray), missing=())
            found = self._find_marks(simpler)
            if not (found.is_wrong or found.needs - able):
                self.packing, marks = simpler, found
        needs = scales | marks.needs
        if needs - able:
            # Physical values lose nothing here: the counts can be recovered, and NaN is the fill.
            if scales and marks.needs <= {_FILL} and self.packing.is_reversible(float):
                raise DoesNotFit
            raise self._refusal(format, needs)
        if needs & {_RANGE, _MASK} or (_BAD_BANDS in needs and len(self.shape) == 2):
            self.mask = "pixels" if marks.is_by_pixel and len(self.shape) == 3 else "samples"

    def _find_marks(self, packing: Packing) -> _Marks:
        """Read all the data, to learn which kinds of mark its no-data needs."""
        marks = _Marks({_ALPHA} if packing.alpha is not None else set())
        is_good = np.not_equal(self.metadata.bands.get(BBL, [1] * self.shape[-1]), 0)
        for rows, columns in self.windows("Checking the no-data"):
            values, valid = read(self.data, (rows, columns))
            valid = np.ones(values.shape, bool) if valid is None else valid
            stored = self._stored(rows, columns, values, valid)
            good = is_good[bands_of(self.shape, columns)]
            tests = [
                (_FILL, [] if packing.no_data is None else [differs(stored, packing.no_data)]),
                (_BAD_BANDS, [good | valid]),
                (_ALPHA, [] if packing.alpha is None else [packing.alpha[rows, columns] != 0]),
                (_RANGE, [differs(stored, number) for number in packing.missing]),
                (_RANGE, range_tests(stored, packing.valid_range)),
                (_MASK, [valid]),
            ]
            unmarked = np.isfinite(stored)
            for need, passed in ((need, test) for need, some in tests for test in some):
                if (marked := unmarked & ~passed).any():
                    marks.needs.add(need)
                    if need in (_RANGE, _MASK) and marks.stray is None:
                        marks.stray = stored[marked][0].item()
                unmarked &= passed
            marks.is_wrong |= bool((valid & ~unmarked).any())
            marks.is_by_pixel &= bool(((valid.any(-1, keepdims=True) & good) == valid).all())
        return marks

    def _refusal(self, format: str, needs: set[str]) -> InputError:
        lacking = " or its ".join(sorted(needs - _supported_by(format, self.data)))
        others = [
            name for other, name in _NAMES.items() if needs <= _supported_by(other, self.data)
        ]
        advice = f"Export it as {' or '.join(others)}."
        return InputError(
            f"{_NAMES[format]} cannot hold this data's {lacking} beside its stored numbers, so "
            "the export would not be lossless. "
            + (advice if others else "No other format can: export its .values and .valid apart.")
        )
