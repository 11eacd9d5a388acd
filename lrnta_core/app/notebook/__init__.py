"""Explore and Compare as Jupyter widgets, which ``lr.explore`` and ``lr.compare`` return.

``explorer.py`` and ``comparing.py`` are the two widgets. Both show the viewer through
``widget.py``, whose side in the browser is ``jupyter.js``. They are imported on first use, since
they need ipywidgets.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lrnta_core.api import takes_options
from lrnta_core.errors import InputError
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.sketches import HMT, SVD, Tropp
from lrnta_core.method.solvers import Options
from lrnta_core.method.sweep import combinations, default_comparison
from lrnta_core.method.tensors import check_format

if TYPE_CHECKING:
    from lrnta_core.app.notebook.comparing import ComparisonWidget
    from lrnta_core.app.notebook.explorer import Explorer


@takes_options
def explore(data: Any, ranks: Any = None, **options: Any) -> "Explorer":
    """Start a run in the background, and give a widget that shows and steers it.

    The arguments are those of ``iterate``, but for ``init``. Without ``ranks``, ``compression`` or
    ``tolerance``, it starts from ranks that suit most data of this shape.

    Returns
    -------
    Explorer
        Its ``result`` is the Result so far, ``wait()`` gives it once the run ends or pauses, and
        ``close()`` stops the work.

    Examples
    --------
    >>> view = lr.explore(lr.datasets.gaussian_mixture(16, 3), 4)
    >>> view.wait().negative.count
    0
    >>> view.close()
    """
    from lrnta_core.app.notebook.explorer import Explorer

    return Explorer(as_dataset(data), Options(ranks, **options))


def compare(
    data: Any,
    ranks: Any,
    *,
    format: str = "tucker",
    methods: Sequence[Any] | None = None,
    sketches: Sequence[Any] | None = None,
    iterations: int | None = None,
    seed: int | Sequence[int] = 0,
) -> "ComparisonWidget":
    """Run each method with each sketch in the background, and give the Compare page as a widget.

    Without ``methods``, the strict method runs once, and the alternating one with each sketch: by
    default SVD, HMT and Tropp. Several seeds give a median and a band. The widget's ``wait()``
    gives each run's last numbers once all have finished, its ``table`` is that of `sweep`, and
    ``close()`` stops the work.

    Examples
    --------
    >>> view = lr.compare(lr.datasets.gaussian_mixture(24, 3), 4, iterations=30)
    >>> [row["Negative entries"] > 0 for row in view.wait()]
    [False, True, True, True]
    >>> view.close()
    """
    from lrnta_core.app.notebook.comparing import ComparisonWidget

    for given in (methods, sketches):
        if given is not None and not (isinstance(given, list | tuple) and given):
            raise InputError("methods and sketches must be lists, each with at least one choice.")
    data = as_dataset(data)
    ranks = check_format(format).check_ranks(tuple(data.values.shape), ranks)
    shared = {"ranks": ranks, "format": format, "iterations": iterations}
    if methods is None:
        runs = default_comparison(Options(ranks), sketches or (SVD(), HMT(), Tropp()))
    else:
        runs = combinations(method=methods, sketch=sketches)
    seeded: list[Options] = []
    for run in runs:
        seeded += combinations(**shared, method=run.method, sketch=run.sketch, seed=seed)
    return ComparisonWidget(data, seeded)
