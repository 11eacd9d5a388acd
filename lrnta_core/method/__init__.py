"""The method: nonnegative Tucker and tensor-train approximation of an array.

This part knows nothing of files or of the app. Start with ``solvers/alternating.py``, which is the
paper's method, and ``solvers/driver.py``, the loop that runs every solver.

From the bottom up, ``data/`` holds and reads the data, and ``tensors/`` has the two low-rank
formats. ``inputs.py`` checks what a user passes, with the help of ``non_arrays.py``. ``engine/``
does the linear algebra in blocks, ``sketches/`` truncates matrices, and ``solvers/`` has the
algorithms. ``metrics/`` measures a result, and ``sweep.py`` compares many runs, which
``sweep_curves.py`` turns into curves. ``dataset_html.py`` and ``result_html.py`` show a Dataset and
a result in a notebook, and ``log_scale.py`` finds a place for 0 on a log axis.
"""
