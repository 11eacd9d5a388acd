"""The method: nonnegative Tucker and tensor-train approximation of an array.

This part knows nothing of files or of the app. Start with ``solvers/alternating.py``, which is the
paper's method, and ``solvers/driver.py``, the loop that runs every solver.
"""
