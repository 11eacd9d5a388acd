"""Reads ENVI: a text header beside a file of raw numbers."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.lazy import LazyArray
from lrnta_core.scenes.io.arrays.stored_array import Contents, StoredArray
from lrnta_core.scenes.io.arrays.stores import Arranged, Raw
from lrnta_core.scenes.io.conventions import envi_fields
from lrnta_core.scenes.io.conventions.envi_header import EnviHeader, header_of, is_header
from lrnta_core.scenes.io.files import gdal
from lrnta_core.scenes.io.files.limits import check_entries, listing
from lrnta_core.scenes.io.files.names import folded, siblings
from lrnta_core.scenes.io.files.text import first_bytes
from lrnta_core.scenes.io.readers import tiff

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
AXES = {
    "bsq": ("bands", "lines", "samples"),
    "bil": ("lines", "bands", "samples"),
    "bip": ("lines", "samples", "bands"),
}
_NOT_RAW = """
    .sta .stx .xml .txt .log .json .prj .ovr .msk .aux .enp .tfw .wld .rpb .pdf .zip .csv .tsv .vrt
    .png .jpg .jpeg .jp2 .bmp .gif .webp .tif .tiff .mat .npy .npz .h5 .hdf5 .he5 .nc .nc4 .lrnta
"""


def can_open(path: Path, head: bytes) -> bool:
    if is_header(path, head):
        return True
    if (header := header_of(path)) is None:
        return False
    try:
        return may_be_raw(path) or path.stat().st_size == _size(EnviHeader(header))
    except InputError:
        return False


def open(path: Path) -> Contents:
    """Read a cube, given its header or its data file."""
    given_header = is_header(path, first_bytes(path))
    header = EnviHeader(path if given_header else header_of(path) or path)
    if header.describes_tiff:
        stem = header.path.stem
        if found := siblings(header.path, stem, f"{stem}.tif", f"{stem}.tiff"):
            return tiff.open(found[0])
        raise InputError(f"{header.name} describes a TIFF file, {stem}.tif, which is missing.")

    axes, shape, dtype, offset = _layout(header)
    check_entries(header.name, shape)
    data_path = _data_of(header) if given_header else path
    if _is_plain(header):
        stored = StoredArray(Raw(data_path, shape, dtype, offset), axes.index("bands"), "format")
        stored = _check_size(header, data_path, stored)
        if dtype.itemsize > 1:
            order, notes = _byte_order(header, stored.store)
            store = Raw(data_path, shape, order + dtype.str[1:], offset)
            stored = replace(stored, store=store).noting(*notes)
    else:
        stored = StoredArray(_in_gdal(data_path, masks=False), 0, "format")
    if masks := siblings(data_path, f"{data_path.name}.msk"):
        stored = replace(stored, mask=Arranged(_in_gdal(data_path, masks=True), (1, 2, 0)))
    if "library" in (header.text("file type") or "").lower() and header.integer("bands") == 1:
        stored = _as_library(stored, header)
    side_files = siblings(data_path, f"{data_path.name}.aux.xml")[:1]
    stored = envi_fields.describe(stored, header, *side_files)
    return Contents.only("ENVI", stored, header.path, data_path, *side_files, *masks)


def may_be_raw(path: Path) -> bool:
    return path.suffix.lower() not in (".hdr", *_NOT_RAW.split())


def files_under(header: Path) -> list[Path]:
    """List the files that have this header's name, with any extension, and no other header."""
    return [
        file
        for file in sorted(header.parent.iterdir())
        if folded(header.stem) in (folded(file.name), folded(file.stem))
        and file.is_file()
        and file.suffix.lower() != ".hdr"
        and file != header
        and header_of(file) in (header, None)
    ]


def _layout(header: EnviHeader) -> tuple[tuple[str, ...], tuple[int, ...], np.dtype, int]:
    """Return the axes' names, the shape, the type and the offset of the data."""
    sizes = {axis: header.integer(axis, least=1) for axis in AXES["bip"]}
    code = header.integer("data type")
    if code not in DATA_TYPES:
        kind = "complex, and only real data can be used" if code in (6, 9) else "unknown to ENVI"
        raise InputError(f"In {header.name}, data type {code} is {kind}.")
    interleave = (header.text("interleave") or ("bsq" if sizes["bands"] == 1 else "")).lower()
    if interleave not in AXES:
        given = f"not {interleave!r}" if interleave else "and is missing"
        raise InputError(f"In {header.name}, 'interleave' must be bsq, bil or bip, {given}.")
    if (padding := header.numbers("minor frame offsets")) is not None and padding.any():
        raise InputError(f"{header.name} has minor frame offsets, which cannot be read.")
    shape = tuple(sizes[axis] for axis in AXES[interleave])
    return AXES[interleave], shape, np.dtype(DATA_TYPES[code]), header.integer("header offset", 0)


