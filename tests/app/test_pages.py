"""The pages' logic, without a browser. tests/app/browser/ drives the real thing."""

import sys

import numpy as np
import pytest
from streamlit.testing.v1 import AppTest

from lrnta_core.app.data.paths import is_loopback
from lrnta_core.app.session import memory, visitors
from lrnta_core.method.solvers import planning
from lrnta_core.text import file_stem, size_text
from tests.app.support import eventually


@pytest.fixture(autouse=True)
def _own_main(monkeypatch):
    """Streamlit leaves its script as ``__main__``, which a later test's Dask workers would run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


def script():
    from lrnta_core.app.shell.navigation import run_page

    run_page()


def exploration(app):
    return visitors.find(app.session_state["token"]).workspace.exploration


def opened(**query):
    app = AppTest.from_function(script, default_timeout=60)
    app.query_params.update(query)
    return app.run()


def button(app, label):
    return next(button for button in app.button if button.label.startswith(label))


def says(app, words):
    assert not app.exception and not app.error, [error.value for error in app.error]
    return any(words in alert.value for alert in (*app.success, *app.warning, *app.info))


def test_a_run_that_would_not_fit_is_refused_with_a_way_on(monkeypatch):
    monkeypatch.setattr(planning, "working_bytes", lambda shape, *_: 8000 * int(np.prod(shape)))
    monkeypatch.setattr(planning, "free_bytes", lambda: 110_000_000)
    app = opened(data="hilbert", size="30")
    assert says(app, "needs about 266 MB, and 110 MB is free")
    assert not exploration(app).start() and "would not fit" in exploration(app).refusal
    button(app, "Tune on the central 15 × 15").click()
    eventually(lambda: not says(app.run(), "would not fit"))
    eventually(lambda: exploration(app).shape == (15, 15, 30))
    assert exploration(app).start()
    app.run()

    app = opened(data="hilbert", size="30")
    eventually(lambda: says(app.run(), "would not fit"))
    assert exploration(app).run is None, "it must not have started by itself"
    assert not exploration(app).start()


@pytest.mark.parametrize("shape", [(5000, 600, 200), (3, 90000, 200), (90000, 3, 200), (9, 9, 9)])
def test_a_tuning_crop_is_inside_the_cube_and_small(shape):
    (top, bottom), (left, right) = memory.central_crop(shape)
    assert 0 <= top < bottom <= shape[0] and 0 <= left < right <= shape[1]
    entries = (bottom - top) * (right - left) * shape[2]
    assert min(np.prod(shape), memory.TUNING_ENTRIES) * 0.9 < entries <= memory.TUNING_ENTRIES


def test_only_loopback_addresses_are_local():
    assert all(map(is_loopback, ["localhost", "127.0.0.1", "::1"]))
    assert not any(map(is_loopback, [None, "", "0.0.0.0", "::", "192.0.2.1", "localhost.example"]))


def test_file_names_are_made_safe_and_sizes_get_a_unit():
    assert file_stem('../a "b"\r\nc: é.hdr') == "a_b_c_é_hdr"
    assert file_stem("..") == "data"
    assert [size_text(n) for n in (12, 999_600, 4.1e9)] == ["12 bytes", "1 MB", "4.1 GB"]


def test_an_upper_bound_of_zero_is_refused_and_the_old_one_stays():
    app = opened(data="hilbert", size="12", upper="0.5")
    next(field for field in app.number_input if field.label == "Upper bound").set_value(0).run()
    assert "above 0" in app.toast[0].value and exploration(app).settings.upper == 0.5


def test_nlrt_on_a_train_is_explained():
    app = opened(data="hilbert", size="12", method="nlrt")
    exploration(app).choose(format="tt")
    (error,) = app.run().error
    assert "NLRT exists for" in error.value.replace("\u2060", "")
