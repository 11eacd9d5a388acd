"""Explore and Compare as Jupyter widgets, which ``lr.explore`` and ``lr.compare`` return.

``explorer.py`` and ``comparing.py`` are the two widgets. Both show the viewer through
``widget.py``, whose side in the browser is ``jupyter.js``. They are imported on first use, since
they need ipywidgets.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING, Any

from lrnta_core.api import takes_options
from lrnta_core.app.explore.aims import Aim
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import as_dataset
from lrnta_core.method.sketches import HMT, SVD, Tropp
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.planning import options_for, planned
from lrnta_core.method.sweep import combinations, default_comparison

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


@takes_options
def compare(
    data: Any,
    ranks: Any = None,
    *,
    methods: Sequence[Any] | None = None,
    sketches: Sequence[Any] | None = None,
    **options: Any,
) -> "ComparisonWidget":
    """Run each method with each sketch in the background, and give the Compare page as a widget.

    Parameters
    ----------
    data, ranks, **options
        As for `approximate`. As in `sweep`, an option may be a list or a range. Several seeds give
        a median and a band. With a ``tolerance``, each run finds its own ranks.
    methods, sketches
        Lists of choices, which are the same as lists for ``method`` and ``sketch``. Without a
        method, the strict one runs once, and the alternating one with each sketch: by default SVD,
        HMT and Tropp. With ``mass``, ``upper`` or ``init``, which only the strict method takes,
        that runs with each sketch.

    Returns
    -------
    ComparisonWidget
        Its ``wait()`` gives each run's last numbers once all have finished, its ``table`` is that
        of `sweep`, and ``close()`` stops the work.

    Examples
    --------
    >>> view = lr.compare(lr.datasets.gaussian_mixture(24, 3), 4, iterations=30)
    >>> [row["Negative entries"] > 0 for row in view.wait()]
    [False, True, True, True]
    >>> view.close()
    """
    from lrnta_core.app.notebook.comparing import ComparisonWidget

    method = _one_spelling("method", options.pop("method", None), "methods", methods)
    sketch = _one_spelling("sketch", options.pop("sketch", None), "sketches", sketches)
    if method is None and sketch is None:
        sketch = [SVD(), HMT(), Tropp()]
    choices = combinations(method="strict" if method is None else method, sketch=sketch)
    seeds = options.pop("seed", 0)
    data = as_dataset(data)
    runs = []
    for shared in combinations(**options):
        has_constraints = any(x is not None for x in (shared.mass, shared.upper, shared.init))
        variants = choices
        if method is None and not has_constraints:
            variants = default_comparison(shared, [choice.sketch for choice in choices])
        for variant, seeded in product(variants, combinations(seed=seeds)):
            run = replace(shared, method=variant.method, sketch=variant.sketch, seed=seeded.seed)
            runs.append(_checked_run(data, ranks, run))
    return ComparisonWidget(data, runs)


def _one_spelling(name: str, given: Any, plural: str, listed: Any) -> Any:
    """Return an option that may be given under its own name, or as a list under the plural."""
    if listed is None:
        return given
    if not (isinstance(listed, list | tuple) and listed):
        raise InputError("methods and sketches must be lists, each with at least one choice.")
    if given is not None:
        raise InputError(f"Give {name} or {plural}, and not both.")
    return listed


def _checked_run(data: Dataset, ranks: Any, run: Options) -> Options:
    """Return a run with its format and ranks settled, or refuse it before any work starts."""
    if (ranks is None) == (Aim.of(run) is None):
        raise InputError("Give ranks, a tolerance or a compression, and only one of them.")
    options = {name: value for name, value in run.keywords().items() if name != "ranks"}
    return planned(data, options_for(data, ranks, options))[1]
