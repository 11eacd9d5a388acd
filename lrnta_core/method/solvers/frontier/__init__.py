"""The frontier: for each size, the ranks with the least error. See docs/explanations/ranks.md.

decomposition.py truncates the data once, at high ranks. From that, estimates.py estimates the error
of all lower ranks. frontier.py checks the estimates, and picks ranks for a size or an error.
"""

from lrnta_core.method.solvers.frontier.frontier import Frontier

__all__ = ["Frontier"]
