import base64
import json

import numpy as np
import plotly.graph_objects as go
import pytest

from lrnta_core.data.dataset import Dataset
from lrnta_core.data.metadata import BBL, Metadata
from lrnta_core.plots.bands import gallery
from lrnta_core.plots.overlay import seed_spread
from lrnta_core.plots.spectra import singular_values
from lrnta_core.plots.theme import to_json
from lrnta_core.runs.slices import (
    Picture,
    Plane,
    default_rgb,
    first_look,
    index_bands,
    read_at,
    read_plane,
    spectral_gaps,
)
from tests.app.support import dark_cube

X = dark_cube()
BAND = Picture(X[:, :, 0])


def test_plotly_accepts_every_figure():
    figures = [
        seed_spread({"A": {0: 0.1, 1: 0.2}}, ["A"]),
        gallery([("Band", BAND)]),
        singular_values({"Mode": np.array([2.0, 1.0, 0.0])}),
    ]
    for figure in figures:
        assert len(json.loads(to_json(figure))["data"]) == len(go.Figure(figure).data) > 0


def test_pictures_share_a_scale_and_exactly_the_negatives_are_marked():
    approximation = BAND.values - 0.25
    traces = gallery([("A", BAND), ("B", Picture(approximation))])["data"]
    images = [trace for trace in traces if "coloraxis" in trace]
    assert [trace["coloraxis"] for trace in images] == ["coloraxis"] * 2
    (marks,) = (trace for trace in traces if trace.get("name") == "negative")
    assert marks["xaxis"] == "x2"
    np.testing.assert_array_equal(marks["z"], approximation < 0)


@pytest.mark.parametrize("factor", [1.0, 1e-60, 1e60])
def test_pictures_reach_the_browser_unharmed(factor):
    values = np.asfortranarray(BAND.values * factor)
    sent = json.loads(to_json(gallery([("", Picture(values))])))["data"][0]["z"]
    received = np.frombuffer(base64.b64decode(sent["bdata"]), "<" + sent["dtype"])
    np.testing.assert_allclose(received.reshape(20, 18), values, rtol=1e-6)


def test_no_data_is_blank_and_does_not_set_the_scale():
    values = X.copy()
    values[:3] = -9999
    data = Dataset(values, valid=values != -9999)
    picture = read_plane(data, Plane.band(X.shape, 4))
    assert np.isnan(picture.values[:3]).all() and np.isnan(read_at(data, np.s_[0, 0, :])).all()
    figure = gallery([("", picture)])
    assert len(figure["data"]) == 1, "fill values are not negative measurements"
    assert 0 < figure["layout"]["coloraxis"]["cmax"] <= X[3:, :, 4].max()
    blank = Picture(np.full((4, 4), np.nan))
    assert gallery([("", blank)])["layout"]["coloraxis"]["cmax"] == 1


def test_slices_of_any_two_modes_and_thinning():
    x = np.arange(2 * 30 * 4 * 5.0).reshape(2, 30, 4, 5)
    np.testing.assert_array_equal(read_plane(x, Plane((1, 3), (1, 0, 2, 0))).values, x[1, :, 2])
    thin = read_plane(x, Plane((1, 3), (1, 0, 2, 0)), longest=10)
    assert thin.stride == 3
    np.testing.assert_array_equal(thin.values, x[1, ::3, 2, ::3])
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


def test_a_name_cannot_put_markup_in_a_figure():
    name = '<a href="x">b</a> %{x}'
    for figure in (gallery([(name, BAND)]), singular_values({name: np.ones(3)})):
        assert "<a " not in str(figure) and "&lt;a href" in str(figure)
