"""Turns whatever a user passes as a tensor into a checked Dataset.

Every public function starts with `as_dataset`, or with `as_scene` if it works by band or by pixel.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.data_array import (
    is_data_array,
    is_xarray_dataset,
    with_gain_and_dark,
    with_labels,
    with_mask,
    with_only_cube,
)
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import LazyMaskedArray, ValuesAndMask, Window, is_dask
from lrnta_core.method.data.named_axes import (
    axis_names,
    mask_by_names,
    matching_orders,
    plane_order,
    scene_order,
    transposed,
)
from lrnta_core.method.data.structured import QUICK_TO_SCAN, Structured
from lrnta_core.method.non_arrays import Approximation, as_factors, check_is_one_tensor
from lrnta_core.method.tensors import LowRank
from lrnta_core.method.tensors.sparse import Sparse


def as_dataset(data: Any) -> Dataset:
    """Check the data's type and shape, and return it as a Dataset.

    It may be a Dataset, a result or a step, factors, or an array: plain, masked, HDF5, Zarr,
    xarray, Dask or sparse.

    The axes stay in their order, and any mask moves to ``valid``. No array is read here, so the
    first pass checks its values.
    """
    if isinstance(data, Approximation):
        data = data.to_dataset()
    data = data if isinstance(data, Dataset) else Dataset(data)
    if is_xarray_dataset(data.values):
        data = replace(with_only_cube(data), is_image=None)
    given = data.values
    values = as_structured(given) or _sliceable(given)
    _check(values, given)
    shape = tuple(values.shape)
    valid = data.valid
    if is_data_array(valid):
        names = list(map(str, given.dims)) if is_data_array(given) else data.metadata.axes
        if names or data.origin or valid.shape != shape:
            valid = mask_by_names(valid, names, len(shape))
    if valid is not None:
        valid = _mask(_sliceable(valid), shape)
    if values is not given or valid is not data.valid:
        is_image = data.is_image if hasattr(given, "shape") else None
        data = replace(data, values=values, valid=valid, is_image=is_image)
    if is_data_array(given):
        data = _described(with_labels(with_mask(data, given), given))
    else:
        data = _unmasked(data)
    if data.wavelengths is not None and np.shape(data.wavelengths) != shape[-1:]:
        raise InputError(f"There must be one wavelength for each of the {shape[-1]} bands.")
    return data


def as_scene(data: Any) -> Dataset:
    """Do as `as_dataset`, and bring named axes into the order rows, columns, bands."""
    data = as_dataset(data)
    return _reordered(data, scene_order(data))


def as_scenes(data: Any, other: Any) -> tuple[Dataset, Dataset]:
    """Prepare two arrays for comparison: the first as a scene, and the second to match its axes."""
    data, other = as_dataset(data), as_dataset(other)
    order, other_order = matching_orders(data, other)
    return _reordered(data, order), _reordered(other, other_order)


def as_map(labels: Any, image: Dataset) -> Dataset:
    """Return a map of the image's pixels as a Dataset, with named axes in the image's order."""
    labels = as_dataset(labels)
    if names := axis_names(labels):
        return transposed(labels, plane_order(names, axis_names(image)))
    return labels


def _reordered(data: Dataset, order: list[int]) -> Dataset:
    return data if order == sorted(order) else _described(transposed(data, order))


def _described(data: Dataset) -> Dataset:
    """Add the wavelengths, georeference and units that the coordinates give, if in scene order."""
    from lrnta_core.scenes.io.conventions.labels import with_wavelengths_and_place

    order = scene_order(data)
    if not axis_names(data) or order != sorted(order):
        return data
    return with_wavelengths_and_place(with_gain_and_dark(data))


def as_structured(values: Any) -> Structured | None:
    """Convert factors, or a sparse array of SciPy or PyData. Return None for anything else."""
    package = type(values).__module__.partition(".")[0]
    if (factors := as_factors(values)) is not None:
        values = factors
    elif package in ("scipy", "sparse") and hasattr(values, "nnz") and hasattr(values, "asformat"):
        if getattr(values, "fill_value", 0) != 0:
            raise InputError("A sparse array must be 0 wherever it has no entry.")
        listed = values.asformat("coo")
        values = Sparse.of(listed.coords, listed.data, values.shape)
    if not isinstance(values, LowRank | Sparse):
        return None
    parts = [values.values] if isinstance(values, Sparse) else list(values.parts().values())
    if not all(np.isfinite(part).all() for part in parts):
        raise InputError("The data holds NaN or infinity.")
    return values if isinstance(values, Sparse) or values.dtype == float else values.astype(float)


def huge_tensor(data: Dataset) -> LowRank | None:
    """Return the data's factors if it has too many entries to scan or to show, or else None."""
    is_huge = isinstance(data.values, LowRank) and math.prod(data.values.shape) > QUICK_TO_SCAN
    return data.values if is_huge else None


