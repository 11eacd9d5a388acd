import base64
import json

import numpy as np
import plotly.graph_objects as go
import pytest

from lrnta_core.data.dataset import Dataset
from lrnta_core.plots.bands import gallery
from lrnta_core.plots.overlay import seed_spread
from lrnta_core.plots.spectra import singular_values
from lrnta_core.plots.theme import to_json
from lrnta_core.runs.slices import Picture, Plane, read_at, read_plane
from tests.app.support import dark_cube

X = dark_cube()
BAND = Picture(X[:, :, 0])


def test_plotly_accepts_every_figure():
    figures = [
        seed_spread({"A": [0.1, 0.2]}, ["A"]),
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


def test_a_name_cannot_put_markup_in_a_figure():
    name = '<a href="x">b</a> %{x}'
    for figure in (gallery([(name, BAND)]), singular_values({name: np.ones(3)})):
        assert "<a " not in str(figure) and "&lt;a href" in str(figure)
