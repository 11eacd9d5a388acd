"""The library's main entry points: `approximate`, `iterate`, `frontier` and `Result`.

They hand the work to ``method/solvers/``. Saving and reports are imported only when they are used.
"""

import inspect
import math
import os
import secrets
import weakref
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from lrnta_core.method.data.threads import single_threaded_blas
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.result_html import result_html
from lrnta_core.method.solvers import Options, Outcome, Step, run, solve
from lrnta_core.method.solvers.planning import frontier_for, options_for, weighted_frontier_for

if TYPE_CHECKING:
    import pandas as pd

F = TypeVar("F", bound=Callable[..., Any])

_REMEMBERED_BYTES = 1 << 26  # A result keeps an array of up to this size alive, for its report.


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Outcome):
    """A finished run.

    It has the attributes of its last `Step`, and also ``history`` and ``settings``. `to_dataset`
    gives it as a scene, and every function that takes data takes it as that scene.
    """

    _data: Callable[[], Any] | None = field(default=None, compare=False)

    @classmethod
    def of(cls, outcome: Outcome, data: Any) -> "Result":
        return cls(**vars(outcome), _data=_remembered(data))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the factors, the record of the run and that of the scene, as .npz or .mat.

        Examples
        --------
        >>> path = lr.approximate(lr.datasets.hilbert((9, 9, 9)), 2, seed=7).save("run.npz")
        >>> lr.Result.load(path).settings["seed"]
        7
        """
        from lrnta_core.scenes.io.results import save_result

        return save_result(self, path, overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        """Read what ``save``, the command or the app wrote."""
        from lrnta_core.scenes.io.loading import checked_path
        from lrnta_core.scenes.io.results import load_result

        return cls(**vars(load_result(checked_path(path))))

    def report(
        self, path: str | os.PathLike[str], data: Any = None, *, overwrite: bool = False
    ) -> Path:
        """Write the viewer, with replay, as one HTML file that needs neither Python nor a network.

        The steps are not kept, so the run is repeated for them. A result remembers its ``data``
        if that is small, or is still in use; otherwise give it again.
        """
        from lrnta_core.app.explore.report import write_report

        if data is None and self._data is not None:
            data = self._data()
        return write_report(self, data, path, overwrite)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_data": None}

    def __repr__(self) -> str:
        numbers = f"relative error {self.relative_error:.6g}, mass {self.mass_text}"
        return f"<Result {self.tensor!r}, {numbers}. {self.message}>"

    def _repr_html_(self) -> str:
        return result_html(self)


def takes_options(function: F) -> F:
    """List the fields of `Options` in a function's signature, for help and completion."""
    signature = inspect.signature(function)
    own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
    others = [
        each.replace(kind=each.KEYWORD_ONLY)
        for name, each in inspect.signature(Options).parameters.items()
        if name not in signature.parameters
    ]
    function.__signature__ = signature.replace(parameters=own + others)  # type: ignore[attr-defined]
    return function