def _unmasked(data: Dataset) -> Dataset:
    """Move the mask of a masked array, Dask array or netCDF4 variable into ``valid``."""
    values = data.values
    if isinstance(values, np.ma.MaskedArray):
        values, present = values.data, ~np.ma.getmaskarray(values)
    elif is_dask(values) and np.ma.isMaskedArray(values._meta):  # noqa: SLF001
        from dask.array import ma

        values, present = ma.getdata(values), ~ma.getmaskarray(values)
    elif hasattr(values, "set_auto_mask"):
        values, valid = _Unmasked(data).arrays(masked=True)
        return replace(data, values=values, valid=valid)
    else:
        return data
    return replace(
        data, values=values, valid=present if data.valid is None else present & data.valid
    )


class _Unmasked(LazyMaskedArray):
    """A netCDF4 variable, which unpacks and masks as it is sliced."""

    def __init__(self, data: Dataset) -> None:
        self.data = data
        shape = data.values.shape
        super().__init__(shape, np.asanyarray(data.values[(slice(0, 1),) * len(shape)]).dtype)

    def read_masked(self, window: Window) -> ValuesAndMask:
        block = self.data.values[window]
        valid = ~np.ma.getmaskarray(block)
        if self.data.valid is not None:
            valid &= np.broadcast_to(self.data.valid, self.shape)[window]
        return np.asarray(np.ma.getdata(block), self.dtype), valid


def _sliceable(array: Any) -> Any:
    """Return an array that can be sliced, without reading one that is in storage."""
    if is_data_array(array):
        # Without chunks, .data would load a file's variable whole. xarray has no public test.
        is_in_file = array.chunks is None and not array.variable._in_memory  # noqa: SLF001
        return array.variable if is_in_file else array.data
    if isinstance(array, np.memmap | np.ma.MaskedArray):
        return array
    is_array = hasattr(array, "shape") and isinstance(getattr(array, "dtype", None), np.dtype)
    if is_array and not isinstance(array, np.ndarray | np.generic):
        return array
    check_is_one_tensor(array)
    try:
        return np.asarray(array)
    except (TypeError, ValueError) as error:
        raise InputError(f"The data is not a rectangular array of numbers: {error}") from error


def _check(values: Any, given: Any) -> None:
    """Refuse values whose type or shape cannot be used. ``given`` is what the user passed."""
    shape = tuple(values.shape)
    if values.dtype.kind == "O" and not shape:
        kind = type(given).__name__
        raise InputError(f"The data must be an array of real numbers, not an instance of {kind}.")
    if values.dtype.kind == "c":
        raise InputError("The data is complex. Pass real numbers: its real part or its magnitude.")
    if values.dtype.kind not in "buif":
        raise InputError(f"The data must hold real numbers, but its type is {values.dtype}.")
    if len(shape) < 2:
        raise InputError(f"The data needs at least 2 axes, but its shape is {shape}. Reshape it.")
    if any(n != n for n in shape):  # Dask gives an unknown size as NaN.
        raise InputError("The Dask array's shape is unknown: call its compute_chunk_sizes() first.")
    if 0 in shape:
        raise InputError(f"The data is empty: its shape is {shape}.")


def _mask(valid: Any, shape: tuple[int, ...]) -> Any:
    """Check that the mask broadcasts to ``shape``, and give it as many axes."""
    missing_axes = len(shape) - len(valid.shape)
    padded = (1,) * missing_axes + tuple(valid.shape)
    if missing_axes < 0 or any(m not in (1, n) for m, n in zip(padded, shape, strict=True)):
        raise InputError(
            f"The mask's shape {tuple(valid.shape)} does not broadcast to the data's {shape}."
            " A mask of an image's pixels needs a last axis of length 1."
        )
    return np.asarray(valid).reshape(padded) if missing_axes else valid
