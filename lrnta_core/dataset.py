"""A tensor with what is known about it."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Dataset:
    """A tensor with what is known about it.

    Attributes
    ----------
    values
        An image is rows × columns × bands, in physical units. For a large file this is a lazy
        array: it has ``shape``, ``ndim`` and ``dtype``, and slicing it reads that part.
    wavelengths
        One for each band, in nanometres, or None.
    valid
        None, or a boolean mask that broadcasts to ``values`` and is False at no-data.
    name
        What to call the data in a title or a file name.
    georeference
        None, or where the image lies on the map, as a dictionary that JSON can hold.
    """

    values: Any
    wavelengths: np.ndarray | None = None
    valid: Any = None
    name: str = ""
    georeference: dict[str, Any] | None = None
