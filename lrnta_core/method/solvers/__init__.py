"""The methods, each close to its pseudocode, and the loop that drives them."""

from lrnta_core.method.solvers.base import Solver, Stop
from lrnta_core.method.solvers.driver import run, solve
from lrnta_core.method.solvers.methods import METHODS
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.steps import Outcome, Record, Step
from lrnta_core.method.solvers.strict import Strict

__all__ = [
    "METHODS",
    "Options",
    "Outcome",
    "Record",
    "Solver",
    "Step",
    "Stop",
    "Strict",
    "run",
    "solve",
]
