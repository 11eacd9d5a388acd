"""A fit whose cores or factors have no negative entry.

Then no entry has a negative term, which is a proof at any size. See docs/densities.md.
"""

from lrnta_core.method.solvers.cores.solver import Cores

__all__ = ["Cores"]
