"""ENVI: a text header beside a file of raw numbers."""

import math
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io import georeference
from lrnta_core.io.limits import check_entries, listing
from lrnta_core.io.readers.envi_header import Header, is_header
from lrnta_core.io.stored import Contents, Stored
from lrnta_core.io.stores import Raw
from lrnta_core.io.text import first_bytes, folded, siblings
from lrnta_core.io.wavelengths import in_nanometres

DATA_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_AXES = {
    "bsq": ("bands", "lines", "samples"),
    "bil": ("lines", "bands", "samples"),
    "bip": ("lines", "samples", "bands"),
}
_SIDECARS = ".sta .stx .xml .txt .log .json .prj .ovr .enp .png .jpg .jpeg .bmp .csv .pdf .zip"
_OTHER_FORMATS = ".tif .tiff .mat .npy .npz .h5 .nc .lrnta"


def read(path: Path) -> Contents:
    """Read a cube, given its header or its data file."""
    given_header = path.suffix.lower() == ".hdr" or is_header(first_bytes(path))
    header_path = path if given_header else header_of(path) or path
    header = Header(header_path)
    if describes_tiff(header):
        from lrnta_core.io.readers import tiff  # which imports this module

        stem = header_path.stem
        if found := siblings(header_path, stem, f"{stem}.tif", f"{stem}.tiff"):
            return tiff.read(found[0])
        raise InputError(f"{header.name} describes a TIFF file, {stem}.tif, which is missing.")

    axes, shape, dtype, offset = _layout(header)
    check_entries(header.name, shape)
    size = offset + math.prod(shape) * dtype.itemsize
    data_path = _data_of(header_path, size) if given_header else path
    if (actual := data_path.stat().st_size) != size:
        sizes = " × ".join(f"{n} {axis}" for n, axis in zip(shape, axes, strict=True))
        raise InputError(
            f"{data_path.name} {'is truncated, or ' if actual < size else ''}disagrees with its "
            f"header: it has {actual:,} bytes, but {header.name} describes {size:,} ({sizes} of "
            f"{dtype.name}, after a header offset of {offset})."
        )
    stored = Stored(Raw(data_path, shape, dtype, offset), axes.index("bands"), "format")
    if dtype.itemsize > 1:
        order = _byte_order(header, stored)
        stored.store = Raw(data_path, shape, order + dtype.str[1:], offset)
    describe(stored, header)
    return Contents.only("ENVI", stored)


def describe(stored: Stored, header: Header) -> None:
    """Add the header's wavelengths, no-data, scale and georeference."""
    bands = header.integer("bands")
    if (wavelengths := header.per_band("wavelength", bands)) is not None:
        unit = header.text("wavelength units")
        stored.wavelengths = in_nanometres(wavelengths, unit, stored.notes)
    if (good := header.per_band("bbl", bands)) is not None:
        stored.good_bands = good != 0
    if (fill := header.number("data ignore value")) is not None:
        stored.fills.append(fill)

    gains = header.per_band("data gain values", bands)
    offsets = header.per_band("data offset values", bands)
    divisor = header.number("reflectance scale factor")
    if offsets is not None:
        stored.offset = offsets
    if gains is not None and (gains != 1).any():
        stored.scale = gains
        if divisor not in (None, 1):
            stored.notes.append("The gains are applied, and the reflectance scale factor is not.")
    elif divisor == 0:
        stored.notes.append("The reflectance scale factor is 0, and is not applied.")
    elif divisor is not None:
        stored.scale, stored.offset = 1 / divisor, stored.offset / divisor

    fields = {key: text for key in georeference.ENVI_FIELDS if (text := header.text(key))}
    if "map info" in fields and stored.georeference is None:
        stored.georeference = georeference.from_envi(fields)
        if stored.georeference is None:
            stored.notes.append(georeference.UNREADABLE)


def header_of(path: Path) -> Path | None:
    found = siblings(path, f"{path.name}.hdr", f"{path.stem}.hdr")
    return found[0] if found else None


def describes_tiff(header: Header) -> bool:
    return "tiff" in (header.text("file type") or "").lower()


