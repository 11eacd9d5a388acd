"""The numbers that a bounded .lrnta file kept, written as their source stored them."""

import warnings

import numpy as np

from lrnta_core.data.dataset import Dataset
from lrnta_core.data.metadata import BBL
from lrnta_core.io.writers.cube import Cube

# What a format stores in place of a type that it lacks.
_WIDER = {"bool": "uint8", "float16": "float32"}
_WIDER_IN = {"envi": _WIDER | {"int8": "int16"}, "npy": {}}


class DoesNotFit(Exception):
    """These values cannot be written so. Physical values can."""


class PackedCube(Cube):
    """Every block is checked as it is written, since the values may have been changed since."""

    def __init__(self, data: Dataset, format: str) -> None:
        super().__init__(data, compact=False)
        if data.packing is None or not data.packing.exact_at or self.is_changed:
            raise DoesNotFit
        self.packing = packing = data.packing
        self.scale, self.offset = packing.scale, packing.offset
        is_raster, is_bare = format in ("envi", "geotiff"), format in ("mat", "npy")
        is_by_band = np.ndim(self.scale) or np.ndim(self.offset)
        if (self.is_scaled and is_bare) or (
            is_by_band and not (is_raster and len(self.shape) == 3)
        ):
            raise DoesNotFit
        name = _WIDER_IN.get(format, _WIDER).get(packing.dtype, packing.dtype)
        self.dtype = np.dtype(name).newbyteorder("<")
        if packing.no_data is not None or self.dtype.kind != "f":
            self.no_data = packing.no_data
        if is_bare and data.valid is not None and packing.no_data is not None:
            if packing.exact_at != "all":
                raise DoesNotFit
            warnings.warn(
                f"A .{format} file cannot mark no-data. It is {packing.no_data:g} there, as in the "
                f"source: open it with no_data={packing.no_data:g}.",
                stacklevel=3,
            )
        # ENVI's bad-band list marks a band, which can so keep its numbers.
        keeps_bands = format == "envi" and packing.exact_at == "all"
        self.is_listed = (
            np.equal(self.metadata.bands.get(BBL, [1] * self.shape[-1]), 0) & keeps_bands
        )

    def converted(self, values: np.ndarray, valid: np.ndarray | None, bands: slice) -> np.ndarray:
        stored = self.packing.pack(values, bands)
        wrong = self.packing.misfits(stored, values, bands)
        stored = np.array(stored, self.dtype, order="C")
        is_fill = np.zeros(stored.shape, bool) if self.no_data is None else stored == self.no_data
        if np.any((wrong | is_fill) & (True if valid is None else valid)):
            raise DoesNotFit
        if valid is not None:
            unmarked = ~(valid | is_fill | self.is_listed[bands]) & np.isfinite(stored)
            if unmarked.any():
                if self.no_data is None:
                    raise DoesNotFit
                stored[unmarked] = self.no_data
        return stored
