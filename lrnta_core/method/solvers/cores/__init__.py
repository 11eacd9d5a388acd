"""The method of nonnegative cores: a fit in which no core or factor has a negative entry.

Such a tensor is nonnegative with no scan, however large it is. See docs/explanations/strict.md.

Start at solver.py. problem.py poses the fit for factors or a sparse array, and arrays.py for a
dense one. starts.py makes the first tensor. sweeps.py improves one part at a time, by
least_squares.py, and reads the data through targets.py. negatives.py estimates a negative part.
"""

from lrnta_core.method.solvers.cores.solver import Cores

__all__ = ["Cores"]
