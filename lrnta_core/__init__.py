"""Low-rank nonnegative tensor approximation.

The names here are the public surface. Everything in the subpackages may change.
"""

from typing import TYPE_CHECKING, Any

from lrnta_core import datasets, prepare
from lrnta_core.api import Result, approximate, frontier, iterate
from lrnta_core.bundle import VERSION as __version__
from lrnta_core.codec import CompressedFile, compress, decompress
from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.formats import TensorTrain, Tucker
from lrnta_core.io import export, load
from lrnta_core.metrics import assess, quality
from lrnta_core.metrics.noise import noise
from lrnta_core.notebook import compare, explore
from lrnta_core.runs.sweep import sweep
from lrnta_core.sketches import HMT, SVD, Nystrom, Sketch, Tropp
from lrnta_core.solvers import Solver, Step, Stop, Strict

if TYPE_CHECKING:
    from lrnta_core.codec.zarr import ZarrCodec

__all__ = [
    "HMT",
    "SVD",
    "CompressedFile",
    "Dataset",
    "InputError",
    "Nystrom",
    "Result",
    "Sketch",
    "Solver",
    "Step",
    "Stop",
    "Strict",
    "TensorTrain",
    "Tropp",
    "Tucker",
    "ZarrCodec",
    "__version__",
    "approximate",
    "assess",
    "compare",
    "compress",
    "datasets",
    "decompress",
    "explore",
    "export",
    "frontier",
    "iterate",
    "load",
    "noise",
    "prepare",
    "quality",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name == "ZarrCodec":  # importing Zarr would double the time that our own import takes
        from lrnta_core.codec.zarr import ZarrCodec

        return ZarrCodec
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
