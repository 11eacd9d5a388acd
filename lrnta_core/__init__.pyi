# The public names. lazy_loader reads this file, and so do editors, mypy and the manual.

from . import datasets, plot, prepare
from .api import Result, approximate, frontier, iterate
from .app.notebook import compare, explore
from .errors import InputError
from .method.data.dataset import Dataset
from .method.metrics.noise import noise
from .method.metrics.quality import quality
from .method.sketches import HMT, SVD, Nystrom, Sketch, Tropp
from .method.solvers import Solver, Step, Stop, Strict
from .method.sweep import sweep
from .method.tensors import TensorTrain, Tucker
from .scenes.codec import CompressedFile, compress, decompress
from .scenes.codec.zarr import ZarrCodec
from .scenes.io import export, load
from .scenes.science.assessment import assess

__version__: str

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
    "plot",
    "prepare",
    "quality",
    "sweep",
]
