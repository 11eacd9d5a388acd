"""The backend behind ``xarray.open_dataset("scene.lrnta")``. It decodes only the tiles read.

xarray finds it through an entry point in pyproject.toml.
"""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing  # as xarray's guide to writing a backend prescribes

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import read, split_index
from lrnta_core.method.data.lossy import LOSSY_COPY, loss_of
from lrnta_core.method.data.views import original_units
from lrnta_core.scenes.codec import MAGIC, CompressedFile
from lrnta_core.scenes.io.to_xarray import frame_as_given
from lrnta_core.scenes.io.writers.netcdf import frame_of
from lrnta_core.scenes.io.writers.plan import ExportPlan


class LrntaBackend(BackendEntrypoint):
    description = "Open the .lrnta files of lrnta, in their original units and with NaN at no-data"

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if isinstance(filename_or_obj, str | os.PathLike):
            return Path(filename_or_obj).suffix.lower() == ".lrnta"
        if isinstance(filename_or_obj, bytes | memoryview):
            return bytes(filename_or_obj[: len(MAGIC)]) == MAGIC
        is_seekable = hasattr(filename_or_obj, "seekable") and filename_or_obj.seekable()
        return is_seekable and _contents(filename_or_obj, len(MAGIC)) == MAGIC

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        mask_and_scale: Any = True,
        decode_times: Any = True,
        decode_timedelta: Any = None,
        decode_coords: Any = True,
        concat_characters: Any = True,
        use_cftime: bool | None = None,
    ) -> xarray.Dataset:
        source = filename_or_obj
        if isinstance(source, str | os.PathLike):
            source = Path(source).expanduser()
        file = CompressedFile(_contents(source) if hasattr(source, "read") else source)
        plan = ExportPlan(file.dataset, compact=False)
        is_array = bool(plan.metadata.data_array_type and plan.metadata.axes)
        described = frame_as_given(plan.metadata) if is_array else frame_of(plan)
        frame, name, dims, attributes = described
        frame = xarray.decode_cf(
            frame,
            mask_and_scale=False,  # the coordinates are stored unpacked
            decode_times=decode_times,
            decode_timedelta=decode_timedelta,
            decode_coords=decode_coords,
            concat_characters=concat_characters,
            use_cftime=use_cftime,
        )
        if isinstance(mask_and_scale, Mapping):
            mask_and_scale = mask_and_scale.get(name, True)
        values = _Values(plan, mask_and_scale)
        attributes = {key: value for key, value in attributes.items() if key != "coordinates"}
        chunks = dict(zip(dims, (*file.decoder.header.tile, *plan.shape[2:]), strict=True))
        frame[name] = xarray.Variable(
            dims,
            indexing.LazilyIndexedArray(values),
            attributes | values.attributes,
            {"preferred_chunks": chunks},
        )
        given_order = plan.metadata.data_array_axes
        if sorted(given_order) == sorted(dims):
            frame[name] = frame.variables[name].transpose(*given_order)
        if loss := loss_of(plan.metadata):
            frame.attrs[LOSSY_COPY] = loss
        return frame.drop_vars(drop_variables or [], errors="ignore")


def _contents(file: Any, size: int = -1) -> bytes:
    """Read from the start of an open file, and leave its position as it was."""
    if not file.seekable():
        return file.read(size)
    position = file.tell()
    file.seek(0)
    contents = file.read(size)
    file.seek(position)
    return contents


class _Values(BackendArray):
    """The cube as xarray indexes it.

    It gives physical values. With ``mask_and_scale=False`` it gives the stored numbers, if the file
    kept them, and ``attributes`` then says in CF's terms how to unpack them.
    """

    def __init__(self, plan: ExportPlan, mask_and_scale: bool) -> None:
        data, packing = plan.data, plan.data.packing
        self.data, self.shape, self.dtype = data, plan.shape, plan.dtype
        self.packing, self.fill, self.attributes = None, np.nan, {}
        is_exact = bool(packing and packing.exact_at) and data.gain == 1 and data.dark is None
        given = plan.metadata.data_array_type
        if packing and is_exact and not mask_and_scale and _is_cf(data):
            self.packing, self.dtype = packing, np.dtype(packing.dtype)
            if packing.is_scaled:
                self.attributes = {"scale_factor": packing.scale, "add_offset": packing.offset}
            if packing.no_data is not None:
                self.fill = self.attributes["_FillValue"] = self.dtype.type(packing.no_data)
        elif "float" in given or (given and is_exact and data.valid is None):
            self.dtype = np.dtype(given)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        window, rest = split_index(key, self.shape)
        values, valid = read(self.data, window)
        values = original_units(self.data, values, window[-1])
        if self.packing:
            kept = self.packing.numbers
            values = self.packing.pack(values, window[-1]) if kept is None else kept[window]
        with np.errstate(over="ignore", invalid="ignore"):  # no-data may hold anything
            block = np.array(values, self.dtype)
        if valid is not None:
            block[~valid & ~np.isinf(values)] = self.fill
        return block[rest]


def _is_cf(data: Dataset) -> bool:
    """Whether CF's one scale, one offset and one fill value can express the packing and mask."""
    assert data.packing is not None
    packing = data.packing
    can_mark = data.valid is None or packing.no_data is not None or "float" in packing.dtype
    return can_mark and not np.ndim(packing.scale) and not np.ndim(packing.offset)
