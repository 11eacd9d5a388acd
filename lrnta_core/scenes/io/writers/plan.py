"""``ExportPlan``, which gives a writer a Dataset's values in their original units, in blocks."""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import spans
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import SLAB_ENTRIES, read
from lrnta_core.method.data.metadata import BAND_NAMES
from lrnta_core.method.data.packing import bands_of, floats_would_round
from lrnta_core.method.data.views import original_units
from lrnta_core.progress import report


class ExportPlan:
    """How a Dataset is written: in which type, with which no-data value, and in which blocks.

    This plan writes physical values, with preprocessing undone and NaN at no-data. With
    ``compact``, they are float32 if they came from float32 or from 16 bits or fewer. Values from a
    bounded .lrnta file are never made compact, since that would break the bound.

    ``PackedPlan`` writes stored numbers instead. It may also set a scale and an offset, further
    no-data values, a valid range, an alpha band after the others, and a ``mask`` for each pixel or
    for each sample.
    """

    scale: Any = 1.0
    offset: Any = 0.0
    missing: tuple[float, ...] = ()
    valid_range: tuple[Any, Any] = (None, None)
    has_alpha = False
    mask: Literal["pixels", "samples"] | None = None

    def __init__(self, data: Dataset, compact: bool) -> None:
        self.data = data
        self.shape: tuple[int, ...] = tuple(data.values.shape)
        self.metadata = data.metadata.fitting(self.shape)
        self.no_data: float | None = None if data.valid is None else np.nan
        own = np.dtype(data.values.dtype)
        compact = compact and not (data.packing and data.packing.exact_at)
        self.is_changed = data.gain != 1 or data.dark is not None
        if own.kind in "iu" and own.name != "int8" and data.valid is None and not self.is_changed:
            self.dtype = own.newbyteorder("<")
        else:
            first = np.dtype(data.packing.dtype) if compact and data.packing else own
            # With a large offset, the values need more digits than the stored numbers did.
            has_large_offset = data.packing is not None and np.any(
                np.abs(data.packing.offset) > 1e5 * np.abs(data.packing.scale)
            )
            is_single = np.can_cast(first, np.float32) and not has_large_offset
            self.dtype = np.dtype("<f4" if is_single else "<f8")
        self.has_data = np.zeros(self.shape[-1], bool)  # for each band; known after a pass

    @property
    def written_shape(self) -> tuple[int, ...]:
        return (*self.shape[:-1], self.shape[-1] + self.has_alpha)

    @property
    def nbytes(self) -> int:
        return math.prod(self.written_shape) * self.dtype.itemsize

    @property
    def is_scaled(self) -> bool:
        return (self.scale, self.offset) != (1, 0)

    def block(self, rows: slice, columns: slice, values: np.ndarray, valid: Any) -> np.ndarray:
        """Convert one window's values to the numbers that are written."""
        if self.dtype.kind == "f" and not self.is_changed and floats_would_round(values, valid):
            raise InputError(
                "No-data is exported as NaN, and floats would round these 64-bit integers. "
                "Export the array without its mask, or a lossless .lrnta file of it as GeoTIFF."
            )
        with np.errstate(over="ignore", invalid="ignore"):  # no-data may hold anything
            values = original_units(self.data, values, bands_of(self.shape, columns))
            block = np.array(values, self.dtype, order="C")
        if valid is not None:
            block[~valid] = np.nan
        return block

    def windows(self, label: str) -> Iterator[tuple[slice, slice]]:
        """Yield the rows and columns of each block, and report progress under ``label``."""
        rows, columns = map(spans, self.shape, self._block_shape())
        for done, window in enumerate(itertools.product(rows, columns)):
            report(label, done, len(rows) * len(columns))
            yield window
        report(label, len(rows) * len(columns), len(rows) * len(columns))

    def blocks(self, label: str = "Writing") -> Iterator[tuple[slice, slice, np.ndarray]]:
        for rows, columns in self.windows(label):
            values, valid = read(self.data, (rows, columns))
            has_data = valid is None or valid.any(tuple(range(len(self.shape) - 1)))
            self.has_data[bands_of(self.shape, columns)] |= has_data
            yield rows, columns, self.block(rows, columns, values, valid)

    def write_raw(self, path: Path, offset: int = 0, axes: Sequence[int] = ()) -> None:
        """Write the values into an existing file, in C order with their axes in this order."""
        axes = list(axes or range(len(self.shape)))
        shape = [self.written_shape[k] for k in axes]
        with path.open("rb+") as file:
            for rows, columns, block in self.blocks():
                corner = np.array([(rows.start, columns.start, 0)[min(k, 2)] for k in axes])
                block = np.ascontiguousarray(block.transpose(axes))
                # From the last axis that the block covers only partly, it is contiguous on disk.
                cut = max((k for k, n in enumerate(shape) if block.shape[k] < n), default=0)
                for index in np.ndindex(block.shape[:cut]):
                    first = corner + (index + (0,) * (len(shape) - cut))
                    file.seek(offset + int(np.ravel_multi_index(first, shape)) * block.itemsize)
                    file.write(block[index].data)
                # Sync each block, so that Ctrl-C never waits for gigabytes to reach the disk.
                file.flush()
                os.fsync(file.fileno())

    def band_lists(self) -> dict[str, list[Any]]:
        """Return the lists with an item for each band, for ENVI and GeoTIFF.

        These formats have no coordinates, so those of the last axis become such lists too.
        """
        lists = dict(self.metadata.bands)
        for name, line in self.metadata.coordinates.items():
            if name == "wavelength" and self.data.wavelengths is not None:
                continue
            if name == "band_name" and BAND_NAMES in lists:
                continue
            if line["axis"] == len(self.shape) - 1:
                dates = _dates(line)
                is_labels = name in self.metadata.axes and isinstance(line["values"][0], str)
                key = BAND_NAMES if (dates or is_labels) and BAND_NAMES not in lists else name
                lists.setdefault(key, dates or line["values"])
        return lists

    def chunks(self, most: int) -> tuple[int, ...]:
        """Return a chunk shape that the blocks fill whole, so that no chunk is written twice."""
        return tuple(map(min, self.shape, (*self._block_shape(), *[most] * len(self.shape))))

    def _block_shape(self) -> tuple[int, int]:
        """Return a block's height and width: whole rows, or whole tiles of tiled values."""
        pixels = max(1, SLAB_ENTRIES // math.prod(self.shape[2:]))
        chunks = getattr(self.data.values, "chunks", None) or (1, 1)
        height, width = (int(np.ravel(size)[0]) for size in chunks[:2])
        if height * width > 8 * pixels:
            height = width = 1
        if height * self.shape[1] <= pixels:
            return pixels // self.shape[1] // height * height, self.shape[1]
        return height, max(1, pixels // (height * width)) * width


def _dates(line: dict[str, Any]) -> list[str] | None:
    """Return a CF time coordinate as ISO dates, or None if it is something else."""
    if " since " in str(line["attributes"].get("units")):
        import xarray

        with suppress(ValueError, OverflowError):  # a calendar that NumPy lacks
            times = xarray.Variable("time", line["values"], line["attributes"])
            dates = xarray.coders.CFDatetimeCoder(use_cftime=False).decode(times).values
            return np.datetime_as_string(dates, "auto").tolist()
    return None
