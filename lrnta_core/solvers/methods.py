"""The solvers that have a name, for ``method=``, the command and the app."""

from importlib.util import find_spec
from typing import Any

from lrnta_core.errors import InputError
from lrnta_core.solvers.alternating import Alternating
from lrnta_core.solvers.base import Solver
from lrnta_core.solvers.cores import Cores
from lrnta_core.solvers.nlrt import NLRT
from lrnta_core.solvers.strict import Strict
from lrnta_core.solvers.tensorly_tucker import TensorLy
from lrnta_core.solvers.textbook import Textbook

METHODS: dict[str, type[Solver]] = {
    kind.__name__.lower(): kind for kind in (Strict, Alternating, Textbook, NLRT)
} | ({"tensorly": TensorLy} if find_spec("tensorly") else {})


def as_solver(method: Any, format: str) -> Solver:
    # The app offers neither cores, which the data decides on, nor what is not installed.
    named = METHODS | {"cores": Cores, "tensorly": TensorLy}
    solver = named[method]() if isinstance(method, str) and method in named else method
    if not isinstance(solver, Solver):
        raise InputError(
            f"method must be one of {', '.join(map(repr, METHODS))}, or a solver such as"
            f" lr.Strict(), not {method!r}."
        )
    if format not in solver.formats:
        raise InputError(
            f'{type(solver).__name__} exists for format="{solver.formats[0]}" only.'
            " Choose that format, or another method."
        )
    return solver


def describe(choice: Any) -> str:
    """A solver or a sketch by its class, with the options that are not its class's own."""
    kind, plain = type(choice), (int, float, str)
    options = [
        f"{name}={value}"
        for name, value in getattr(choice, "__dict__", {}).items()
        if isinstance(value, plain) and value != getattr(kind, name, None)
    ]
    return kind.__name__ + (f"({', '.join(options)})" if options else "")
