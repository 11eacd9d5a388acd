"""The compiled loops. Importing any of them loads Numba.

- arithmetic.py and plain_bits.py write and read single bits. The other coders build on them.
- planes.py codes wavelet coefficients, with contexts.py, prediction.py and trellis.py.
- residuals.py codes a bounded file's samples, with indices.py. corrections.py makes them exact.
- bitmaps.py codes no-data masks.
- wavelet.py and algebra.py hold the transforms.

Each ``code_*`` function both writes and reads, as its coder says, so the two cannot drift apart.

What the decoder runs here is the file format: docs/reference/file-format.md specifies it, and
it may not change.

Numba's cache notices edits only to a function's own file, so after editing a helper, delete
``__pycache__``.
"""

import logging
from collections.abc import Callable
from typing import Any

from numba import njit
from numba.core import event


class _Notice(event.Listener):
    """Says once why the first use is slow. Numba sends no event for what it finds in its cache."""

    is_given = False

    def on_start(self, started: event.Event) -> None:
        is_ours = str(started.data["dispatcher"].py_func.__module__).startswith(__name__)
        if is_ours and not self.is_given:
            self.is_given = True
            logging.getLogger("lrnta").warning(
                "lrnta is compiling its codec. This takes some seconds, once after installing."
            )

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a loop that allocates nothing.

    Without ``fastmath`` no operation is fused or reordered, so floats come out the same on every
    machine. Without the runtime (``_nrt``), passing an array to a helper counts no references.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return njit(cache=True, **options)(function)
    except RuntimeError:  # Nowhere to write a cache.
        return njit(**options)(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that is merged into them."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return njit(error_model="numpy", forceinline=True, **options)(function)
