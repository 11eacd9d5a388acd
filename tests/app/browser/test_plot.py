"""The figures of `lr.plot`, as a browser draws them from a saved file."""

import pytest

import lrnta_core as lr
from tests.app.support import dark_cube

pytestmark = pytest.mark.thorough


def test_the_zero_is_in_view_and_a_name_is_text(browser, tmp_path):
    name = "<b>one</b> & $two$ %{x}"
    figure = lr.plot.history({name: lr.approximate(dark_cube(), 4)}, "negative_frobenius")
    figure.write_html(tmp_path / "figure.html")
    with browser.new_page() as page:
        page.goto((tmp_path / "figure.html").as_uri())
        assert page.locator(".gtitle").text_content() == name
        label = page.locator(".ytick text").first
        assert label.text_content() == "0"
        tick, mark = label.bounding_box(), page.locator(".point").last.bounding_box()
    assert (
        mark["height"] > 5
        and tick["y"] < mark["y"] + mark["height"] / 2 < tick["y"] + tick["height"]
    )
