"""The one check of what a user passes as a tensor."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.data.blocks import Source
from lrnta_core.data.data_array import is_data_array, with_labels, with_mask
from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError


def validated(data: Any) -> Dataset:
    """Take an array, a masked array, a Dataset, or an HDF5, Zarr, xarray or Dask array.

    Nothing is read here, so the values themselves are checked by the first pass over them.
    """
    given = data.values if isinstance(data, Dataset) else data
    return with_labels(_with_values(data), given) if is_data_array(given) else _with_values(data)


def _with_values(data: Any) -> Dataset:
    data = data if isinstance(data, Dataset) else Dataset(data)
    values = _sliceable(data.values)
    _check(values)
    valid = None if data.valid is None else _mask(_sliceable(data.valid), tuple(values.shape))
    if values is data.values and valid is data.valid:
        return data
    is_image = data.is_image if hasattr(data.values, "shape") else None
    checked = replace(data, values=values, valid=valid, is_image=is_image)
    return with_mask(checked, data.values) if is_data_array(data.values) else checked


def as_source(data: Any) -> Source:
    """The validated data as blocks, which Dask works on if they are Dask's."""
    if isinstance(data, Source):
        return data
    data = _with_values(data)
    if _is_dask(data.values):
        from lrnta_core.data.dask_blocks import DaskSource

        return DaskSource(data.values, data.valid)
    return Source(data.values, data.valid)


def _is_dask(array: Any) -> bool:
    return type(array).__module__.startswith("dask")


def _sliceable(array: Any) -> Any:
    package = type(array).__module__.partition(".")[0]
    if is_data_array(array):
        # Without chunks, .data would load a file's variable whole.
        return array.variable if array.chunks is None else array.data
    if package == "scipy" and hasattr(array, "toarray"):
        raise InputError("Sparse matrices are not supported: pass matrix.toarray().")
    if isinstance(array, np.memmap | np.ma.MaskedArray):
        return array
    is_array = hasattr(array, "shape") and isinstance(getattr(array, "dtype", None), np.dtype)
    if is_array and not isinstance(array, np.ndarray | np.generic):
        return array
    if isinstance(array, str) or hasattr(array, "__fspath__"):
        raise InputError("The data is a path, not a tensor: open it with lr.load(path) first.")
    try:
        return np.asarray(array)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data is not a rectangular array of numbers: {error}") from error


def _check(values: Any) -> None:
    shape = tuple(values.shape)
    if values.dtype.kind == "c":
        raise InputError("The data is complex. Pass real numbers: its real part or its magnitude.")
    if values.dtype.kind not in "buif":
        raise InputError(f"The data must hold real numbers, but its type is {values.dtype}.")
    if len(shape) < 2:
        raise InputError(f"The data needs at least 2 axes, but its shape is {shape}. Reshape it.")
    if any(n != n for n in shape):
        raise InputError("The Dask array's shape is unknown: call its compute_chunk_sizes() first.")
    if 0 in shape:
        raise InputError(f"The data is empty: its shape is {shape}.")


def _mask(valid: Any, shape: tuple[int, ...]) -> Any:
    missing_axes = len(shape) - len(valid.shape)
    padded = (1,) * missing_axes + tuple(valid.shape)
    if missing_axes < 0 or any(m not in (1, n) for m, n in zip(padded, shape, strict=True)):
        raise InputError(
            f"The mask's shape {tuple(valid.shape)} does not broadcast to the data's {shape}."
            " A mask of an image's pixels needs a last axis of length 1."
        )
    return np.asarray(valid).reshape(padded) if missing_axes else valid
