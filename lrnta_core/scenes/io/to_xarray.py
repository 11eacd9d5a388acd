"""Turns a Dataset into an xarray DataArray, for `Dataset.to_xarray` and for the xarray backend.

``method/data/data_array.py`` and ``conventions/labels.py`` read the DataArray back.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing  # as xarray's guide to writing a backend prescribes

from lrnta_core.method.data.data_array import DARK, GAIN, RECORD
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_dask, is_lazy, read
from lrnta_core.method.data.lossy import LOSSY_COPY, loss_of
from lrnta_core.method.data.metadata import Metadata, unpacked_array
from lrnta_core.method.data.named_axes import axis_names, is_order_settled, scene_order
from lrnta_core.method.data.structured import check_scannable
from lrnta_core.method.inputs import as_dataset
from lrnta_core.scenes.io.conventions.labels import (
    sensor_place_attribute,
    with_wavelengths_and_place,
)
from lrnta_core.scenes.io.writers.netcdf import frame_of
from lrnta_core.scenes.io.writers.plan import ExportPlan


def data_array(data: Dataset) -> xarray.DataArray:
    """Do the work of `Dataset.to_xarray`."""
    data = as_dataset(data)
    check_scannable(data.values)
    plan = ExportPlan(data, compact=False)
    is_as_given = _is_described_by_its_labels(data)
    frame, name, dims, attributes = frame_as_given(plan.metadata) if is_as_given else frame_of(plan)
    frame = xarray.decode_cf(frame, mask_and_scale=False)
    attributes = {key: value for key, value in attributes.items() if key != "coordinates"}
    if loss := loss_of(plan.metadata):
        attributes[LOSSY_COPY] = loss
    if record := _record(data, name):
        attributes[RECORD] = json.dumps(record, default=lambda x: np.asarray(x).tolist())
    frame[name] = xarray.Variable(dims, _values(data), attributes)
    array = frame[name]
    # As coordinates, these follow a choice of bands, and outlast arithmetic.
    if data.gain != 1:
        array = array.assign_coords({GAIN: data.gain})
    if data.dark is not None:
        array = array.assign_coords({DARK: (dims[-1], np.asarray(data.dark, float))})
    return array


def frame_as_given(metadata: Metadata) -> tuple[Any, str, tuple[str, ...], dict[str, Any]]:
    """Like ``frame_of``, for data that came from a DataArray: nothing is renamed or added."""
    coordinates = {}
    for name, about in (metadata.coordinates | metadata.other_coordinates).items():
        is_line = "axis" in about
        values = np.array(about["values"]) if is_line else unpacked_array(about["values"])
        if not about.get("dtype", "object").startswith(("object", "datetime", "timedelta", "str")):
            values = values.astype(about["dtype"]) if values.dtype.kind in "iuf" else values
        dims = [metadata.axes[k] for k in ([about["axis"]] if is_line else about["axes"])]
        coordinates[name] = (dims, values, about["attributes"])
    name = metadata.variable or "data"
    name = f"{name}_values" if name in (*coordinates, *metadata.axes) else name
    frame, axes = xarray.Dataset(coords=coordinates, attrs=metadata.fields), tuple(metadata.axes)
    return frame, name, axes, metadata.attributes | sensor_place_attribute(metadata, frame, axes)


def _is_described_by_its_labels(data: Dataset) -> bool:
    """Whether the data came as a DataArray whose coordinates give its wavelengths and place."""
    if not (data.metadata.data_array_type and axis_names(data)):
        return False
    if data.wavelengths is None and data.georeference is None:
        return True
    labelled = with_wavelengths_and_place(replace(data, wavelengths=None, georeference=None))
    wavelengths: list[Any] = [labelled.wavelengths, data.wavelengths]
    return np.array_equal(*wavelengths) and labelled.georeference == data.georeference


def _record(data: Dataset, array_name: str) -> dict[str, Any]:
    """Return what the Dataset knows and a DataArray has no place for."""
    # The names of the axes say where the bands are, unless the user has overruled them.
    by_names = scene_order(replace(data, is_band_axis_settled=False, origin=None))
    record = {
        "name": data.name if data.name != array_name else "",
        "fields": data.metadata.fields,
        "is_no_data_settled": data.metadata.is_no_data_settled,
        "is_no_image": len(data.shape) == 3 and not data.is_image,
        "band_axis_doubt": data.band_axis_doubt,
        "settled_axes": is_order_settled(data)
        and by_names != sorted(by_names)
        and axis_names(data),
    }
    return {key: value for key, value in record.items() if value}


def _values(data: Dataset) -> Any:
    """Return the values with NaN at no-data. Nothing is read if they are lazy."""
    if is_dask(data.values):
        if data.valid is None:
            return data.values
        return np.where(data.valid, data.values.astype(_dtype(data)), np.nan)
    if is_lazy(data.values):
        return indexing.LazilyIndexedArray(_LazyValues(data))
    return _read_with_nan(data, ...)


def _dtype(data: Dataset) -> np.dtype:
    own = np.dtype(data.values.dtype)
    return own if data.valid is None else np.promote_types(own, np.float32)


def _read_with_nan(data: Dataset, index: Any) -> np.ndarray:
    values, valid = read(data, index)
    if valid is None:
        return np.asarray(values)
    return np.where(valid, values.astype(_dtype(data), copy=False), np.nan)


class _LazyValues(BackendArray):
    def __init__(self, data: Dataset) -> None:
        self.data, self.shape, self.dtype = data, data.shape, _dtype(data)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        return _read_with_nan(self.data, key)
