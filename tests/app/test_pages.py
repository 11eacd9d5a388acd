"""The pages' logic, without a browser. tests/browser/ drives the real thing."""

import numpy as np
import pytest
from lrnta_core.ui.files import is_loopback
from streamlit.testing.v1 import AppTest

from lrnta_core.bundle import ROOT
from lrnta_core.runs import memory
from lrnta_core.runs.text import file_stem, size_text
from lrnta_core.ui import session
from tests.app.support import eventually


@pytest.fixture(autouse=True)
def separate_sessions():
    """AppTest gives every session the same id."""
    yield
    while session._sessions:
        for work in session._sessions.popitem()[1].work:
            work.stop()


def opened(**query):
    app = AppTest.from_file(ROOT / "app.py", default_timeout=60)
    app.query_params.update(query)
    return app.run()


def button(app, label):
    return next(button for button in app.button if button.label.startswith(label))


def says(app, words):
    assert not app.exception and not app.error, [error.value for error in app.error]
    return any(words in alert.value for alert in (*app.success, *app.warning, *app.info))


@pytest.mark.parametrize(
    "query",
    [
        {"data": "hilbert", "size": "30", "order": "2"},
        {"data": "hilbert", "size": "2", "order": "8", "format": "tt"},
        {"data": "mixture", "size": "7", "order": "5", "sketch": "hmt"},
        {"rows": "3-3", "columns": "0-20", "dark": "off"},
        {"rows": "0-20", "columns": "0-20", "bands": "5"},
    ],
    ids=["matrix", "order 8", "order 5", "one row", "one band"],
)
def test_odd_shapes_run_and_show_on_every_page(query):
    app = opened(**query)
    app.selectbox(key="pace").select("Full speed")
    button(app, "Run").click()
    eventually(lambda: says(app.run(), "Zero negative entries"))
    for name in ("data", "compare"):
        app.switch_page(f"pages/{name}.py").run()
        assert app.title[0].value.lower() == name
        assert not says(app, "link")


def test_a_run_that_would_not_fit_is_held_back_with_a_way_on(monkeypatch):
    monkeypatch.setattr(memory, "needed_bytes", lambda shape, _: 8 * np.prod(shape))
    monkeypatch.setattr(memory, "free_bytes", lambda: 100_000)
    app = opened(data="hilbert", size="30")
    assert says(app, "needs about 216 kB, and 100 kB is free")
    assert button(app, "Run").disabled and button(app, "Step").disabled
    button(app, "Tune on the central 15 × 15").click()
    eventually(lambda: not says(app.run(), "would not fit"))
    assert not button(app, "Run").disabled

    button(app, "Apply to the whole").click()
    eventually(lambda: says(app.run(), "would not fit"))
    assert says(app, "Press **Run**"), "it must not have started by itself"
    app.checkbox[0].check().run()
    assert not button(app, "Run").disabled


@pytest.mark.parametrize("shape", [(5000, 600, 200), (3, 90000, 200), (90000, 3, 200), (9, 9, 9)])
def test_a_tuning_crop_is_inside_the_cube_and_small(shape):
    (top, bottom), (left, right) = memory.central_crop(shape)
    assert 0 <= top < bottom <= shape[0] and 0 <= left < right <= shape[1]
    entries = (bottom - top) * (right - left) * shape[2]
    assert min(np.prod(shape), memory.TUNING_ENTRIES) * 0.9 < entries <= memory.TUNING_ENTRIES


def test_only_loopback_addresses_are_local():
    assert all(map(is_loopback, ["localhost", "127.0.0.1", "::1"]))
    assert not any(map(is_loopback, [None, "", "0.0.0.0", "::", "192.0.2.1", "localhost.example"]))


def test_names_and_sizes():
    assert file_stem('../a "b"\r\nc: é.hdr') == "a_b_c_é_hdr"
    assert file_stem("..") == "data"
    assert [size_text(n) for n in (12, 999_600, 4.1e9)] == ["12 bytes", "1 MB", "4.1 GB"]
