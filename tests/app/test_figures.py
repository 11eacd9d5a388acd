import inspect
from pathlib import Path

import numpy as np
import pytest

from lrnta_core import app
from lrnta_core.app.viewer.chart import PALETTE, RED, Chart
from lrnta_core.method.data.slices import (
    read_at,
)
from tests.app.figures import MARKUP, MODULES, every_figure, image_experiment


def test_every_figure_has_an_example_with_something_to_draw():
    """tests/app/browser/test_pictures.py draws them all, and saves them."""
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
            assert chart.series and (chart.along or chart.bare), name
            for series in chart.series:
                assert len(series.x) == len(series.y) > 0, name
                assert np.isfinite([series.x, series.y]).all(), name


def test_figures_show_their_numbers():
    first = {name: figures[0] for name, figures in every_figure().items()}
    assert list(first["mode_singular_values"].series[0].y) == [1, 0.25, 0]
    box, whisker, median, seeds = first["seed_spread"].series
    assert [min(box.x), max(box.x), *whisker.x, median.x[0]] == pytest.approx(
        [0.15, 0.4, 0.1, 0.6, 0.2]
    )
    assert seeds.colour == PALETTE[1] and first["seed_spread"].table[-1] == (MARKUP, 0.6, "seed 5")
    matrix = first["numbered_matrix"]
    assert [cell.colour == RED for cell in matrix.series] == [
        row[2] < 0 for row in matrix.table[1:]
    ]
    shapes = [label.text for label in first["train_network"].labels if label.box]
    assert shapes == ["100×10", "10×100×10", "10×100×10", "10×100"]
    assert first["train_network"].title == "Tensor train: 22,000 numbers"


def test_the_gallery_has_each_methods_band_and_is_blank_at_no_data():
    chosen, rows = image_experiment()
    (feed,) = every_figure()["band_gallery"]
    titles = [array["title"] for array in feed.ask_news({})["arrays"]]
    assert titles == ["Original", *(row.method.name for row in rows)]
    original = feed.display.read(feed.arrays()[0], [(0, 44, 1), (0, 42, 1)])
    assert np.isnan(original[:3]).all() and np.isnan(read_at(chosen.data, np.s_[0, 0, :])).all()
    np.testing.assert_allclose(original[3:], chosen.data.values[3:, :, 2], 1e-6)
