import json

import numpy as np
import pytest

import lrnta_core as lr
from tests.app.support import dark_cube, eventually


def press(view, label):
    next(b for b in view.children[1].children if b.description == label).click()


@pytest.mark.parametrize("shape", [(20, 18, 12), (20, 216), (20, 18, 4, 3)])
def test_it_hands_back_what_approximate_gives(shape):
    x = dark_cube().reshape(shape)
    view = lr.explore(x, 3, format="tt", sketch=lr.HMT(), seed=4)
    expected = lr.approximate(x, 3, format="tt", sketch=lr.HMT(), seed=4)
    np.testing.assert_array_equal(view.wait().tensor, expected.tensor)
    drawn = json.loads(view._curves.figures[0]["figure"])["data"][0]["y"]
    assert drawn[0] == expected.history[0].negative.frobenius and drawn[-1] is None
    view.close()
    assert view.result.relative_error == expected.relative_error


def test_the_buttons_steer_the_run_and_a_refusal_keeps_it():
    view = lr.explore(dark_cube(), 3, method="alternating", iterations=10**6)
    press(view, "Reset")
    assert view.result is None
    for count in 1, 2:
        press(view, "Step")
        assert len(view.wait().history) == count
    view._form._format.value, view._form._method.value = "tt", "nlrt"
    press(view, "Run")
    assert "tucker" in view._status.value and len(view.result.history) == 2
    press(view, "Resume")
    eventually(lambda: view._replay.value > 5)
    view.close()
    eventually(lambda: view._painter is None)


@pytest.mark.parametrize("options", [{"ranks": 0}, {"format": "cp"}, {"method": "fast"}])
def test_bad_settings_are_refused_at_the_call(options):
    with pytest.raises(lr.InputError):
        lr.explore(dark_cube(), **options)
