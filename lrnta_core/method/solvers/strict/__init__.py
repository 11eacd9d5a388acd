"""The strict method, which ends with no negative entry. See docs/explanations/strict.md.

Start at solver.py. It runs admm.py for a good fit, and then polyak.py to remove the last negative
entries. If some remain, restoration.py ends the run with lift.py, which cannot fail and may use
separable.py. shortfall.py scans for polyak.py, and warm_start.py makes a first iterate from an
earlier result.
"""

from lrnta_core.method.solvers.strict.solver import Strict

__all__ = ["Strict"]