def _size(header: EnviHeader) -> int:
    """Return the number of bytes that the header says the data file has."""
    _, shape, dtype, offset = _layout(header)
    return offset + math.prod(shape) * dtype.itemsize


def _is_plain(header: EnviHeader) -> bool:
    """Whether the data file is one array, and neither gzipped nor padded at each line."""
    padding = header.numbers("major frame offsets")
    return not header.integer("file compression", 0) and (padding is None or not padding.any())


def _in_gdal(path: Path, masks: bool) -> LazyArray:
    with gdal.opened_safely(path, ["ENVI"]) as raster:
        return gdal.GdalStore(raster, masks)


def _check_size(header: EnviHeader, path: Path, stored: StoredArray) -> StoredArray:
    """Refuse a data file whose size disagrees with its header.

    Padding at the end is harmless, but whole extra lines or bands mean that the header is wrong.
    """
    axes, shape, dtype, offset = _layout(header)
    size, actual = _size(header), path.stat().st_size
    if actual > size:
        with path.open("rb") as file:
            file.seek(size)
            is_blank = not any(file.read(1 << 16))
        is_slices = any((actual - size) % ((size - offset) // n) == 0 for n in shape)
        if is_blank:
            is_padding = actual - size < max(size, 1 << 16)
        else:
            is_padding = actual < 2 * size and not is_slices
        if is_padding:
            rest = f"last {actual - size:,} bytes of {path.name}"
            stored = stored.noting(f"The {rest} are taken as padding.")
            return stored if is_blank else stored.leaving_out(f"the {rest}")
    if actual != size:
        sizes = " × ".join(f"{n} {axis}" for n, axis in zip(shape, axes, strict=True))
        raise InputError(
            f"{path.name} {'is truncated, or ' if actual < size else ''}disagrees with its "
            f"header: it has {actual:,} bytes, but {header.name} describes {size:,} ({sizes} of "
            f"{dtype.name}, after a header offset of {offset})."
        )
    return stored


def _data_of(header: EnviHeader) -> Path:
    """Find the data file that goes with a header."""
    files, stem = files_under(header.path), header.path.stem
    fitting = [file for file in files if file.stat().st_size == _size(header)]
    exact = [file for file in fitting if folded(file.name) == folded(stem)]
    if len(exact or fitting) > 1:
        names = listing([file.name for file in fitting])
        raise InputError(f"{header.name} fits several files: {names}. Open the one that you mean.")
    if found := exact or fitting or list(filter(may_be_raw, files)):
        return max(found, key=lambda file: file.stat().st_size)
    raise InputError(
        f"The data file of {header.name} is missing. Put {stem}.img (any extension, or "
        "none) in the same folder, or upload both."
    )


def _as_library(stored: StoredArray, header: EnviHeader) -> StoredArray:
    """Turn a spectral library, which ENVI stores as one band, into spectra × bands."""
    store = Arranged(stored.store, [k for k in range(3) if k != stored.band_axis])
    stored = replace(stored, store=store, band_axis=1, mask=None)
    if names := header.text("spectra names"):
        line = {"axis": 0, "values": envi_fields.listed(names), "attributes": {}}
        return stored.with_metadata(coordinates={"spectrum": line})
    return stored


def _byte_order(header: EnviHeader, store: LazyArray) -> tuple[str, list[str]]:
    """Return the byte order as "<" or ">", and a note if it had to be guessed."""
    if header.text("byte order") is not None:
        order = header.integer("byte order")
        if order > 1:
            raise InputError(f"In {header.name}, 'byte order' must be 0 or 1, not {order}.")
        return "<>"[order], []
    patch = store.read(
        tuple(slice(max(0, n // 2 - 24), min(n, n // 2 + 24), 1) for n in store.shape)
    )
    little, big = (_roughness(patch.view(order + patch.dtype.str[1:])) for order in "<>")
    if big < little / 2:
        return ">", ["The header has no byte order. The values look big-endian (1)."]
    return "<", ["The header has no byte order. Little-endian (0) is assumed."]


def _roughness(patch: np.ndarray) -> float:
    """Measure how much neighbouring values differ. Swapped bytes turn a scene into noise."""
    with np.errstate(all="ignore"):
        values = np.nan_to_num(patch.astype(np.float64))
        if patch.dtype.kind == "f":
            # Swapped floats have wild exponents, or vanishing ones if they were whole numbers.
            return float(np.abs(np.log2(np.abs(values[values != 0]))).sum())
        steps = [np.abs(np.diff(values, axis=k)).mean() for k in range(3) if values.shape[k] > 1]
        return float(min(steps, default=0) / (values.std() or 1))
