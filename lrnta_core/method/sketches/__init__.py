"""Ways to truncate a matrix to a rank: exactly, or through a random sketch.

Each has a module: ``svd.py``, ``hmt.py``, ``tropp.py`` and ``nystrom.py``. Read ``hmt.py`` first.
``base.py`` holds what they share, ``random_matrices.py`` draws their test matrices, and
``operator.py`` is the matrix that a user's own sketch is given.
"""

from lrnta_core.method.sketches.base import Sketch
from lrnta_core.method.sketches.hmt import HMT
from lrnta_core.method.sketches.nystrom import Nystrom
from lrnta_core.method.sketches.random_matrices import TEST_MATRICES
from lrnta_core.method.sketches.svd import SVD
from lrnta_core.method.sketches.tropp import Tropp

SKETCHES: dict[str, type[Sketch]] = {"svd": SVD, "hmt": HMT, "tropp": Tropp, "nystrom": Nystrom}

__all__ = ["HMT", "SKETCHES", "SVD", "TEST_MATRICES", "Nystrom", "Sketch", "Tropp"]
