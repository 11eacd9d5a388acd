import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.cli import main
from lrnta_core.method.data.packing import Packing
from lrnta_core.method.metrics import band_noise
from lrnta_core.scenes.codec.bounds import parse_bound
from tests.scenes.codec.test_weights import uneven_cube

COUNTS = np.rint(uneven_cube(24))


def worst(data, bound):
    back = lr.decompress(lr.compress(data, max_error=bound))
    valid = True if back.valid is None else back.valid
    return np.abs(np.where(valid, back.values - data.values, 0)).max(axis=(0, 1))


@pytest.mark.parametrize(
    ("text", "numbers", "unit"),
    [
        (" Noise", [1], "noise"),
        ("0.5noise", [0.5], "noise"),
        ("5e-1 × noise", [0.5], "noise"),
        ("1 count", [1], "count"),
        ("2, 3counts", [2, 3], "count"),
        ("1;2 3", [1, 2, 3], ""),
    ],
)
def test_a_bound_is_parsed_from_text(text, numbers, unit):
    bound = parse_bound(text)
    assert (bound.numbers.tolist(), bound.unit) == (numbers, unit)


@pytest.mark.parametrize("text", ["", "counts", "-1noise", "nan", "2 sigma", "noise2"])
def test_text_that_is_not_a_bound_is_refused(text):
    with pytest.raises(lr.InputError, match=r"0\.5noise"):
        parse_bound(text)


@pytest.mark.parametrize("scale", [1.0, 1e-4, tuple(np.geomspace(1e-3, 3, 24))])
def test_counts_are_the_stored_ones_and_cost_what_they_do_unscaled(scale):
    data = lr.Dataset(COUNTS * scale, packing=Packing("int16", scale))
    np.testing.assert_allclose(worst(data, "2counts") / scale, 2)
    assert not worst(data, "0.5counts").any()
    sizes = [len(lr.compress(x, max_error="2counts")) for x in (data, COUNTS)]
    assert sizes[0] < sizes[1] + 600
    divided = lr.prepare.scale(data)
    assert 1.9 < np.max(worst(divided, "2counts") * divided.gain / scale) < 2.001


def test_floats_have_no_counts():
    with pytest.raises(lr.InputError, match="not stored as whole counts"):
        lr.compress(COUNTS / 7.1, max_error="2counts")


@pytest.mark.parametrize("scale", [1, 1 / 7.1])
def test_a_multiple_of_the_noise_holds_with_constant_duplicated_and_empty_bands(scale):
    x = COUNTS * scale
    x[..., 3], x[..., 8] = 500, x[..., 9]
    data = lr.Dataset(x, valid=(np.arange(24) != 20)[None, None])
    bounds = 0.5 * band_noise(data)
    for bound in (bounds, "0.5noise"):
        found = worst(data, bound)
        assert np.all(found <= bounds) and found[-1] > 0.8 * bounds[-1]
    with pytest.raises(lr.InputError, match="keep nothing"):
        lr.compress(data, max_error="1e4noise")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--max-error 0.5noise", {"max_error": "0.5noise"}),
        ("--max-error 2counts", {"max_error": 2}),
        ("--bits-per-sample 1 --weights noise", {"bits_per_sample": 1, "weights": "noise"}),
    ],
)
def test_the_command_writes_what_the_library_does(tmp_path, flags, options):
    np.save(path := tmp_path / "a.npy", COUNTS.astype("u2"))
    assert not main(["compress", str(path), "--band-axis", "2", *flags.split()])
    expected = lr.compress(lr.load(path, band_axis=2), **options)
    assert path.with_suffix(".lrnta").read_bytes() == expected
    assert not main(["verify", str(path.with_suffix(".lrnta")), str(path), "--band-axis", "2"])
