"""The figures hold the right numbers. tests/app/browser/test_plot.py draws them in a browser."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lrnta_core as lr
from lrnta_core.method.data.metadata import BAND_NAMES, Metadata
from tests.app.support import dark_cube
from tests.method.test_own_methods import Momentum, PowerSketch
from tests.plot.support import Counted

X = dark_cube((30, 28, 26))
STRICT = lr.approximate(X, 4)
PLAIN = lr.approximate(X, 4, method="alternating", iterations=1)
SKETCHED = {"method": "alternating", "sketch": lr.Tropp(6, 14), "iterations": 4}


def named(figure, name):
    return [trace for trace in figure.data if trace.name == name]


def listed(figure):
    return [trace for trace in figure.data if trace.showlegend]


def test_a_strict_run_ends_on_the_line_that_is_labelled_zero():
    figure = lr.plot.history(STRICT)
    curve, marks, error = figure.data
    norms = [record.negative.frobenius for record in STRICT.history]
    np.testing.assert_array_equal(curve.y, [*norms[:-1], np.nan])
    assert list(error.y) == [record.relative_error for record in STRICT.history]
    axis = figure.layout.yaxis
    assert (axis.type, axis.ticktext[0], axis.tickvals[0]) == ("log", "0", marks.y[-1])
    assert 0 < marks.y[-1] < min(norms[:-1]) and marks.x[-1] == STRICT.iteration
    assert marks.marker.size[-1] > 0 and marks.customdata[-1] == 0


def test_a_run_that_was_never_negative_is_drawn_at_zero():
    figure = lr.plot.history(lr.approximate(X + 10, 1))
    assert list(figure.data[0].y) == [0] and figure.layout.yaxis.type != "log"


def test_seeds_become_a_median_and_a_band_in_both_functions():
    results = [lr.approximate(X, 4, seed=seed, **SKETCHED) for seed in range(3)]
    errors = np.array([[record.relative_error for record in each.history] for each in results])
    table = lr.sweep(X, 4, seed=range(3), **SKETCHED)
    shuffled = table.sample(frac=1, random_state=0)
    figures = [lr.plot.history(given, "relative_error") for given in (results, {"all": results})]
    for figure in (*figures, lr.plot.sweep(table), lr.plot.sweep(shuffled)):
        median, band = figure.data
        assert median.name.endswith("median of 3") and band.fill == "toself"
        np.testing.assert_array_equal(median.y, np.median(errors, axis=0))
        np.testing.assert_array_equal(band.y, [*errors.min(axis=0), *errors.max(axis=0)[::-1]])


def test_a_run_that_has_ended_keeps_its_last_value_in_the_median():
    table = pd.DataFrame(
        {"seed": [0, 1, 1, 2, 2], "iteration": [1, 1, 2, 1, 2], "relative_error": [5.0, 6, 4, 7, 6]}
    )
    assert list(lr.plot.sweep(table).data[0].y) == [6, 5]


def test_runs_on_other_data_are_not_taken_for_seeds():
    figure = lr.plot.history([STRICT, lr.approximate(X[::-1] ** 2, 4), PLAIN])
    assert [trace.name for trace in listed(figure)] == [
        "Strict · Tucker (4, 4, 4)",
        "Strict · Tucker (4, 4, 4) #2",
        "Alternating · Tucker (4, 4, 4) · at most 1",
    ]


def test_a_tolerance_is_one_curve_though_its_ranks_change():
    table = lr.sweep(X, tolerance=[0.4, 0.45], sketch=lr.HMT())
    assert table.ranks.nunique() > 2
    curves = listed(lr.plot.sweep(table))
    for curve, (_, rows) in zip(curves, table.groupby("tolerance"), strict=True):
        assert list(curve.y) == list(rows.relative_error)


def test_weights_tell_curves_apart_in_few_words():
    table = lr.sweep(X, 3, weights=[None, "noise", np.linspace(1, 2, 26)], iterations=2)
    names = [trace.name for trace in listed(lr.plot.sweep(table))]
    assert names[:2] == ["default", "weights noise"] and len(names[2]) < 20


def test_a_sweep_against_size_joins_the_ends_of_its_runs():
    table = lr.sweep(X, [2, 3, 4], method="alternating", sketch=[lr.SVD(), lr.HMT()], iterations=2)
    exact, sketched = listed(lr.plot.sweep(table, x="parameters"))
    ends = table[(table.iteration == 2) & (table.sketch == "SVD")]
    assert (exact.name, sketched.name) == ("SVD", "HMT")
    assert list(exact.x) == list(ends.parameters) and list(exact.y) == list(ends.relative_error)


def test_a_sweep_names_failed_runs_and_keeps_a_users_labels_apart():
    table = lr.sweep(X, [(99, 2, 2), 3], method="alternating", iterations=2)
    for x in "iteration", "compression":
        assert "1 failed" in listed(lr.plot.sweep(table, x=x))[0].name
    with pytest.raises(lr.InputError, match=r"no iteration to plot.*99"):
        lr.plot.sweep(table[:1])
    joined = pd.concat([table[1:].assign(scene=name) for name in "ab"])
    assert [trace.name for trace in listed(lr.plot.sweep(joined))] == ["scene a", "scene b"]


def test_a_band_has_gaps_at_no_data_and_red_at_negative_entries():
    valid = np.ones(X.shape, bool)
    valid[3:6] = False
    figure = lr.plot.band(lr.Dataset(np.where(valid, X, -9999), valid=valid), PLAIN, 7)
    original, fitted = (np.where(valid, x, np.nan)[..., 7] for x in (X, PLAIN.tensor.to_dense()))
    expected = original, fitted, original - fitted, np.where(fitted < 0, fitted, np.nan)
    for trace, values in zip(figure.data, expected, strict=True):
        np.testing.assert_allclose(trace.z, values, atol=1e-12)
    assert figure.data[3].xaxis == figure.data[1].xaxis
    assert f"{(fitted < 0).sum()} negative" in figure.layout.annotations[1].text
    assert not named(lr.plot.band(X, STRICT, 7), "Negative")


def test_a_spectrum_breaks_at_dropped_bands_and_shows_a_lone_one():
    whole = lr.Dataset(X, wavelengths=400 + 10 * np.arange(26))
    scene = lr.prepare.select_bands(whole, [*range(8), 12, *range(17, 26)])
    result = lr.approximate(scene, 4, method="alternating", iterations=1)
    pixel = np.unravel_index(result.tensor.to_dense().argmin(), scene.shape)[:2]
    figure = lr.plot.spectrum(scene, result, pixel)
    fitted = result.tensor[pixel]
    (curve,), (dots,) = named(figure, "Approximation"), named(figure, "Negative")
    np.testing.assert_allclose(curve.y, np.insert(fitted, [8, 9], np.nan))
    assert list(curve.x[curve.marker.size > 0]) == [520]
    assert list(dots.x) == list(scene.wavelengths[fitted < 0])


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("shape", [(9, 8), (9, 8, 7), (9, 8, 7, 6), (9, 1, 1)])
def test_every_order_and_format_is_drawn_from_a_saved_result(shape, format, tmp_path):
    x = np.random.default_rng(0).random(shape)
    result = lr.Result.load(lr.approximate(x, 2, format=format).save(tmp_path / "run.npz"))
    y = result.tensor.to_dense()
    trailing, pixel = tuple(n - 1 for n in shape[2:]), tuple(n - 1 for n in shape[:-1])
    band = lr.plot.band(x, result, trailing or None)
    np.testing.assert_allclose(band.data[1].z, y[:, :, *trailing])
    np.testing.assert_allclose(lr.plot.spectrum(x, result, pixel).data[1].y, y[pixel])
    factors = lr.plot.factors(result)
    assert len({trace.xaxis for trace in factors.data}) == len(shape)
    for trace in factors.data:
        stored = eval(trace.hovertemplate.split("<br>")[0], dict(vars(result.tensor)))
        assert abs(trace.y @ stored) == pytest.approx(np.linalg.norm(stored))
    others = lr.plot.history(result), lr.plot.frontier(lr.frontier(x, format))
    for figure in band, factors, *others:
        assert all(
            figure.layout[trace.xaxis.replace("x", "xaxis")].title.text
            for trace in figure.data
            if trace.xaxis
        )
        assert figure.layout.yaxis.title.text and figure.to_json()


def test_a_saved_run_of_a_users_own_classes_is_named(tmp_path):
    result = lr.approximate(X, 3, method=Momentum(), sketch=PowerSketch(), iterations=2)
    loaded = lr.Result.load(result.save(tmp_path / "run.npz"))
    assert lr.plot.history(loaded).layout.title.text.startswith("Momentum · Tucker (3, 3, 3)")


def test_named_axes_go_by_their_names():
    array = xr.DataArray(X, dims=("y", "x", "band"), attrs={"units": "W/m²"})
    array = array.transpose("band", "y", "x")
    result = lr.approximate(array, 4)
    fitted = np.moveaxis(result.tensor.to_dense(), 0, -1)
    np.testing.assert_allclose(lr.plot.band(array, result, 5).data[1].z, fitted[..., 5], atol=1e-12)
    figure = lr.plot.spectrum(array, result, (3, 4))
    np.testing.assert_array_equal(figure.data[0].y, X[3, 4])
    assert figure.layout.yaxis.title.text == "Value (W/m²)"
    assert lr.plot.history(result).layout.yaxis.title.text == "Negative norm (W/m²)"
    assert lr.plot.factors(result).layout.xaxis.title.text == "band"


def test_an_approximation_is_drawn_in_the_datas_units():
    scene = lr.Dataset(100 * lr.datasets.hilbert((12, 11, 10)) + 5)
    blob = lr.compress(scene, max_error=0.01)
    for approximation in (
        lr.approximate(scene, 6, mass=1),
        lr.approximate(lr.prepare.scale(scene), 6),
        lr.approximate(lr.prepare.subtract_dark(scene, 0), 8),
        blob,
        lr.CompressedFile(blob),
        lr.decompress(blob),
    ):
        assert abs(lr.plot.band(scene, approximation, 2).data[2].z).max() < 0.05


def test_only_the_band_or_the_pixel_of_a_lazy_cube_is_read():
    cube = Counted((5000, 300, 200), float)
    tensor = lr.Tucker.rank_one([np.ones(n) for n in cube.shape])
    figure = lr.plot.band(cube, tensor, 30)
    assert cube.entries == 500 * 300 and figure.data[0].dy == 10
    assert "1 row in 10" in figure.layout.title.text
    lr.plot.spectrum(cube, tensor, (10, 20))
    assert cube.entries == 500 * 300 + 200


def test_a_train_of_many_modes_is_never_formed():
    train = lr.datasets.markov_chain(order=20)
    assert not lr.plot.band(train, train).data[2].z.any()
    assert len(lr.plot.spectrum(train, train).data[0].y) == train.shape[-1]
    assert len({trace.xaxis for trace in lr.plot.factors(train).data}) == 20


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_exact_ranks_do_not_flatten_a_frontier(dtype):
    table = lr.frontier(lr.approximate(X, 5).tensor.to_dense().astype(dtype))
    figure = lr.plot.frontier(table)
    curve, marks = figure.data
    is_real = table.relative_error > 1e-6
    np.testing.assert_array_equal(curve.y, table.relative_error.where(is_real))
    assert marks.y[-1] > np.nanmin(curve.y) / 3 and figure.layout.yaxis.ticktext[0] == "exact"


def test_a_users_names_stay_text():
    name = "<b>$a$</b>"
    metadata = Metadata(bands={"band names": [name] * 26}, attributes={"units": name})
    scene = lr.Dataset(X, name=name, metadata=replace(metadata, axes=[name, "x", "band"]))
    result = lr.approximate(scene, 2)
    for figure in (
        lr.plot.band(scene, result, 0),
        lr.plot.spectrum(scene, result, (0, 0)),
        lr.plot.factors(result),
        lr.plot.history({name: result}),
        lr.plot.frontier({name: lr.frontier(X[:5, :5, :5])}),
        lr.plot.sweep(lr.sweep(X, 2, iterations=1).assign(**{name: 1.0}, method=name), name),
    ):
        texts = str(figure.to_dict())
        assert "&lt;b&gt;" in texts and "<b>" not in texts and "$a$" not in texts


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        ("band", (X, STRICT, 26), "Band must be a whole number from 0 to 25"),
        ("band", (X, STRICT, 1.5), "whole number"),
        ("band", (X, STRICT, (1, 2)), "each axis after the second"),
        ("band", (X[1:], STRICT, 0), "shape"),
        ("spectrum", (X, STRICT, 3), "each axis but the last"),
        ("spectrum", (X, STRICT, (3, 28)), "Column must"),
        ("history", (STRICT.tensor,), "Give a Result"),
        ("history", ({},), "Give a Result"),
        ("history", (replace(STRICT, history=()),), "no history"),
        ("history", (STRICT, "ssim"), "Choose from"),
        ("factors", (X,), "not ndarray"),
        ("factors", (STRICT, 0), "at least 1"),
        ("frontier", (X,), "lr.frontier"),
        ("sweep", (STRICT,), "lr.sweep"),
    ],
)
def test_a_wrong_argument_is_named(function, arguments, words):
    with pytest.raises(lr.InputError, match=words):
        getattr(lr.plot, function)(*arguments)


@pytest.mark.parametrize(
    ("name", "title"),
    [
        ("1332.77 nm", "Band 1, 1332.8 nm"),
        ("1.33277 Micrometers", "Band 1, 1332.8 nm"),
        ("SWIR", "Band 1, SWIR, 1332.8 nm"),
        ("7", "Band 1, 7, 1332.8 nm"),
    ],
)
def test_a_band_name_that_is_its_wavelength_is_not_repeated(name, title):
    x = lr.datasets.hilbert((6, 5, 2))
    named = Metadata(bands={BAND_NAMES: ("first", name)})
    data = lr.Dataset(x, wavelengths=[900, 1332.77], metadata=named)
    assert lr.plot.band(data, x, 1).layout.title.text == title
