"""The linear algebra under the solvers, done in blocks so that no large tensor is ever formed.

Most of it works on a tensor's first unfolding, and so serves both formats. X is the data, and Y is
the low-rank approximation. Start with ``matrix.py``.

Truncating:

- ``matrix.py``: an unfolding that is known only through its products.
- ``spectral.py``: the leading singular vectors of such a matrix.
- ``compression.py``: shrinks a large tensor to a Tucker tensor of generous ranks.

The negative part of Y:

- ``negative.py``: its norms and its count.
- ``strips.py``: cuts a pass over a large Y into tasks, for threads or a cluster.
- ``scan.py``: finds the negative entries.
- ``clipped.py``: max(Y, 0) as a matrix, which the paper's method truncates again.
- ``certificate.py``: proves that no entry is negative, whatever the rounding.

Fitting:

- ``misfit.py``: the error and the mass of Y.
- ``tangent.py`` and ``multipliers.py``: the passes of the strict method's steps.
- ``parts_space.py`` and ``surrogate_fit.py``: those steps for a cube that is not in memory.
"""
