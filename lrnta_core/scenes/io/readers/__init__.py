"""One reader for each format: a module with ``can_open(path, head)`` and ``open(path)``.

``head`` is the file's first 4,096 bytes, and is empty for a folder. The first reader that can open
a file gets it, so those that go by a signature come before those that go by trial.

The two readers of images also have ``outline(path)``, by which a folder is sorted. The two whose
files can hold a saved result also have ``variables(path)``.
"""

import re
from pathlib import Path
from typing import Protocol

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.scenes.io.arrays.stored_array import Contents
from lrnta_core.scenes.io.files.archive import is_zip
from lrnta_core.scenes.io.files.text import first_bytes
from lrnta_core.scenes.io.readers import (
    envi,
    hdf5,
    lrnta,
    matlab,
    netcdf,
    npy,
    raster,
    table,
    tiff,
    zarr,
)


class FormatReader(Protocol):
    def can_open(self, path: Path, head: bytes) -> bool: ...

    def open(self, path: Path) -> Contents | Dataset: ...


ENGINES: dict[str, FormatReader] = {
    "csv": table,
    "envi": envi,
    "gdal": raster,
    "hdf5": hdf5,
    "lrnta": lrnta,
    "matlab": matlab,
    "netcdf": netcdf,
    "numpy": npy,
    "tiff": tiff,
    "zarr": zarr,
}
# ENVI is early because raw data can begin with any bytes at all.
BY_SIGNATURE: tuple[FormatReader, ...] = (lrnta, envi, tiff, npy, matlab, netcdf)
BY_TRIAL: tuple[FormatReader, ...] = (raster, table)

# Files that no reader takes, known by their first bytes or their suffix, and what to say of them.
_KNOWN_BY_BYTES = {
    rb"\Z": "is empty",
    rb"\x0e\x03\x13\x01": "is HDF4, which cannot be read. Convert it with gdal_translate or h4toh5",
    rb"CDF\x05": "is NetCDF in the CDF-5 variant. Convert it with nccopy -k nc4",
    rb"\x80[\x02-\x05]": "is a pickle, and pickles are never opened. Save it with numpy.save",
    rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!|BZh[1-9]1AY|\xfd7zXZ|.{257}ustar": (
        "is an archive other than a zip. Unpack it first"
    ),
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Run git lfs pull",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, not the data. Download it again",
}
_KNOWN_BY_NAME = {
    ".xlsx .xlsm .xls .ods": "is a spreadsheet. Save it as CSV",
    ".md .markdown .mdx .rmd .qmd": (
        "is Markdown, not a table of numbers. If it has a table inside, save that alone as CSV"
    ),
    ".rst .adoc .tex .rtf .htm .html .pdf .doc .docx .odt": (
        "is a document, not a table of numbers. If it has a table inside, save that alone as CSV"
    ),
    ".py .ipynb .r .m .js .sh .toml .yaml .yml .ini": "is a program or its settings, not data",
    ".mat": "is damaged, or is not a MATLAB file of version 5 to 7.3",
    ".npy .npz": "is damaged, or is not a NumPy file",
    ".zip": "is damaged, or is not a zip file",
    ".tif .tiff .png .jpg .jpeg .jp2 .bmp .gif .webp": "is damaged, or is not an image",
    ".h5 .hdf5 .he5 .nc .nc4": "is damaged, or is not an HDF5 or NetCDF file",
    ".ers .lbl .cub .pix .mrf .dim": (
        "is incomplete, or came in an upload or a zip: its format can name other files, so it is "
        "opened only by its path. Convert it with gdal_translate"
    ),
}


def reader_of(path: Path) -> FormatReader | None:
    """Find a file's reader. Return None for a zip, a plain folder or an unknown format."""
    if path.is_dir():
        return zarr if zarr.can_open(path, b"") else None
    head = first_bytes(path)
    found = next((reader for reader in BY_SIGNATURE if reader.can_open(path, head)), None)
    if found or is_zip(path) or _by_bytes(head):
        return found
    trials = (raster,) if _by_name(path) else BY_TRIAL
    return next((reader for reader in trials if reader.can_open(path, head)), None)


def named_reader(path: Path, engine: str) -> FormatReader:
    """Return the reader that ``engine=`` names, if its ``can_open`` accepts the file."""
    names = f"The engines are {', '.join(ENGINES)}."
    if not isinstance(engine, str) or engine not in ENGINES:
        raise InputError(f"There is no engine {engine!r}. {names}")
    reader = ENGINES[engine]
    head = b"" if path.is_dir() else first_bytes(path)
    if path.is_dir() != (reader is zarr) or not reader.can_open(path, head):
        raise InputError(
            f"The engine {engine!r} cannot open {path.name}. Leave out engine=, and the file's "
            f"contents decide. {names}"
        )
    return reader


def refusal(path: Path) -> str:
    """Explain why no reader takes a file, and what the user can do."""
    unknown = (
        f"is in no known format. If it is ENVI data, its header {path.stem}.hdr is missing: put "
        "it in the same folder, or upload both"
    )
    if path.suffix.lower() in (".csv", ".tsv"):
        unknown = "holds control characters, such as NUL, so it is not text. Save it as UTF-8"
    return f"{path.name} {_by_bytes(first_bytes(path)) or _by_name(path) or unknown}."


def _by_bytes(head: bytes) -> str | None:
    return next(
        (why for magic, why in _KNOWN_BY_BYTES.items() if re.match(magic, head, re.S)), None
    )


def _by_name(path: Path) -> str | None:
    suffix = path.suffix.lower()
    return next((why for names, why in _KNOWN_BY_NAME.items() if suffix in names.split()), None)
