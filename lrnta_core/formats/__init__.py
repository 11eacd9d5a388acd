"""The low-rank tensors that users keep.

Their methods with a leading underscore serve the rest of this package, and may change.
"""

from lrnta_core.formats.base import LowRank, Order, Shape, Split, frobenius
from lrnta_core.formats.tensor_train import TensorTrain
from lrnta_core.formats.tucker import Tucker

FORMATS: dict[str, type[LowRank]] = {"tucker": Tucker, "tt": TensorTrain}

__all__ = ["FORMATS", "LowRank", "Order", "Shape", "Split", "TensorTrain", "Tucker", "frobenius"]
