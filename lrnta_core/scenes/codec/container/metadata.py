"""Stores a Dataset's name, wavelengths, georeference and other metadata, exactly and compactly.

Start reading at `pack_metadata`. Each field is a tag followed by a block.
"""

import itertools
import json
import zlib
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.metadata import BAND_NAMES, Metadata
from lrnta_core.method.data.packing import Packing
from lrnta_core.scenes.codec.container.binary import Cursor, block, damaged_file, signed, unsigned

# These are the tags of the fields.
_NAME, _WAVELENGTHS, _GEOREFERENCE, _DTYPE, _SCALE, _OFFSET, _GAIN, _DARK, _NOT_IMAGE = range(9)
_DESCRIPTION = 9
_MAX_NUMBERS = _MAX_TEXT = 1 << 20
_MAX_DESCRIPTION = 1 << 26
# Forms 0 to 15 are decimals with that many places. These two are a float's own bits.
_BIT_FORMS = {16: ("<f4", "<u4"), 17: ("<f8", "<u8")}


def pack_metadata(data: Dataset, bands: int) -> bytes:
    fields: dict[int, bytes] = {}
    if data.name:
        fields[_NAME] = str(data.name).encode(errors="replace")
    if data.wavelengths is not None:
        fields[_WAVELENGTHS] = pack_numbers(data.wavelengths, "wavelengths", (bands,))
    if data.georeference is not None:
        fields[_GEOREFERENCE] = _pack_georeference(data.georeference)
    if data.packing is not None:
        fields[_DTYPE] = data.packing.dtype.encode()
        if np.ndim(data.packing.scale) or data.packing.scale != 1:
            fields[_SCALE] = pack_numbers(data.packing.scale, "scale", (1, bands))
        if np.ndim(data.packing.offset) or data.packing.offset != 0:
            fields[_OFFSET] = pack_numbers(data.packing.offset, "offset", (1, bands))
    if data.gain != 1:
        fields[_GAIN] = pack_numbers(data.gain, "gain", (1,))
    if data.dark is not None:
        fields[_DARK] = pack_numbers(data.dark, "dark levels", (bands,))
    if np.ndim(data.values) == 3 and not data.is_image:
        fields[_NOT_IMAGE] = b""
    if described := data.metadata.fitting(tuple(data.values.shape)).as_json():
        fields[_DESCRIPTION] = _pack_description(described, data.wavelengths)
    return b"".join(unsigned(tag) + block(contents) for tag, contents in fields.items())


def unpack_metadata(packed: bytes, bands: int) -> dict[str, Any]:
    """Return the keyword arguments for a Dataset, except for its values and mask."""
    cursor = Cursor(packed)
    fields = {}
    while cursor.left:
        tag = cursor.unsigned("a metadata tag")
        fields[tag] = cursor.block()

    def numbers(tag: int, *counts: int) -> Any:
        return unpack_numbers(fields[tag], counts) if tag in fields else None

    def one_or_each(tag: int, default: float) -> Any:
        found = numbers(tag, 1, bands)
        if found is None:
            return default
        return found.item() if found.size == 1 else tuple(found.tolist())

    packing = None
    if _DTYPE in fields:
        dtype = fields[_DTYPE].decode(errors="replace")
        packing = Packing(dtype, one_or_each(_SCALE, 1.0), one_or_each(_OFFSET, 0.0))
    return {
        "name": fields.get(_NAME, b"").decode(errors="replace"),
        "wavelengths": numbers(_WAVELENGTHS, bands),
        "georeference": _unpack_georeference(fields.get(_GEOREFERENCE)),
        "packing": packing,
        "gain": numbers(_GAIN, 1).item() if _GAIN in fields else 1.0,
        "dark": numbers(_DARK, bands),
        "is_image": _NOT_IMAGE not in fields,
        "metadata": _unpack_description(fields.get(_DESCRIPTION), numbers(_WAVELENGTHS, bands)),
    }


def _long_lists(described: dict[str, Any]) -> list[tuple[dict[str, Any], str]]:
    """Find the lists that run along an axis. Return each as a dict and its key in that dict."""
    bands, lines = described.get("bands", {}), described.get("coordinates", {})
    return [(bands, key) for key in bands] + [(line, "values") for line in lines.values()]


def _band_names(pattern: str, wavelengths: np.ndarray) -> list[str]:
    return [
        pattern.replace("{n}", str(number)).replace("{w}", f"{wavelength:.10g}")
        for number, wavelength in enumerate(wavelengths, 1)
    ]


def _pack_description(described: dict[str, Any], wavelengths: Any) -> bytes:
    """Store metadata as deflated JSON, with long lists of floats and band names shortened.

    Such a list is replaced by its length, and follows the JSON. Regular names become a pattern.
    """
    try:
        described = json.loads(json.dumps(described, allow_nan=False))
        Metadata.from_json(described)
    except (TypeError, ValueError) as error:
        raise InputError(f"The metadata must be plain text and finite numbers. {error}") from error
    lists = b""
    for holder, key in _long_lists(described):
        each = holder[key]
        if 8 < len(each) <= _MAX_NUMBERS and all(type(entry) is float for entry in each):
            holder[key] = len(each)
            lists += block(pack_numbers(each, key, (len(each),)))
        elif key == BAND_NAMES and wavelengths is not None:
            pattern = str(each[-1]).replace(f"{wavelengths[-1]:.10g}", "{w}")
            pattern = pattern.replace(str(len(each)), "{n}", 1)[:1000]
            holder[key] = pattern if _band_names(pattern, wavelengths) == each else each
    text = json.dumps(described, separators=(",", ":")).encode()
    if len(text) > _MAX_DESCRIPTION:
        raise InputError(f"A file holds at most {_MAX_DESCRIPTION >> 20} MiB of metadata.")
    return block(_deflate(text)) + lists


