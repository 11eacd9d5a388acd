"""The solvers that have a name, for ``method=``, the command and the app.

A new solver is named in `METHODS`.
"""

import zlib
from dataclasses import fields, is_dataclass
from functools import partial
from importlib.util import find_spec
from numbers import Number
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.sketches import Sketch
from lrnta_core.method.solvers.alternating import Alternating
from lrnta_core.method.solvers.base import Solver
from lrnta_core.method.solvers.cores import Cores
from lrnta_core.method.solvers.nlrt import NLRT
from lrnta_core.method.solvers.strict import Strict
from lrnta_core.method.solvers.tensorly_tucker import TensorLy
from lrnta_core.method.solvers.textbook import Textbook

METHODS: dict[str, type[Solver]] = {
    "strict": Strict,
    "alternating": Alternating,
    "textbook": Textbook,
    "nlrt": NLRT,
}
if find_spec("tensorly"):
    METHODS["tensorly"] = TensorLy

_MOST_SHOWN = 8  # A longer array is named by a checksum of its numbers.


def as_solver(method: Any, format: str) -> Solver:
    """Return the solver for a name or an object, and check that it has this format."""
    # METHODS is the app's menu. It leaves out cores, which are chosen by the data's size, and
    # TensorLy if that is not installed.
    named = METHODS | {"cores": Cores, "tensorly": TensorLy}
    solver = named[method]() if isinstance(method, str) and method in named else method
    if not isinstance(solver, Solver):
        names = ", ".join(map(repr, [*METHODS, "cores"]))
        raise InputError(
            f"method must be one of {names}, or a solver such as lr.Strict(), not {method!r}."
        )
    if format not in solver.formats:
        raise InputError(
            f'{type(solver).__name__} exists for format="{solver.formats[0]}" only.'
            " Choose that format, or another method."
        )
    return solver


def describe_choice(choice: Any) -> str:
    """Name a solver or a sketch by its class, and the options that differ from its defaults."""
    kind = type(choice)
    given = dict(getattr(choice, "__dict__", {}))
    defaults = {name: getattr(kind, name, None) for name in given}
    if is_dataclass(kind):  # Its fields may be slots, which `__dict__` does not hold.
        given |= {field.name: getattr(choice, field.name, None) for field in fields(kind)}
        defaults |= {field.name: field.default for field in fields(kind)}
    texts = {name: _option_text(value) for name, value in given.items()}
    options = [
        f"{name}={text}"
        for name, text in texts.items()
        if text is not None and text != _option_text(defaults[name])
    ]
    return kind.__name__ + (f"({', '.join(options)})" if options else "")


def _option_text(value: Any) -> str | None:
    """Return an option's value as text, or None for what looks like working state, as a list."""
    if value is None or isinstance(value, Number | str | np.generic):
        return str(value)
    if isinstance(value, np.ndarray):
        if value.size <= _MOST_SHOWN:
            return str(value.tolist())
        return f"array {zlib.crc32(value.tobytes()):08x}"
    if isinstance(value, tuple):
        return f"({', '.join(str(_option_text(item)) for item in value)})"
    if isinstance(value, partial):
        return f"{_option_text(value.func)}{_option_text((*value.args, *value.keywords.values()))}"
    if callable(value) and hasattr(value, "__name__"):
        return value.__name__
    return describe_choice(value) if isinstance(value, Solver | Sketch) else None
