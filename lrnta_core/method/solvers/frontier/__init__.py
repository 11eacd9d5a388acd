"""The ranks that no smaller ranks beat. See docs/ranks.md."""

from lrnta_core.method.solvers.frontier.frontier import Frontier

__all__ = ["Frontier"]
