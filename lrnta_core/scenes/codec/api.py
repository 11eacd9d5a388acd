"""The public functions `lr.compress` and `lr.decompress`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import whole_window
from lrnta_core.scenes.codec.compressed_bytes import CompressedBytes
from lrnta_core.scenes.codec.container.layout import FileLike
from lrnta_core.scenes.codec.decode.reader import CompressedFile

IN_MEMORY_ENTRIES = 1 << 27


def compress(
    data: Any,
    *,
    bits_per_sample: float | None = None,
    relative_error: float | None = None,
    ranks: int | Sequence[int] | None = None,
    format: str = "tucker",
    max_error: float | Sequence[float] | np.ndarray | str | None = None,
    weights: Sequence[float] | np.ndarray | str | None = None,
    rare_pixels: bool = True,
) -> bytes:
    """Compress a tensor to a bound on every sample, a size, an error or ranks. Give one of these.

    Parameters
    ----------
    data
        A Dataset, or an array of two or more axes: NumPy, memory map, HDF5, Zarr, xarray or Dask.
        It is read in tiles along its first two axes.
    bits_per_sample
        The whole file's size, in bits for each entry. The file is never larger, and within 3 %
        unless fewer bytes already hold the data to about 12 digits, or down to its noise where
        a larger file would be worse.
    relative_error
        The Frobenius error of the decoded values over the valid entries. It is never exceeded.
    ranks, format
        Store the strict approximation of these ranks, ``"tucker"`` or ``"tt"``. Its factors come
        back as ``CompressedFile(blob).tensor``, and rebuild with no negative entry.
    max_error
        No valid sample decodes further than this from the data, in the data's units, and none that
        is nonnegative becomes negative. One number, or one for each band, or text: ``"noise"`` or
        ``"0.5noise"`` for a multiple of each band's noise, ``"2counts"`` for stored counts. 0 is
        lossless: it keeps every bit, no-data's too. A bound wider than the data's range is
        refused, and so is one on data with its dark levels subtracted.
    weights
        With a size or an error: what each band's error is multiplied by when the bits are shared
        out. ``"noise"`` is one over what the other bands do not predict, which suits classifiers.
        ``relative_error`` is still the plain, unweighted one.
    rare_pixels
        With a size or an error: spend about 3 % of the file on the anomalies that the low-rank
        part loses. False gives the least mean error instead.

    Returns
    -------
    bytes
        The .lrnta file. If it is made for a size or an error, decoding clips its values at 0.
        Printed, or as the last line of a cell, it shows its size and what it promises.

    Raises
    ------
    InputError
        If the input is bad, or the target cannot be met. The message then gives the nearest target
        that can.

    Examples
    --------
    >>> x = lr.datasets.hilbert((20, 30, 8))
    >>> len(lr.compress(x, bits_per_sample=1)) <= x.size / 8
    True
    >>> bool(abs(lr.decompress(lr.compress(x, max_error=0.001)).values - x).max() <= 0.001)
    True
    """
    from lrnta_core.scenes.codec.encode.encoder import encode

    encoded = encode(
        data, bits_per_sample, relative_error, ranks, format, max_error, weights, rare_pixels
    )
    return CompressedBytes(b"".join(encoded.pieces()))


def decompress(source: FileLike) -> Dataset:
    """Decode a .lrnta file, given its bytes or its path.

    Returns
    -------
    Dataset
        Float64 values, and 0 at no-data. A lossless file gives what was compressed, in its own
        type. Above 2²⁷ entries (1 GB), the values and the mask are lazy arrays that decode what is
        sliced from them.

    Raises
    ------
    InputError
        If the file is damaged, truncated or of a newer version.

    Examples
    --------
    >>> x = lr.datasets.hilbert((20, 30, 8))
    >>> back = lr.decompress(lr.compress(x, relative_error=0.01))
    >>> lr.quality(x, back).relative_error <= 0.01
    True
    """
    file = CompressedFile(source)
    if math.prod(file.shape) > IN_MEMORY_ENTRIES:
        return file.dataset
    values, valid = file.decoder.read_masked(whole_window(file.shape))
    packing = file.dataset.packing
    if packing is not None and packing.numbers is not None:
        packing = packing.keeping(packing.numbers[...], values)
    valid = None if valid is None else _compact(valid)
    return replace(file.dataset, values=values, valid=valid, packing=packing)


def _compact(valid: np.ndarray) -> np.ndarray:
    """Shrink to length 1 each axis along which the mask is constant."""
    for axis in range(valid.ndim):
        first = valid.take([0], axis)
        if (valid == first).all():
            valid = first
    return valid