@takes_options
def approximate(data: Any, ranks: Any = None, **options: Any) -> Result:
    """Approximate a tensor by a nonnegative one of low rank.

    Parameters
    ----------
    data
        A real tensor of order 2 or more: an array, a Dataset, a masked array, a memory map, or an
        HDF5, Zarr, xarray or Dask array. It is read in blocks and never written to. Or a Tucker
        tensor, a train or a CP tensor, ours or laid out as TensorLy's, or a sparse array. These
        are never formed. The result has the axes in the order in which they are given.
    ranks
        One for each mode (Tucker), the d − 1 inner ranks with or without the outer 1s (TT), or one
        integer for all. Named axes also take Tucker ranks by name: ``{"y": 8, "x": 8, "band": 3}``.

    Other Parameters
    ----------------
    tolerance : float or "noise"
        Instead of ``ranks``: a relative error that is met, at nearly the least size. ``"noise"``
        sets ``weights="noise"``, and takes the ranks that keep the signal and drop the noise.
    compression : float
        Instead of ``ranks``: the best ranks with at least this many entries per stored number.
    format : str
        ``"tucker"`` or ``"tt"``. By default Tucker, but a train stays one if it is too large to
        scan or if the ranks are a train's.
    method : str or Solver
        ``"strict"``, the default, ends with no negative entry. ``"alternating"`` is the paper's
        method, ``"textbook"`` the same as printed, on dense arrays, and ``"nlrt"`` its rival, for
        Tucker only. These three only tend to nonnegativity.
        Or a `Solver`: `Strict` with options, or your own. ``"cores"`` keeps every core and factor
        nonnegative, for any data. It replaces the strict method for factors or a sparse array that
        are too large to scan.
    sketch : Sketch
        `SVD`, the default, or `HMT`, `Tropp`, `Nystrom` or your own `Sketch`.
    iterations : int
        At most this many; every method stops once nothing is negative. By default the strict
        method stops by itself, and the others stop at 100. With a tolerance, this is per attempt.
    seed : int
        For the sketch's random matrices. It is 0 by default, and None draws one.
    mass : float or "keep"
        The sum that the result must have, or ``"keep"`` for the data's own. Data with another sum
        is first scaled to it.
    upper : float
        A bound that no entry exceeds. It is kept as strictly as the bound at 0.
    weights : "noise" or one number for each band
        What each band's error is multiplied by in the fit, as in `compress`. ``"noise"`` is one
        over the band's noise. The tensor is in the data's units, and ``relative_error`` and a
        tolerance are still the plain error. ``upper`` cannot be given with weights.
    dtype : str
        With ``"float32"``, the factors have that type, and the bounds hold in its arithmetic.
    init : Result
        An earlier result for similar data, from which the run starts if that helps.

    Raises
    ------
    InputError
        If the data or an argument cannot be used, if the run needs more memory than is free, or if
        the run fails. It fails if its result is far worse than the plain truncation clipped to the
        constraints, no better than zeros, or above the tolerance. If the paper's methods or your
        own diverge, the result is returned for study, and its ``stop`` and ``message`` say so.

    Examples
    --------
    >>> result = lr.approximate(lr.datasets.gaussian_mixture(16, 3), (4, 4, 3))
    >>> result.tensor, result.negative.count
    (Tucker(shape=(16, 16, 16), ranks=(4, 4, 3)), 0)
    """
    chosen = options_for(data, ranks, options)
    if chosen.seed is None:  # The seed is drawn here, so that the result can record it.
        chosen = replace(chosen, seed=secrets.randbits(63))
    return Result.of(solve(data, chosen), data)


@takes_options
def iterate(data: Any, ranks: Any = None, **options: Any) -> Iterator[Step]:
    """Run as `approximate` does, but yield a `Step` for each iteration.

    Bad input is refused at the call, before the first step.

    The last step of a failed run is yielded too, with ``stop.is_failure`` true.

    Examples
    --------
    >>> steps = lr.iterate(lr.datasets.gaussian_mixture(16, 3), 4, iterations=3)
    >>> [step.negative.count > 0 for step in steps]
    [True, True, False]
    """
    return run(data, options_for(data, ranks, options))


def frontier(data: Any, format: str | None = None, *, weights: Any = None) -> "pd.DataFrame":
    """List the best ranks for each size, from the smallest size to the largest.

    Parameters
    ----------
    data, format, weights
        As for `approximate`.

    Returns
    -------
    pandas.DataFrame
        With ``ranks``, ``parameters``, ``compression`` and ``relative_error``, which is that of the
        plain truncation. Removing its negative entries changes that a little. With weights, the
        ranks are the best by the weighted error, and ``relative_error`` is still the plain one.

    Examples
    --------
    >>> table = lr.frontier(lr.datasets.hilbert((20, 30, 8)))
    >>> table[table.relative_error < 0.01].ranks.iloc[0]
    (3, 3, 3)
    """
    import pandas as pd

    if weights is None:
        found = frontier_for(as_dataset(data), format)
    else:
        found, _ = weighted_frontier_for(as_dataset(data), format, weights)
    with single_threaded_blas():
        ranks, sizes, errors = found.table()
    entries = float(min(math.prod(found.shape), 10**308))
    columns = {"ranks": list(map(tuple, ranks.tolist())), "parameters": sizes}
    return pd.DataFrame(columns | {"compression": entries / sizes, "relative_error": errors})


def _remembered(data: Any) -> Callable[[], Any] | None:
    """Return a function that gives the data again, for `Result.report`.

    A large array is held weakly, so that a list of results does not keep every cube in memory.
    """
    values = as_dataset(data).values
    if type(values) is np.ndarray and values.nbytes > _REMEMBERED_BYTES:
        with suppress(TypeError):
            return weakref.ref(data)
        return None
    return lambda: data
