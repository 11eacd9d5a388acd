"""The live view, in Jupyter."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from lrnta_core.api import takes_options
from lrnta_core.errors import InputError
from lrnta_core.formats import check_format
from lrnta_core.inputs import as_dataset
from lrnta_core.solvers import Options

if TYPE_CHECKING:
    from lrnta_core.notebook.comparing import ComparisonWidget
    from lrnta_core.notebook.explorer import Explorer


@takes_options
def explore(data: Any, ranks: Any = None, **options: Any) -> "Explorer":
    """Start a run in the background, and give a widget that shows and steers it.

    The arguments are those of ``iterate``, but for ``init``. Without ``ranks``, ``compression`` or
    ``tolerance``, it starts from ranks that suit most data of this shape.

    Returns
    -------
    Explorer
        Its ``result`` is the Result so far, ``wait()`` gives it once the run rests, and
        ``close()`` stops the work.

    Examples
    --------
    >>> view = lr.explore(lr.datasets.gaussian_mixture(16, 3), 4)
    >>> view.wait().negative.count
    0
    >>> view.close()
    """
    from lrnta_core.notebook.explorer import Explorer

    return Explorer(as_dataset(data), Options(ranks, **options))


def compare(
    data: Any,
    ranks: Any,
    *,
    format: str = "tucker",
    methods: Sequence[Any] = ("strict", "alternating"),
    sketches: Sequence[Any] = (None,),
    iterations: int | None = None,
    seed: int = 0,
) -> "ComparisonWidget":
    """Run each method with each sketch in the background, and give the Compare page as a widget.

    Its ``wait()`` gives the table once all have finished, and ``close()`` stops the work.

    Examples
    --------
    >>> view = lr.compare(lr.datasets.gaussian_mixture(16, 3), 4, iterations=30)
    >>> [row["Negative entries"] > 0 for row in view.wait()]
    [False, True]
    >>> view.close()
    """
    from lrnta_core.notebook.comparing import ComparisonWidget

    if not all(isinstance(choices, list | tuple) and choices for choices in (methods, sketches)):
        raise InputError("methods and sketches must be lists, each with at least one choice.")
    data = as_dataset(data)
    ranks = check_format(format).check_ranks(tuple(data.values.shape), ranks)
    shared = Options(ranks, format=format, iterations=iterations, seed=seed)
    runs = [replace(shared, method=m, sketch=sketch) for m in methods for sketch in sketches]
    return ComparisonWidget(data, runs)
