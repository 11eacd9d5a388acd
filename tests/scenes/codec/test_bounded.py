from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lrnta_core as lr
from lrnta_core.method.data.metadata import Metadata
from lrnta_core.method.data.packing import Packing
from lrnta_core.method.metrics import band_noise
from lrnta_core.scenes.codec.container import residuals, tiling
from lrnta_core.scenes.codec.container.grid import TYPES
from tests.app.support import dark_cube

PINES = lr.datasets.indian_pines()
SHAPES = st.lists(st.integers(1, 9), min_size=2, max_size=4).map(tuple)


def awkward(kind, dtype, shape, rng):
    """Values that fill the type's range, or sit at its ends, or are plain."""
    dtype = np.dtype(dtype)
    bits = rng.integers(0, 256, (*shape, dtype.itemsize), np.uint8).view(dtype)[..., 0]
    if dtype.kind == "b":
        return rng.random(shape) < 0.3
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    if kind == "any bits":
        return np.where(np.isfinite(bits), bits, dtype.type(-0.0))
    if kind == "ends":
        return rng.choice(np.array([limits.min, limits.max, 0, 1], dtype), shape)
    if kind == "constant":
        return np.full(shape, rng.choice(np.array([0, 7, limits.max], dtype)), dtype)
    if kind == "tiny" and dtype.kind == "f":
        return (rng.integers(-50, 50, shape) * limits.smallest_subnormal).astype(dtype)
    return np.clip(rng.normal(10, 20, shape), max(float(limits.min), -99), 99).astype(dtype)


def distances(a, b):
    """Exact, where a float would round."""
    if a.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.abs(a.astype(float) - b)
    return np.abs(
        a.astype(object) - (b if b.dtype.kind != "f" else b.astype(np.int64)).astype(object)
    )


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("dtype", TYPES)
@settings(max_examples=25)
@given(
    SHAPES,
    st.sampled_from(["any bits", "ends", "constant", "tiny", "plain"]),
    st.sampled_from([0, 5e-324, 1e-9, 0.4, 1, 2.5, 1000, 1e300, "each", "noise"]),
    st.integers(0, 99),
)
def test_the_bound_holds_for_every_finite_input(dtype, shape, kind, bound, seed):
    rng = np.random.default_rng(seed)
    x = awkward(kind, dtype, shape, rng)
    bound = rng.choice([0, 0.01, 3], shape[-1]) if bound == "each" else bound
    data = lr.Dataset(x, metadata=Metadata(is_no_data_settled=True))
    if not isinstance(bound, str) and 0 < float(x.max()) - float(x.min()) <= np.max(bound):
        with pytest.raises(lr.InputError, match="would keep nothing"):
            lr.compress(data, max_error=bound)
        bound = 0.9 * (float(x.max()) - float(x.min())) * (bound / np.max(bound))
        bound = np.nextafter(bound, 0)
    blob = lr.compress(data, max_error=bound)
    back, promised = lr.decompress(blob).values, lr.CompressedFile(blob).max_error
    assert isinstance(bound, str) or np.all(promised == bound)
    assert np.all(distances(x, back) <= promised) and np.all(back[x >= 0] >= 0)
    if not np.any(promised):
        assert back.dtype == x.dtype and back.tobytes() == x.tobytes()


@pytest.mark.parametrize("dtype", ["float32", ">f8", "int16"])
def test_lossless_keeps_what_is_at_no_data_too(dtype):
    rng = np.random.default_rng(0)
    x, valid = (dark_cube((30, 28, 12)) * 1000).astype(dtype), rng.random((30, 28, 12)) > 0.2
    x[~valid] = rng.choice(
        [-9999, 3] + [np.nan, -np.inf, -0.0] * (dtype != "int16"), (~valid).sum()
    )
    back = lr.decompress(lr.compress(lr.Dataset(x, valid=valid), max_error=0))
    assert back.values.astype(dtype).tobytes() == x.tobytes() and np.all(back.valid == valid)
    back = lr.decompress(lr.compress(lr.Dataset(x, valid=valid), max_error=3))
    assert not back.values[~valid].any() and 2 < abs(back.values - x)[valid].max() <= 3