def _unpack_description(packed: bytes | None, wavelengths: np.ndarray | None) -> Metadata:
    if packed is None:
        return Metadata()
    cursor = Cursor(packed)
    try:
        described = json.loads(_inflate(cursor.block(), _MAX_DESCRIPTION))
        for holder, key in _long_lists(described):
            if isinstance(holder[key], int):
                holder[key] = unpack_numbers(cursor.block(), (holder[key],)).tolist()
            elif isinstance(holder[key], str) and wavelengths is not None:
                holder[key] = _band_names(holder[key][:1000], wavelengths)
        return Metadata.from_json(described)
    except (AttributeError, KeyError, RecursionError, TypeError, ValueError):
        raise damaged_file("the metadata cannot be read") from None


def pack_numbers(numbers: Any, what: str, counts: tuple[int, ...]) -> bytes:
    """Store floats exactly: as they are, or as first or second differences if that is shorter.

    ``counts`` are the lengths that the list may have, and ``what`` names it in an error.
    """
    values = np.asarray(numbers, float).ravel()
    if values.size not in counts or not np.isfinite(values).all():
        raise InputError(f"The {what} must be {counts[-1]:,} finite numbers.")
    if values.size > _MAX_NUMBERS:
        raise InputError(f"A file holds at most {_MAX_NUMBERS:,} {what}. Leave them out.")
    form, integers = _as_integers(values)
    versions = []
    for order in range(3):
        versions.append(unsigned(values.size, form, order) + _deflate(signed(*integers)))
        integers = [b - a for a, b in itertools.pairwise([0, *integers])]
    return min(versions, key=len)


def _as_integers(values: np.ndarray) -> tuple[int, list[int]]:
    """Return the simplest form that holds the values exactly, and their integers in that form."""
    with np.errstate(over="ignore"):
        for places in range(16):
            whole = np.rint(values * 10**places)
            if np.abs(whole).max() < 1e11 and np.array_equal(whole / 10**places, values):
                return places, whole.astype(np.int64).tolist()
        form = 16 if np.array_equal(values.astype(np.float32), values) else 17
    floats, bits = _BIT_FORMS[form]
    return form, values.astype(floats).view(bits).tolist()


def unpack_numbers(packed: bytes, counts: tuple[int, ...]) -> np.ndarray:
    cursor = Cursor(packed)
    count = cursor.unsigned("a list's length", 1, _MAX_NUMBERS)
    if count not in counts:
        raise damaged_file("a list in the metadata does not match the bands")
    form = cursor.unsigned("a list's form", 0, 17)
    order = cursor.unsigned("a list's order", 0, 2)
    cursor = Cursor(_inflate(cursor.rest(), 10 * count))
    integers = [cursor.signed("a number") for _ in range(count)]
    cursor.finish()
    for _ in range(order):
        integers = list(itertools.accumulate(integers))
    try:
        if form in _BIT_FORMS:
            floats, bits = _BIT_FORMS[form]
            values = np.array(integers, bits).view(floats)
        else:
            values = np.array(integers, np.int64) / 10**form
    except OverflowError:
        raise damaged_file("a number in the metadata is out of range") from None
    if not np.isfinite(values).all():
        raise damaged_file("a number in the metadata is not finite")
    return values.astype(float)


def _is_georeference(found: Any) -> bool:
    if not isinstance(found, dict) or not isinstance(found.get("crs"), str | None):
        return False
    transform = found.get("transform")
    return transform is None or (
        isinstance(transform, list | tuple)
        and len(transform) == 6
        and all(isinstance(term, int | float) and abs(term) < 1e300 for term in transform)
    )


def _pack_georeference(georeference: dict[str, Any]) -> bytes:
    try:
        text = json.dumps(georeference, separators=(",", ":"), allow_nan=False).encode()
    except (TypeError, ValueError):
        text = b""
    if not (0 < len(text) <= _MAX_TEXT and _is_georeference(georeference)):
        raise InputError('The georeference must be {"crs": text, "transform": six numbers}.')
    return _deflate(text)


def _unpack_georeference(packed: bytes | None) -> dict[str, Any] | None:
    if packed is None:
        return None
    text = _inflate(packed, _MAX_TEXT)
    try:
        found = json.loads(text)
    except (ValueError, RecursionError):
        found = None
    if not _is_georeference(found):
        raise damaged_file("the georeference cannot be read")
    return found


def _deflate(contents: bytes) -> bytes:
    return zlib.compress(contents, 9, wbits=-15)


def _inflate(packed: bytes, limit: int) -> bytes:
    inflater = zlib.decompressobj(-15)
    try:
        contents = inflater.decompress(packed, limit + 1)
    except zlib.error:
        raise damaged_file("the metadata cannot be inflated") from None
    if len(contents) > limit or not inflater.eof:
        raise damaged_file("a field of the metadata has the wrong length")
    return contents
