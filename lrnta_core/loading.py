"""``load``: any file that lrnta reads, its own compressed files included."""

import os
from pathlib import Path

from lrnta_core import io
from lrnta_core.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.io.limits import reading
from lrnta_core.io.reading import checked_path
from lrnta_core.io.text import first_bytes


def load(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    guess: bool = False,
) -> Dataset:
    """Read a cube, a tensor or a matrix.

    Reads MATLAB, ENVI, TIFF and GeoTIFF, HDF5, NetCDF, Zarr, .npy, .npz, pictures, CSV and .lrnta,
    and a folder or zip that holds one of these or one image for each band. Data of more than 2²⁵
    entries opens lazily.

    Parameters
    ----------
    path
        A file or a folder. For ENVI, the header or the data file.
    variable
        The array to read, if the file holds several.
    band_axis
        The axis of the stored array that holds the bands, if the file does not say.
    guess
        If several arrays could be the data, take the largest instead of refusing; and if nothing
        names the band axis, judge it by the shape instead of keeping the stored order.

    Returns
    -------
    Dataset
        In physical units, an image as rows × columns × bands. Its ``notes`` and ``origin`` say
        what was assumed.

    Raises
    ------
    InputError
        If the file is damaged, incomplete, too large or ambiguous.
    """
    place = checked_path(path)
    if not is_compressed(place):
        return io.load(path, variable=variable, band_axis=band_axis, guess=guess)
    if variable is not None or band_axis is not None:
        raise InputError(f"{place.name} holds one cube. Leave out variable and band_axis.")
    from lrnta_core.codec import decompress

    # An upload's folder may be gone before a lazy cube is read.
    return decompress(place.read_bytes() if isinstance(path, io.Upload) else place)


def is_compressed(path: Path) -> bool:
    """Whether a file is a .lrnta file, by its name or its first bytes."""
    with reading(path.name):
        return path.is_file() and (
            path.suffix.lower() == ".lrnta" or first_bytes(path, 6) == b"\x89LRNTA"
        )
