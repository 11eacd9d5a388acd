"""Recovers the class numbers of a picture that has a palette.

Such a picture is read in its colours, and the reader records its palette with `palette_text`. When
it is used as a label map, `class_numbers` turns the colours back into numbers.
"""

import re

import numpy as np

from lrnta_core.method.data.dataset import Dataset

PALETTE_FIELD = "palette"  # This is the palette's key in ``metadata.fields``.


def palette_text(numbers: np.ndarray, colours: np.ndarray) -> str:
    """Write a palette as in "0=#000000 1=#ff0000". It is text, since every export can hold that."""
    pairs = zip(numbers.tolist(), colours.astype(np.uint8), strict=True)
    return " ".join(f"{number}=#{colour.tobytes().hex()}" for number, colour in pairs)


def class_numbers(data: Dataset) -> Dataset:
    """Return the numbers behind a palette, as rows × columns. Other data is returned as it is."""
    text = str(data.metadata.fields.get(PALETTE_FIELD, ""))
    entries = re.findall(r"([0-9]{1,5})=#([0-9a-f]{6}|[0-9a-f]{2})\b", text)
    if not entries or data.values.shape[2:] != (len(entries[0][1]) // 2,):
        return data
    colours, numbers = np.array(sorted((int(colour, 16), int(n)) for n, colour in entries)).T
    values = np.asarray(data.values)
    # Each pixel's colour becomes one number, as its hexadecimal form is.
    pixels = values @ 256.0 ** np.arange(values.shape[2])[::-1]
    valid = True if data.valid is None else np.asarray(data.valid)
    is_valid = np.broadcast_to(valid, values.shape).all(axis=2)
    found = np.searchsorted(colours, pixels).clip(max=len(colours) - 1)
    if (colours[found] != pixels)[is_valid].any():  # The colours were changed after reading.
        return data
    classes = np.where(is_valid, numbers[found], 0)
    return Dataset(classes, valid=is_valid, name=data.name, georeference=data.georeference)
