"""Low-rank nonnegative tensor approximation.

The names here are the public surface. Everything in the subpackages may change.
"""

from lrnta_core import datasets, prepare
from lrnta_core.codec import CompressedFile, compress, decompress
from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.formats import TensorTrain, Tucker
from lrnta_core.io import export, load
from lrnta_core.metrics import quality
from lrnta_core.notebook import explore
from lrnta_core.sketches import HMT, SVD, Nystrom, Tropp
from lrnta_core.solvers import Result, Step, approximate, iterate

__all__ = [
    "HMT",
    "SVD",
    "CompressedFile",
    "Dataset",
    "InputError",
    "Nystrom",
    "Result",
    "Step",
    "TensorTrain",
    "Tropp",
    "Tucker",
    "approximate",
    "compress",
    "datasets",
    "decompress",
    "explore",
    "export",
    "iterate",
    "load",
    "prepare",
    "quality",
]
