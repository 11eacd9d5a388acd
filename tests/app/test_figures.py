import inspect
import re
from pathlib import Path

import numpy as np
import plotly.graph_objects as go

from lrnta_core import app
from lrnta_core.app.data.figures import mode_singular_values
from lrnta_core.app.paper.figures import convergence
from lrnta_core.app.viewer.chart import Chart
from lrnta_core.method.data.slices import (
    read_at,
)
from lrnta_core.plot.style import PALETTE, RED
from tests.app.figures import MARKUP, MODULES, every_figure, image_experiment


def test_every_figure_has_an_example_with_something_to_draw():
    """tests/app/browser/test_charts.py draws them all, and saves them."""
    files = set(Path(app.__file__).parent.glob("*/figures.py"))
    assert files == {Path(module.__file__) for module in MODULES}
    assert set(every_figure()) == {
        name
        for module in MODULES
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    }
    for name, figures in every_figure().items():
        assert figures and all(
            isinstance(one, Chart) != (name == "band_gallery") for one in figures
        )
        for chart in (one for one in figures if isinstance(one, Chart)):
            described = chart.describe()
            # Plotly refuses any setting that it does not know, where a browser would ignore it.
            figure = go.Figure(described["data"], described["layout"])
            assert figure.data and chart.title and chart.table, name
            assert figure.layout.xaxis.title.text or chart.is_diagram, name
            for trace in figure.select_traces({"type": "scatter"}):
                assert len(trace.x) == len(trace.y) > 0, name
                # Only a panel of runs leaves gaps, where another trace marks its zeros.
                assert np.isfinite(trace.x).all(), name
                assert np.isfinite(trace.y).all() or (trace.yaxis and not np.isinf(trace.y).any())


def test_figures_show_their_numbers():
    first = {name: figures[0] for name, figures in every_figure().items()}
    assert list(first["mode_singular_values"].traces[0]["y"]) == [1, 0.25, 0]
    (box,) = first["seed_spread"].traces
    assert (box["type"], box["x"], box["text"][-1]) == ("box", [0.1, 0.2, 0.6], "seed 5")
    assert box["marker"]["color"] == PALETTE[1]
    assert first["seed_spread"].table[MARKUP]["Seed"] == [0, 1, 5]
    matrix = first["numbered_matrix"]
    assert [cell["line"]["color"] == RED for cell in matrix.traces] == [
        value < 0 for value in matrix.table[""]["Value"]
    ]
    boxes = [label for label in first["train_network"].layout["annotations"] if "bgcolor" in label]
    shapes = [re.sub("<.*?>", "", label["text"]) for label in boxes]
    assert shapes == ["100×10", "10×100×10", "10×100×10", "10×100"]
    assert first["train_network"].title == "Tensor train: 22,000 numbers"


def test_the_papers_charts_keep_their_places_as_results_arrive():
    chosen, rows = image_experiment()
    titles = [[chart.title for chart in convergence(chosen, rows[:k])] for k in range(14)]
    assert len(set(titles[-1])) == 2
    assert all(earlier == titles[-1][: len(earlier)] for earlier in titles)


def test_the_gallery_has_each_methods_band_and_is_blank_at_no_data():
    chosen, rows = image_experiment()
    (feed,) = every_figure()["band_gallery"]
    titles = [array["title"] for array in feed.ask_news({})["arrays"]]
    assert titles == ["Original", *(row.method.name for row in rows)]
    original = feed.display.read(feed.arrays()[0], [(0, 44, 1), (0, 42, 1)])
    assert np.isnan(original[:3]).all() and np.isnan(read_at(chosen.data, np.s_[0, 0, :])).all()
    np.testing.assert_allclose(original[3:], chosen.data.values[3:, :, 2], 1e-6)


def test_rounding_does_not_stretch_the_axis_of_singular_values():
    def axis(*values):
        return mode_singular_values({"Bands": np.array(values)}).layout["yaxis"]

    assert axis(1, 0.1, 0.01, 1e-17)["range"][0] == -3
    assert "range" not in axis(1, 0.1, 0.01)
