"""The low-rank tensors that a run gives to the user: `Tucker` and `TensorTrain`.

``base.py`` defines what both can do, and ``tucker.py`` and ``tensor_train.py`` implement it with
the help of ``indexing.py``, ``ranks.py``, ``rounding.py`` and ``sampling.py``.
``sparse.py`` holds sparse input, and ``profiles.py`` picks the vectors that a figure shows.

Members that docs/reference/library.md does not list serve the rest of this package, and may change.
"""

from lrnta_core.errors import InputError
from lrnta_core.method.tensors.base import LowRank, LowRankMatrix, Order, Shape, frobenius
from lrnta_core.method.tensors.tensor_train import TensorTrain
from lrnta_core.method.tensors.tucker import Tucker

FORMATS: dict[str, type[LowRank]] = {"tucker": Tucker, "tt": TensorTrain}


def check_format(format: object) -> type[LowRank]:
    """Return the class of the format with this name, or refuse the name."""
    if not isinstance(format, str) or format not in FORMATS:
        raise InputError(f"format must be one of 'tucker', 'tt', not {format!r}.")
    return FORMATS[format]


__all__ = [
    "FORMATS",
    "LowRank",
    "LowRankMatrix",
    "Order",
    "Shape",
    "TensorTrain",
    "Tucker",
    "check_format",
    "frobenius",
]