# Of CCSDS 123.0-B-2 at its best, from benchmarks/bounded.py.
@pytest.mark.parametrize(("bound", "rival"), [(0, 6.31), (2, 4.03), (8, 2.43), (32, 1.14)])
def test_the_hardest_scene_is_smaller_than_the_standard_makes_it(bound, rival):
    blob = lr.compress(PINES, max_error=bound)
    assert 8 * len(blob) / PINES.values.size < 0.98 * rival
    assert abs(lr.decompress(blob).values - PINES.values).max() == bound


@pytest.mark.parametrize("scale", [1e-4, -0.37])
@pytest.mark.parametrize("counts", [1, 2, 2.5, 20])
def test_the_bound_is_in_physical_units_and_rounding_never_exceeds_it(scale, counts):
    packing = Packing("int16", scale, 0.013)
    x = packing.unpack(PINES.values[:20, :20].astype("i2") - 1140, slice(None))
    blob = lr.compress(lr.Dataset(x, packing=packing), max_error=(bound := counts * abs(scale)))
    back = lr.decompress(blob).values
    assert 0.7 * bound < abs(back - x).max() <= bound and back.min() < 0 <= back[x >= 0].min()


def test_floats_cost_little_more_than_the_integers_they_came_from():
    x = PINES.values[:40, :40]

    def size(values, bound):
        return len(lr.compress(values, max_error=bound))

    assert size(x.astype("f4"), 0) < 1.01 * size(x.astype("u2"), 0)
    assert size((x / 10000).astype("f4"), 0) < 1.15 * size(x, 0)
    assert size(x * np.pi, 8.5 * np.pi) < 1.02 * size(x, 8)


def test_values_that_calibration_skips_cost_little():
    x = PINES.values[:60, :60, 120:150]
    assert len(lr.compress(np.rint(x * 4.3), max_error=0)) < 1.25 * len(lr.compress(x, max_error=0))


def test_a_planted_target_survives_within_the_noise_and_at_a_size_as_rare_pixels():
    x, target = PINES.values.copy(), np.s_[70:72, 40:42, 60:64]
    x[target] = np.rint(0.7 * x[target])

    def kept(**goal):
        back = lr.decompress(lr.compress(x, **goal)).values
        return (PINES.values - back)[target].sum() / (PINES.values - x)[target].sum()

    assert 0.97 < kept(max_error="noise") < 1.03 and 0.9 < kept(bits_per_sample=0.25) < 1.1
    assert kept(bits_per_sample=0.25, rare_pixels=False) < 0.9


@pytest.mark.parametrize("masked", [False, True])
def test_each_bands_noise_is_found_beneath_the_scene(masked):
    rng = np.random.default_rng(0)
    noise = np.geomspace(1, 8, 60)
    x = rng.random((50, 50, 3)) @ rng.random((3, 60)) * 900 + rng.normal(size=(50, 50, 60)) * noise
    valid = np.ones(x.shape, bool)
    if masked:
        x[:, :20], valid[:9], valid[..., 7], noise[7] = 0, False, False, 0
    data = lr.Dataset(x, valid=valid)
    np.testing.assert_allclose(band_noise(data), noise, rtol=0.3)
    bounds = lr.CompressedFile(lr.compress(data, max_error="noise")).max_error
    np.testing.assert_allclose(bounds, 0.97 * band_noise(data), rtol=0.06)


