"""The strict method: ADMM, then Polyak's steps, and a lift if those fail. See docs/strict.md."""

from lrnta_core.method.solvers.strict.solver import Strict

__all__ = ["Strict"]
