"""Several runs in one figure. A run has the colour and dash that the viewer gives it."""

from collections.abc import Mapping, Sequence

from lrnta_core.plots.theme import COLOURS, DASHES, Figure, axis, figure

PALETTE = COLOURS[:-1]  # grey is for the references


def style(number: int) -> tuple[str, str]:
    """The colour and dash of the run with this place in the list."""
    return PALETTE[number % len(PALETTE)], DASHES[number % len(DASHES)]


def seed_spread(errors: Mapping[str, Mapping[int, float]], order: Sequence[str]) -> Figure:
    """Each run's final errors, a dot for each seed. `order` lists all runs, for their colours."""
    traces = [
        {
            "type": "box",
            "x": list(by_seed.values()),
            "text": [f"seed {seed}" for seed in by_seed],
            "name": label,
            "boxpoints": "all",
            "pointpos": 0,
            "jitter": 0.4,
            "marker": {"color": style(order.index(label))[0], "size": 8},
        }
        for label, by_seed in errors.items()
    ]
    return figure(
        traces,
        height=90 + 50 * len(traces),
        xaxis=axis("Final relative error"),
        yaxis=axis(type="category", autorange="reversed"),
        showlegend=False,
    )
