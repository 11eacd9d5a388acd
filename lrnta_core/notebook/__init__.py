"""The live view, in Jupyter."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lrnta_core.notebook.explorer import Explorer


def explore(
    data: Any,
    ranks: Any = None,
    *,
    format: str = "tucker",
    method: str = "strict",
    sketch: Any = None,
    iterations: int | None = None,
    seed: int = 0,
) -> "Explorer":
    """Start a run in the background, and give a widget that shows and steers it.

    The arguments are those of ``iterate``. Without ``ranks``, about a fifth of each mode is kept.

    Returns
    -------
    Explorer
        Its ``result`` is the Result so far, ``wait()`` gives it once the run rests, and
        ``close()`` stops the work.
    """
    from lrnta_core.notebook.explorer import Explorer

    options = {"format": format, "method": method, "iterations": iterations, "seed": seed}
    return Explorer(data, ranks, sketch, options)
