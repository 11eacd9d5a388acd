"""What an HTML report says of its run. The browser tests open reports and look at them."""

import base64
import gzip
import json
import re
from dataclasses import replace

import numpy as np
import pytest

import lrnta_core as lr
from tests.app.support import dark_cube

X = dark_cube()


def state_in_report(result, path):
    html = result.report(path, X).read_text("utf-8")
    packed = gzip.decompress(base64.b64decode(re.search(r'id="views"[^>]*>([^<]*)', html)[1]))
    length = int.from_bytes(packed[:4], "little")
    (view,) = json.loads(packed[4 : 4 + length])["views"]
    return view["news"]["run"]["state"]


@pytest.mark.parametrize("message", ["Any words.", "Stopped at iteration 1, unfinished."])
def test_a_run_is_paused_or_finished_whatever_its_message(message, tmp_path):
    finished = lr.approximate(X, 3)
    first = next(lr.iterate(X, 3))
    unfinished = lr.Result.from_steps(first, [first])
    np.savez(tmp_path / "factors.npz", **finished.tensor.named_arrays())
    factors_alone = lr.Result.load(tmp_path / "factors.npz")
    states = [
        state_in_report(replace(result, message=message), tmp_path / f"{k}.html")
        for k, result in enumerate((finished, unfinished, factors_alone))
    ]
    assert states == ["finished", "paused", "finished"]
