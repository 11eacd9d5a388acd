"""``export``, which writes a Dataset as a file. The package's docstring lists the steps."""

import io
import os
import re
import shutil
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.lossy import loss_of
from lrnta_core.method.data.structured import check_scannable
from lrnta_core.method.inputs import as_scene
from lrnta_core.scenes.io.files.atomic import (
    atomic_folder,
    atomic_paths,
    check_spared,
    check_target,
)
from lrnta_core.scenes.io.readers.zarr import can_open as is_zarr_store
from lrnta_core.scenes.io.writers import envi, geotiff, matlab, netcdf, npy, zarr
from lrnta_core.scenes.io.writers.packed import DoesNotFit, PackedPlan
from lrnta_core.scenes.io.writers.plan import ExportPlan
from lrnta_core.scenes.io.writers.side_files import stale_files

EXPORT_FORMATS = {
    "envi": ".hdr",
    "geotiff": ".tif",
    "netcdf": ".nc",
    "zarr": ".zarr",
    "mat": ".mat",
    "npy": ".npy",
}
_BY_SUFFIX = {
    **{suffix: format for format, suffix in EXPORT_FORMATS.items()},
    **dict.fromkeys((".img", ".bsq", ".bil", ".bip", ".dat", ".raw", ".sli"), "envi"),
    ".tiff": "geotiff",
    ".nc4": "netcdf",
}
_WRITERS = {"envi": envi, "geotiff": geotiff, "netcdf": netcdf, "mat": matlab, "npy": npy}


def export(
    data: Any, path: str | os.PathLike[str], *, format: str | None = None, overwrite: bool = False
) -> list[Path]:
    """Write data as ENVI, GeoTIFF, NetCDF, Zarr, .mat or .npy, in its original units.

    Scaling and dark subtraction are undone, and no-data is written as NaN. Wavelengths, the
    georeference and the metadata go into every format but .npy, and so does the mark of a lossy
    copy. Lazy data is written a part at a time. The file appears whole or not at all.

    Data from a .lrnta file with a bound is written in its source's type, with that scale, offset
    and no-data value, if the format can hold them. A lossless file's numbers are never changed: a
    format that cannot hold them is refused.

    Parameters
    ----------
    data
        A Dataset, an array, or a result or a step, which is written as its ``to_dataset()``.
    path
        The file to write. ENVI is two files, and either name will do. A data file named
        .bsq or .bil is interleaved so, and any other by pixel.
    format
        "envi", "geotiff", "netcdf", "zarr", "mat" or "npy". By default the suffix decides.
    overwrite
        Whether an existing file may be replaced. Its side files, such as .aux.xml, go with it.

    Returns
    -------
    list of Path
        The files written.

    Examples
    --------
    >>> [path.name for path in lr.export(np.ones((20, 30, 8)), "scene.hdr")]
    ['scene.hdr', 'scene.img']
    """
    data = as_scene(data)
    check_exportable(data, path, format, overwrite)
    format = _format(Path(path), format)
    targets = export_targets(path, format)
    stale = stale_files(targets, format, overwrite)
    if data.origin is not None and is_lazy(data.values):
        # Lazy data still reads from its files, so they must not be replaced.
        check_spared(data.origin.files, [*targets, *stale])
    with suppress(DoesNotFit):
        return _write(PackedPlan(data, format), format, targets, stale, overwrite)
    plan = ExportPlan(data, compact=format not in ("mat", "npy"))
    return _write(plan, format, targets, stale, overwrite)


def check_export_path(
    path: str | os.PathLike[str], format: str | None = None, overwrite: bool = False
) -> list[Path]:
    """Refuse a path that `export` cannot write. Return the files that it would write or remove."""
    format = _format(Path(path), format)
    targets = export_targets(path, format)
    for target in targets:
        is_store = format == "zarr" and is_zarr_store(target, b"")
        check_target(target, overwrite=overwrite, may_be_folder=is_store)
    return [*targets, *stale_files(targets, format, overwrite)]


def check_exportable(
    data: Dataset, path: str | os.PathLike[str], format: str | None = None, overwrite: bool = False
) -> None:
    """Refuse a path that `export` cannot write, or a format that cannot hold a scene like this."""
    check_scannable(data.values)
    check_export_path(path, format, overwrite)
    if _format(Path(path), format) in ("envi", "geotiff"):
        if (order := len(data.shape)) > 3:
            raise InputError(f"A tensor with {order} axes is no image. Export .nc, .mat or .npy.")
        check_band_axis(data, "An ENVI or GeoTIFF file")


def check_disk_space(path: Path, size: int) -> None:
    if size > (free := shutil.disk_usage(path.parent).free):
        raise InputError(
            f"{path.name} needs {size / 1e9:.1f} GB, and the disk has {free / 1e9:.1f} GB free."
        )


def _write(
    plan: ExportPlan, format: str, targets: list[Path], stale: list[Path], overwrite: bool
) -> list[Path]:
    check_disk_space(targets[-1], plan.nbytes)
    if format == "zarr":
        with atomic_folder(targets[0], overwrite=overwrite) as partial:
            zarr.write(plan, partial)
    else:
        with atomic_paths(targets, overwrite=overwrite, stale=stale) as partials:
            _WRITERS[format].write(plan, *partials)
    return targets


def export_targets(path: str | os.PathLike[str], format: str | None = None) -> list[Path]:
    """The files that ``export`` would write: for ENVI, the header and then the data."""
    path = Path(path)
    if _format(path, format) != "envi":
        return [path]
    if path.suffix.lower() != ".hdr":
        return [path.with_suffix(".hdr"), path]
    has_own_suffix = _BY_SUFFIX.get(Path(path.stem).suffix.lower()) == "envi"
    return [path, path.with_suffix("" if has_own_suffix else ".img")]


def export_bytes(data: Any, format: str, name: str | None = None) -> tuple[str, bytes]:
    """Return a file's name and contents, for a download. Several files come as a zip.

    The files are called ``name``, or the data's name, with an ending such as ``_lossy``. So neither
    the download nor what is unzipped from it can take the place of the source.
    """
    data = as_scene(data)
    stem = name or re.sub(r"[^\w-]+", "_", data.name).strip("_-")[:60] or "cube"
    stem += "_lossy" if loss_of(data.metadata) else "_export"
    with tempfile.TemporaryDirectory(prefix="lrnta-") as folder:
        paths = export(data, Path(folder, stem + EXPORT_FORMATS[_format(Path(), format)]))
        if len(paths) == 1 and paths[0].is_file():
            return paths[0].name, paths[0].read_bytes()
        bundle = io.BytesIO()
        with zipfile.ZipFile(bundle, "w") as archive:
            for path in sorted(Path(folder).rglob("*")):
                archive.write(path, path.relative_to(folder))
        return f"{stem}.zip", bundle.getvalue()


def is_export_name(path: Path) -> bool:
    return path.suffix.lower() in _BY_SUFFIX


def _format(path: Path, format: str | None) -> str:
    if format is None and not is_export_name(path):
        raise InputError(
            f"Cannot tell a format from the name {path.name!r}. "
            "End it in .hdr (ENVI), .tif (GeoTIFF), .nc (NetCDF), .zarr, .mat or .npy."
        )
    if format is not None and format not in EXPORT_FORMATS:
        raise InputError(f"format must be one of {', '.join(EXPORT_FORMATS)}, not {format!r}.")
    return format or _BY_SUFFIX[path.suffix.lower()]
