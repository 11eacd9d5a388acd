"""The methods, each close to its pseudocode, and the loop that drives them."""

from lrnta_core.solvers.driver import METHODS, approximate, iterate
from lrnta_core.solvers.steps import Component, Record, Result, Step

__all__ = ["METHODS", "Component", "Record", "Result", "Step", "approximate", "iterate"]
