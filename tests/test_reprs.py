"""What objects show as the last line of a cell."""

import base64
import copy
import io
import json
import pickle
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from bs4 import BeautifulSoup
from IPython.core.formatters import DisplayFormatter
from PIL import Image
from scipy import sparse

import lrnta_core as lr
from tests.app.support import dark_cube
from tests.plot.support import Counted

X = dark_cube()


def shown(thing):
    """Return the plain text, the HTML's text and the picture's bytes that IPython would show."""
    bundle, _ = DisplayFormatter().format(thing)
    page = BeautifulSoup(bundle["text/html"], "html.parser")
    assert not page.select("script, style, link")
    picture = page.img and base64.b64decode(page.img["src"].partition(";base64,")[2])
    return bundle["text/plain"], page.get_text(" "), picture


def pixels(png):
    return np.array(Image.open(io.BytesIO(png)))


def test_a_dataset_shows_its_picture_and_facts():
    valid = np.ones((20, 18, 1), bool)
    valid[:5] = False
    name = "<script>alert(1)</script>"
    scene = lr.Dataset(np.where(valid, X, -9999), np.linspace(400, 950, 12), valid, name)
    _, text, png = shown(scene)
    facts = name, "20 × 18 × 12", "400 to 950 nm", "25 % of the entries", f"0 to {X[5:].max():.5g}"
    assert [fact for fact in facts if fact not in text] == []
    opacity = pixels(png)[..., 3]
    assert opacity.shape == (240, 216) and not opacity[:60].any() and opacity[60:].all()


def test_a_matrix_shows_its_negative_entries_in_red():
    picture = pixels(shown(lr.Dataset(np.array([[1.0, 2], [3, -1]])))[2])
    assert (picture == [255, 77, 46, 255]).all(axis=2).mean() == 0.25


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.ones((4, 5, 6, 7), np.uint8), "[:, :, 3, 3]"),
        (np.full((4, 5, 3), np.nan), "100 % of the entries"),
        (np.ones((1, 5000), bool), "1 × 5000"),
        (np.ma.masked_equal(X, 0), "% of the entries"),
        ([[1, 2], [3, 4]], "1 to 4"),
        (xr.DataArray(X, dims=("band", "y", "x"), attrs={"units": "K"}), "Units K"),
        (da.ones((10**5, 10**5, 100), chunks=(100, 100, 100)), "Only the middle"),
        (sparse.coo_array(([1.0], ([5], [7])), shape=(10**8, 10**8)), "1 stored entries"),
        (lr.datasets.markov_chain(order=80), "Tensor train"),
        (lr.Tucker.rank_one([np.ones(10**5)] * 2 + [np.ones(50)]), "Tucker tensor"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_any_kind_of_data_has_a_picture(values, words):
    _, text, png = shown(lr.Dataset(values))
    assert words in text and max(pixels(png).shape[:2]) == 240


def test_little_of_a_large_cube_is_read():
    cube = Counted((20_000, 20_000, 200), float)
    assert shown(lr.Dataset(cube))[2] and cube.entries <= 3 * 240**2
    whole = Counted(cube.shape, float, grain=cube.shape)
    assert "chunks are too large" in shown(lr.Dataset(whole))[1] and whole.entries == 0


def test_a_dataset_that_cannot_be_read_still_shows_why():
    class Gone(Counted):
        def read(self, window):
            raise OSError("The file is gone.")

    _, text, png = shown(lr.Dataset(Gone((5, 6, 7), float)))
    assert png is None and "5 × 6 × 7" in text and "The file is gone." in text
    assert "at least 2 axes" in shown(lr.Dataset(np.ones(3)))[1]


def test_a_result_shows_its_way_down_to_zero():
    result = lr.approximate(X, 4)
    _, text, svg = shown(result)
    drawing = ElementTree.fromstring(svg)
    points = drawing.find("{*}polyline").get("points").split()
    heights = [float(point.split(",")[1]) for point in points]
    norms = [record.negative.frobenius for record in result.history]
    assert np.corrcoef(heights[:-1], np.log(norms[:-1]))[0, 1] < -0.9999
    zero = next(label for label in drawing.iterfind("{*}text") if label.text == "0")
    assert heights[-1] == max(heights) == float(zero.get("y")) - 4 and result.message in text
    assert b"Relative error" in shown(lr.approximate(X + 10, 1))[2]
    assert shown(replace(result, history=()))[2] is None


def test_compressed_bytes_show_their_size_and_promise_and_stay_bytes():
    for options, promise in (
        ({"max_error": 0.05}, "No sample is off by more than 0.05"),
        ({"max_error": 0}, "lossless"),
        ({"relative_error": 0.1}, "The relative error is 0."),
    ):
        blob = lr.compress(X, **options)
        for same in blob, pickle.loads(pickle.dumps(blob)), copy.deepcopy(blob):
            assert isinstance(same, bytes) and same == bytes(blob) and hash(same) == hash(blob[:])
            for text in repr(same), f"{same}", *shown(same)[:2]:
                assert f"{len(blob):,} bytes" in text and promise in text and len(text) < 700


def test_an_assessment_is_a_dict_that_shows_units():
    scene = lr.Dataset(X + 1, np.linspace(400, 950, 12))
    products = {"<mean>": lambda x: x.mean(-1), "bright": lambda x: x[..., 0] > 0}
    found = lr.assess(scene, X + 1.123456, products=products)
    assert isinstance(found, dict) and json.loads(json.dumps(found)) == found
    assert found["<mean>"] == pytest.approx(0.123456)
    for text in shown(pickle.loads(pickle.dumps(found)))[:2]:
        words = " ".join(text.split())
        assert "<mean> 0.123 RMS error, in its own units" in words and "bright 0 % of" in words
        assert f"classes_changed {100 * found['classes_changed']:.3g} %" in words


def test_quality_is_rounded_with_units():
    found = lr.quality(X, 0.9 * X)
    for text in shown(found)[:2]:
        assert f"{found.psnr:.2f} dB" in text and "°" in text and "Compression" not in text


def test_showing_needs_no_plotly():
    code = (
        "import sys, numpy as np, lrnta_core as lr; x = lr.Dataset(np.ones((9, 9, 9)));"
        "[each._repr_html_() for each in (x, lr.approximate(x, 1), lr.quality(x, x))];"
        "print('plotly' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
