import inspect
import pkgutil

import numpy as np
import pytest

from lrnta_core import app as plots
from lrnta_core.app.viewer.chart import PALETTE, RED, Chart
from lrnta_core.app.viewer.messages import compact
from lrnta_core.app.viewer.slices import (
    Plane,
    default_rgb,
    first_look,
    index_bands,
    read_at,
    read_plane,
    spectral_gaps,
)
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.metadata import BBL, Metadata
from tests.app.figures import MARKUP, MODULES, every_figure, image_experiment
from tests.app.support import dark_cube


def test_every_figure_has_an_example_with_something_to_draw():
    """tests/app/browser/test_pictures.py draws them all, and saves them."""
    files = {module.name for module in pkgutil.iter_modules(plots.__path__)}
    assert files - {"chart", "report"} == {module.__name__.split(".")[-1] for module in MODULES}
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
    assert list(first["singular_values"].series[0].y) == [1, 0.25, 0]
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
    original = feed.scene.read(feed.arrays()[0], [(0, 44, 1), (0, 42, 1)])
    assert np.isnan(original[:3]).all() and np.isnan(read_at(chosen.data, np.s_[0, 0, :])).all()
    np.testing.assert_allclose(original[3:], chosen.data.values[3:, :, 2], 1e-6)


@pytest.mark.parametrize("factor", [1.0, 1e-60, 1e60])
def test_pictures_are_sent_in_a_type_that_can_hold_them(factor):
    values = dark_cube()[:, :, 0] * factor
    np.testing.assert_allclose(compact(values), values, rtol=1e-6)


def test_slices_of_any_two_modes_and_thinning():
    x = np.arange(2 * 30 * 4 * 5.0).reshape(2, 30, 4, 5)
    np.testing.assert_array_equal(read_plane(x, Plane((1, 3), (1, 0, 2, 0))), x[1, :, 2])
    thin = read_plane(x, Plane((1, 3), (1, 0, 2, 0)), longest=10)
    np.testing.assert_array_equal(thin, x[1, ::3, 2, ::3])
    np.testing.assert_array_equal(read_at(x, np.s_[1, 7, :, 3]), x[1, 7, :, 3])


@pytest.mark.parametrize(
    ("wavelengths", "gaps"),
    [
        (np.r_[400:1350:10, 1450:1800:10, 1950:2500:10], [95, 130]),
        (np.r_[400:1350:10, 1450:1800:10][::-1], [35]),
        (np.delete(np.r_[400:900:10], [1, 48]), [1, 47]),
        (np.r_[400:1000:5, 900:2500:10], [120]),  # two spectrometers that overlap
        (np.r_[400:1000:2, 1000:2500:12], []),  # and two of unlike resolution
        (1e7 / np.r_[4000:400:-4], []),  # even in wavenumber
        (np.array([443, 482, 561, 655, 865, 1609, 2201]), [4, 5, 6]),
        (np.array([500, 600]), []),
        (np.array([500]), []),
    ],
)
def test_a_spectrum_breaks_where_its_wavelengths_jump(wavelengths, gaps):
    assert spectral_gaps(range(len(wavelengths)), wavelengths) == gaps


@pytest.mark.parametrize("fault", ["flagged", "masked", "nan", "zero"])
def test_no_picture_starts_on_a_bad_band(fault):
    wavelengths, values = np.r_[400:1000:10.0], np.ones((40, 40, 60))
    is_good = ~np.isin(wavelengths, [460, 480, 550, 640, 660, 850])
    data = {
        "flagged": Dataset(values, wavelengths, metadata=Metadata({BBL: list(is_good * 1)})),
        "masked": Dataset(values, wavelengths, valid=is_good[None, None]),
        "nan": Dataset(np.where(is_good, values, np.nan), wavelengths),
        "zero": Dataset(values * is_good, wavelengths),
    }[fault]
    index = index_bands(data)
    assert index["name"] == "NDVI" and list(wavelengths[index["bands"]]) == [840, 650]
    assert is_good[[first_look(data)[2], *default_rgb(data)]].all()


def test_without_a_good_red_band_an_index_is_no_ndvi():
    wavelengths = np.r_[400:1000:10.0]
    data = Dataset(np.ones((4, 4, 60)) * (abs(wavelengths - 660) > 40), wavelengths)
    assert index_bands(data)["name"] is None
