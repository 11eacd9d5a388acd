"""The figures of the explanations, each computed by lrnta on the bundled scene."""

from collections.abc import Callable

import numpy as np
import plotly.graph_objects as go

import lrnta_core as lr
from lrnta_core.plot.style import new_figure

RANKS = (43, 40, 5)


def scene() -> lr.Dataset:
    return lr.prepare.scale(lr.prepare.subtract_dark(lr.datasets.indian_pines()))


def alternating() -> go.Figure:
    sketches = {"SVD": lr.SVD(), "HMT": lr.HMT(), "Tropp": lr.Tropp()}
    data = scene()
    runs = {
        name: lr.approximate(data, RANKS, method="alternating", sketch=sketch, iterations=40)
        for name, sketch in sketches.items()
    }
    return lr.plot.history(runs).update_layout(title_text="The paper's method on Indian Pines")


def strict() -> go.Figure:
    data = scene()
    runs = {
        "Alternating": lr.approximate(data, RANKS, method="alternating", iterations=40),
        "Strict": lr.approximate(data, RANKS),
    }
    return lr.plot.history(runs).update_layout(title_text="Both methods on Indian Pines")


def codec() -> go.Figure:
    """The same scene as files of the solver's factors, and as files made for a size."""
    data = lr.datasets.indian_pines()
    ranks = [(12, 12, 3), (24, 24, 4), RANKS, (80, 80, 8), (130, 130, 14)]
    files = {
        "Stored as Tucker factors (ranks=)": [lr.compress(data, ranks=each) for each in ranks],
        "Spectral factor and wavelets (bits_per_sample=)": [
            lr.compress(data, bits_per_sample=bits) for bits in np.geomspace(0.005, 0.5, 7)
        ],
    }
    figure = new_figure("Two kinds of file for Indian Pines")
    for name, blobs in files.items():
        errors = [100 * lr.CompressedFile(blob).relative_error for blob in blobs]
        figure.add_scatter(x=[len(blob) / 1000 for blob in blobs], y=errors, name=name)
    figure.update_xaxes(title="File size (kB)", type="log", tickvals=[2, 5, 10, 20, 50, 100, 200])
    figure.update_yaxes(title="Relative error (%)", rangemode="tozero")
    return figure.update_layout(legend={"x": 1, "xanchor": "right"})


ILLUSTRATIONS: dict[str, Callable[[], go.Figure]] = {
    "alternating": alternating,
    "strict": strict,
    "codec": codec,
}
