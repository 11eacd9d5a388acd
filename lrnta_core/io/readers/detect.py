"""A file's format, from its first bytes rather than its name."""

import re
import zipfile
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.io.readers import envi, envi_header, zarr_store
from lrnta_core.io.text import decode, first_bytes

_HDF5 = b"\x89HDF\r\n\x1a\n"
_SIGNATURES = {
    "npy": rb"\x93NUMPY",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "netcdf3": rb"CDF[\x01\x02]",
    "matlab": rb"MATLAB [57]\.[03] MAT|.{124}(\0\x01IM|\x01\0MI)",
    "picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP|\0{3}\x0cjP |\xffO\xffQ",
}
_REFUSALS = {
    rb"\x0e\x03\x13\x01": "is HDF4, which cannot be read. Convert it with gdal_translate or h4toh5",
    rb"CDF\x05": "is NetCDF in the CDF-5 variant. Convert it with nccopy -k nc4",
    rb"\x80[\x02-\x05]": "is a pickle, and pickles are never opened. Save it with numpy.save",
    rb"\x1f\x8b\x08|7z\xbc\xaf|Rar!|BZh[1-9]1AY|\xfd7zXZ|.{257}ustar": (
        "is an archive other than a zip. Unpack it first"
    ),
    rb"\x89LRNTA": "is a compressed cube. Open it by itself",
    rb"version https://git-lfs": "is a Git LFS pointer, not the data. Run git lfs pull",
    rb"(?i)\s*<(!doctype html|html)": "is a web page, not the data. Download it again",
}
_NAMED = {
    ".mat": "a MATLAB file of version 5 to 7.3",
    ".npy": "a NumPy file",
    ".npz": "a NumPy archive",
    ".zip": "a zip file",
    ".png": "a PNG image",
    **dict.fromkeys((".jpg", ".jpeg"), "a JPEG image"),
    **dict.fromkeys((".tif", ".tiff"), "a TIFF file"),
    **dict.fromkeys((".h5", ".hdf5", ".he5", ".nc", ".nc4"), "an HDF5 or NetCDF file"),
}
_SPREADSHEETS = (".xlsx", ".xlsm", ".xls", ".ods")
TABLES = (".csv", ".tsv", ".txt")


def kind_of(path: Path) -> str:
    """The reader's name, or "folder" or "zip"."""
    if path.is_dir():
        return "zarr" if zarr_store.is_store(path) else "folder"
    head, suffix = first_bytes(path), path.suffix.lower()
    if not head:
        raise InputError(f"{path.name} is empty.")
    if suffix in _SPREADSHEETS:
        raise InputError(f"{path.name} is a spreadsheet. Save it as CSV.")
    # Raw data can begin with any bytes at all, so a header that fits it comes first.
    if suffix == ".hdr" or envi_header.is_header(head) or envi.is_described(path):
        return "envi"
    if kind := signature(path, head):
        return kind
    if suffix not in (*TABLES, *_NAMED) and envi.header_of(path):
        return "envi"
    for pattern, refusal in _REFUSALS.items():
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{path.name} {refusal}.")
    if suffix in _NAMED:
        raise InputError(f"{path.name} is damaged, or is not {_NAMED[suffix]}.")
    if not re.search(r"[\0-\x08\x0e-\x19]", decode(head)) and decode(head):
        return "table"
    raise InputError(
        f"{path.name} is in no known format. If it is ENVI data, its header {path.stem}.hdr is "
        "missing: put it in the same folder, or upload both."
    )


def signature(path: Path, head: bytes) -> str | None:
    """The format that the first bytes announce, if any."""
    kind = next((k for k, magic in _SIGNATURES.items() if re.match(magic, head, re.DOTALL)), None)
    if kind == "zip":
        if path.suffix.lower() == ".zip":
            return "zip"
        with zipfile.ZipFile(path) as archive:
            return "npz" if all(name.endswith(".npy") for name in archive.namelist()) else "zip"
    if kind is None and any(head.startswith(_HDF5, at) for at in (0, 512, 1024, 2048)):
        return "hdf5"
    return kind
