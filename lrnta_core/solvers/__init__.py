"""The methods, each close to its pseudocode, and the loop that drives them."""

from lrnta_core.solvers.base import Component, Solver, Stop
from lrnta_core.solvers.driver import approximate, iterate
from lrnta_core.solvers.methods import METHODS
from lrnta_core.solvers.steps import Record, Result, Step
from lrnta_core.solvers.strict import Strict

__all__ = [
    "METHODS",
    "Component",
    "Record",
    "Result",
    "Solver",
    "Step",
    "Stop",
    "Strict",
    "approximate",
    "iterate",
]