def tiff_header(path: Path) -> Header | None:
    """The header in which ENVI keeps a TIFF's wavelengths and bad bands, if there is one."""
    found = header_of(path)
    header = Header(found) if found else None
    return header if header and describes_tiff(header) else None


def is_described(path: Path) -> bool:
    """Whether a header beside this file accounts for exactly its bytes."""
    if (header_path := header_of(path)) is None:
        return False
    try:
        _, shape, dtype, offset = _layout(Header(header_path))
    except InputError:
        return False
    return path.stat().st_size == offset + math.prod(shape) * dtype.itemsize


def _layout(header: Header) -> tuple[tuple[str, ...], tuple[int, ...], np.dtype, int]:
    sizes = {axis: header.integer(axis, least=1) for axis in _AXES["bip"]}
    code = header.integer("data type")
    if code not in DATA_TYPES:
        kind = "complex, and only real data can be used" if code in (6, 9) else "unknown to ENVI"
        raise InputError(f"In {header.name}, data type {code} is {kind}.")
    interleave = (header.text("interleave") or ("bsq" if sizes["bands"] == 1 else "")).lower()
    if interleave not in _AXES:
        given = f"not {interleave!r}" if interleave else "and is missing"
        raise InputError(f"In {header.name}, 'interleave' must be bsq, bil or bip, {given}.")
    if header.integer("file compression", 0):
        raise InputError(
            f"{header.name} describes gzip-compressed data. Unpack the data file, and remove "
            "'file compression' from the header."
        )
    for key in ("major frame offsets", "minor frame offsets"):
        if (padding := header.numbers(key)) is not None and padding.any():
            raise InputError(f"{header.name} has {key}. Convert the file with gdal_translate.")
    axes = _AXES[interleave]
    shape = tuple(sizes[axis] for axis in axes)
    return axes, shape, np.dtype(DATA_TYPES[code]), header.integer("header offset", 0)


def _data_of(header: Path, size: int) -> Path:
    """The file that shares the header's name, with any extension or none."""
    stem = folded(header.stem)
    files = [
        file
        for file in sorted(header.parent.iterdir())
        if stem in (folded(file.name), folded(file.stem))
        and file != header
        and file.is_file()
        and file.suffix.lower() != ".hdr"
        and header_of(file) in (header, None)
    ]
    fitting = [file for file in files if file.stat().st_size == size]
    exact = [file for file in fitting if folded(file.name) == stem]
    if len(exact or fitting) > 1:
        names = listing([file.name for file in fitting])
        raise InputError(f"{header.name} fits several files: {names}. Open the one that you mean.")
    unlikely = f"{_SIDECARS} {_OTHER_FORMATS}".split()
    if found := exact or fitting or [f for f in files if f.suffix.lower() not in unlikely]:
        return max(found, key=lambda file: file.stat().st_size)
    raise InputError(
        f"The data file of {header.name} is missing. Put {header.stem}.img (any extension, or "
        "none) in the same folder, or upload both."
    )


def _byte_order(header: Header, stored: Stored) -> str:
    if header.text("byte order") is not None:
        order = header.integer("byte order")
        if order > 1:
            raise InputError(f"In {header.name}, 'byte order' must be 0 or 1, not {order}.")
        return "<>"[order]
    store = stored.store
    patch = store.read(
        tuple(slice(max(0, n // 2 - 24), min(n, n // 2 + 24), 1) for n in store.shape)
    )
    little, big = (_roughness(patch.view(order + patch.dtype.str[1:])) for order in "<>")
    if big < little / 2:
        stored.notes.append("The header has no byte order. The values look big-endian (1).")
        return ">"
    stored.notes.append("The header has no byte order. Little-endian (0) is assumed.")
    return "<"


def _roughness(patch: np.ndarray) -> float:
    """How much neighbours differ. Swapped bytes turn a scene into noise."""
    with np.errstate(all="ignore"):
        values = np.nan_to_num(patch.astype(np.float64))
        if patch.dtype.kind == "f":
            # Swapped floats have wild exponents, or vanishing ones if they were whole numbers.
            return float(np.abs(np.log2(np.abs(values[values != 0]))).sum())
        steps = [np.abs(np.diff(values, axis=k)).mean() for k in range(3) if values.shape[k] > 1]
        return float(min(steps, default=0) / (values.std() or 1))
