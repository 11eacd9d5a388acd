"""A file's facts in words, for ``lrnta info`` and the app."""

from typing import Any

import numpy as np

from lrnta_core.scenes.codec.container.layout import FileLike
from lrnta_core.scenes.codec.decode.reader import CompressedFile
from lrnta_core.text import shape_text

AFTER_DARK = " after dark subtraction"


def describe_file(source: FileLike) -> list[tuple[str, str]]:
    """Return a label and a text for each fact about a file. No tile is decoded."""
    file = CompressedFile(source)
    data, header = file.dataset, file.decoder.header
    contents, nonnegative = file.decoder.model.describe(header)
    rows = [
        ("Format", f"lrnta, version {header.version}"),
        ("Name", data.name),
        ("Shape", shape_text(file.shape)),
        ("Contents", contents),
        ("Size", f"{file.size:,} bytes, {file.bits_per_sample:.4g} bits per sample"),
        ("Largest error", "" if file.max_error is None else promise_text(file)),
        ("Relative error", error_text(file, file.relative_error)),
        ("Nonnegative", nonnegative),
        ("No-data mask", "yes" if header.masked else "none"),
    ]
    if data.wavelengths is not None:
        rows.append(("Wavelengths", f"{data.wavelengths.min():g} to {data.wavelengths.max():g} nm"))
    if data.georeference is not None:
        rows.append(("Georeference", (data.georeference.get("crs") or "with no CRS")[:80]))
    if data.packing is not None:
        rows.append(("Source's type", data.packing.dtype))
    done = []
    if data.dark is not None:
        done.append("dark level subtracted")
    if data.gain != 1:
        done.append(f"divided by {data.gain:g}")
    rows.append(("Preprocessing", ", ".join(done)))
    rows += [("Note", note) for note in data.notes]
    return [row for row in rows if row[1]]


def error_text(file: CompressedFile, error: float) -> str:
    """Format a file's relative error, and say so if it was measured after dark subtraction."""
    return f"{error:.4g}" if file.dataset.dark is None else f"{error:.4g}{AFTER_DARK}"


def promise_text(file: CompressedFile) -> str:
    """Format a file's bound in the original's units, in which it is exported and compared."""
    data = file.dataset
    text = bound_text(np.multiply(file.max_error, data.gain))  # type: ignore[arg-type]
    if data.gain != 1:
        text += f", set as {np.max(file.max_error):g} after division by {data.gain:g}"  # type: ignore[arg-type]
    if data.dark is not None:
        text += ", but only where dark subtraction did not clip"
    return text


def bound_text(max_error: Any) -> str:
    low, high = np.min(max_error), np.max(max_error)
    if not high:
        return "0, lossless"
    return f"{high:g}" if low == high else f"{low:g} to {high:g}, by band"
