"""Low-rank nonnegative tensor approximation."""

from lrnta_core import datasets, prepare
from lrnta_core.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.formats import TensorTrain, Tucker
from lrnta_core.metrics import quality
from lrnta_core.sketches import HMT, SVD, Nystrom, Tropp
from lrnta_core.solvers import Result, Step, approximate, iterate

__all__ = [
    "HMT",
    "SVD",
    "Dataset",
    "InputError",
    "Nystrom",
    "Result",
    "Step",
    "TensorTrain",
    "Tropp",
    "Tucker",
    "approximate",
    "datasets",
    "iterate",
    "prepare",
    "quality",
]