def test_a_pixel_decodes_one_tile_and_the_preview_no_residual(monkeypatch):
    monkeypatch.setattr(tiling, "BOUNDED_TILE_ENTRIES", 20 * 20 * 200)
    x = PINES.values[:60, :40]
    blob, calls, decode = lr.compress(x, max_error=2), [], residuals.Residuals.decode
    whole = lr.decompress(blob).values
    monkeypatch.setattr(residuals.Residuals, "decode", lambda *a: calls.append(0) or decode(*a))
    file = lr.CompressedFile(blob)
    assert 0.001 < lr.quality(x, file.preview).relative_error < 0.05 and not calls
    np.testing.assert_array_equal(file.spectrum(45, 3), whole[45, 3])
    assert len(calls) == 1
    np.testing.assert_array_equal(file.dataset.values[15:25:2, :9, 3:], whole[15:25:2, :9, 3:])
    assert len(calls) == 3


def test_a_matrix_in_tiles_has_a_bound_for_each_column(monkeypatch):
    monkeypatch.setattr(tiling, "BOUNDED_TILE_ENTRIES", 900)
    x, bounds = PINES.values[:70, 0] / 7, np.linspace(0, 3, 200)
    errors = abs(lr.decompress(lr.compress(x, max_error=bounds)).values - x).max(axis=0)
    assert np.all(errors <= bounds) and np.all(errors >= 0.8 * bounds)


def test_dask_gives_the_same_file(monkeypatch):
    array = pytest.importorskip("dask.array")
    monkeypatch.setattr(tiling, "BOUNDED_TILE_ENTRIES", 20 * 20 * 200)
    x = PINES.values[:40, :40].astype("u2")
    assert lr.compress(array.from_array(x, 20), max_error=1) == lr.compress(x, max_error=1)


@pytest.mark.parametrize("target", [{"relative_error": 0.5}, {"bits_per_sample": 2}, {"ranks": 3}])
def test_the_other_targets_warn_when_they_clip(target):
    x = dark_cube()
    x[0, 0, :5] = -0.01
    with pytest.warns(UserWarning, match="5 of the values are negative"):
        lr.compress(x, **target)


def test_a_size_is_refused_for_signed_data():
    with pytest.raises(lr.InputError, match=r"no negative values.*max_error"):
        lr.compress(np.log(dark_cube() + 1e-3), bits_per_sample=2)


@pytest.mark.parametrize("bound", [0, 0.1, "noise"])
def test_no_bound_is_promised_after_dark_subtraction(bound):
    with pytest.raises(lr.InputError, match="before subtract_dark"):
        lr.compress(lr.prepare.subtract_dark(dark_cube()), max_error=bound)


@pytest.mark.parametrize("bound", [2, [0] * 199 + [2]])
def test_a_bound_past_the_range_is_refused_with_its_counts(bound):
    counts = lr.prepare.crop(PINES, (0, 9), (0, 9))
    reflectance = lr.Dataset(counts.values * 1e-4, packing=Packing("uint16", 1e-4))
    for data in (reflectance, lr.prepare.scale(counts, 10_000)):
        with pytest.raises(lr.InputError, match=r"is 20,000 counts.*For 2 counts, give 0\.0002\."):
            lr.compress(data, max_error=bound)


@pytest.mark.parametrize("target", [{"max_error": 2}, {"bits_per_sample": 1}])
def test_an_undeclared_fill_is_refused_unless_every_bit_is_kept(target):
    x = PINES.values[:9, :9].copy()
    x[3, 4] = -9999
    with pytest.raises(lr.InputError, match="no_data=-9999"):
        lr.compress(x, **target)
    assert np.array_equal(lr.decompress(lr.compress(x, max_error=0)).values, x)


def test_a_packing_that_no_longer_fits_is_not_trusted():
    data = replace(PINES, values=PINES.values[:9, :9] / 3)
    assert lr.decompress(lr.compress(data, max_error=0)).values.tobytes() == data.values.tobytes()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(
            ({"max_error": bad}, "at least 0")
            for bad in (-1, np.nan, np.inf, "loud", True, [1, [2]])
        ),
        ({"max_error": [1, 2]}, "12 bands"),
        ({"max_error": 1, "relative_error": 0.1}, "exactly one"),
        ({"max_error": 1, "format": "tt"}, "goes with ranks"),
    ],
)
def test_a_refusal_names_its_cause(options, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.compress(dark_cube(), **options)
