import io
import sys

import numpy as np
import pandas as pd
import pytest
from tensorly import tucker_to_tensor
from tensorly.decomposition import non_negative_tucker

import lrnta_core as lr
from lrnta_core.app.compare.table import curves
from tests.app.support import dark_cube
from tests.method.support import distance
from tests.method.test_own_methods import Momentum, PowerSketch

X = dark_cube((30, 28, 26))


class Breaks(Momentum):
    def step(self, problem, state):
        raise KeyError("mine")


def test_every_combination_has_the_history_of_its_own_run(capsys):
    ranks, sketches = [(4, 4, 3), (3, 3, 3)], {"SVD": lr.SVD(), "Tropp(k=8, l=32)": lr.Tropp(8)}
    shared = {"method": "alternating", "iterations": 3}
    table = lr.sweep(X, ranks, sketch=sketches.values(), seed=range(2), **shared)
    assert capsys.readouterr() == ("", "")
    runs = table.groupby(["ranks", "sketch", "seed"])
    assert len(runs) == 8 and table.failure.isna().all() and set(table.format) == {"tucker"}
    for (rank, name, seed), rows in runs:
        history = lr.approximate(X, rank, sketch=sketches[name], seed=seed, **shared).history
        assert list(rows.iteration) == [1, 2, 3] and rows.seconds.is_monotonic_increasing
        assert list(rows.relative_error) == [record.relative_error for record in history]
        assert list(rows.negative_share) == [record.negative.share for record in history]


@pytest.mark.parametrize(
    ("options", "ranks"),
    [
        ({"ranks": (4, 3, 2)}, [(4, 3, 2)]),
        ({"ranks": [[4, 3, 2]]}, [(4, 3, 2)]),
        ({"ranks": [2, 3]}, [(2, 2, 2), (3, 3, 3)]),
        ({"ranks": np.arange(2, 4)}, [(2, 2, 2), (3, 3, 3)]),
        ({"ranks": ((4, 3, 2), 2)}, [(4, 3, 2), (2, 2, 2)]),
        ({"ranks": 2, "format": ("tucker", "tt")}, [(2, 2, 2), (2, 2)]),
        ({"compression": [1e9, 200]}, None),
    ],
)
def test_what_is_one_choice_and_what_is_several(options, ranks):
    table = lr.sweep(X, iterations=1, method="alternating", progress=False, **options)
    if ranks is None:
        assert list(table.target_compression) == [1e9, 200] and "compression" in table.failure[0]
        assert np.isnan(table.compression[0]) and table.compression[1] >= 200
        assert table.ranks[1] == lr.approximate(X, compression=200, method="nlrt").tensor.ranks
    else:
        assert list(table.ranks) == ranks


def test_a_sweep_gives_each_runs_size_and_leads_with_the_error():
    table = lr.sweep(X, 3, format=["tucker", "tt"], iterations=1, method="alternating")
    tensors = [lr.approximate(X, 3, format=name).tensor for name in ("tucker", "tt")]
    assert list(table.parameters) == [tensor.parameters for tensor in tensors]
    assert list(table.compression) == [tensor.compression for tensor in tensors]
    assert {"relative_error", "compression", "parameters"} < set(table.columns[:5])


def test_a_sweep_takes_ranks_by_name():
    named = lr.Dataset(X).to_xarray()
    table = lr.sweep(named, dict(zip(named.dims[::-1], (2, 3, 4), strict=True)), iterations=1)
    assert list(table.ranks) == [(4, 3, 2)]


@pytest.mark.parametrize("progress", [True, False])
def test_a_terminal_gets_a_bar_unless_it_is_declined(progress, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", Terminal())
    lr.sweep(X, 2, iterations=1, progress=progress)
    assert ("Sweeping" in sys.stderr.getvalue()) == progress


@pytest.mark.parametrize(
    "options",
    [
        {"tolerance": 0.4},
        {"tolerance": "noise"},
        {"ranks": 4, "weights": [None, "noise", np.linspace(1, 2, 26)]},
        {"ranks": 4, "weights": np.linspace(1, 2, 26)},
        {"compression": [30, 60], "format": "tt"},
        {"ranks": 4, "mass": "keep", "upper": 5.0, "dtype": "float32"},
        {"ranks": 4, "init": lr.approximate(X, 4)},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_comparison_takes_the_options_of_approximate(options):
    view = lr.compare(X, method="strict", **options)
    view.wait()
    table, news = view.table, view._feed.ask_news({})
    view.close()
    swept = lr.sweep(X, **options)
    curves = {trace["name"] for trace in news["charts"]["curves"]["data"] if trace["yaxis"] == "y"}
    assert table.failure.isna().all() and len(curves) == (swept.iteration == 1).sum()
    pd.testing.assert_frame_equal(table.drop(columns="seconds"), swept.drop(columns="seconds"))
    if options.get("tolerance") == 0.4:  # The first ranks miss it, so the rows show both.
        assert table.ranks.nunique() > 1 and table.relative_error.iloc[-1] <= 0.4


def test_a_comparison_with_constraints_keeps_them_in_every_run():
    view = lr.compare(X, 4, mass="keep", iterations=3)
    labels = [row["Run"] for row in view.wait()]
    view.close()
    assert len(labels) == 3 and all("Strict" in x and "mass kept" in x for x in labels)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Give ranks"),
        ({"ranks": 3, "tolerance": 0.1}, "only one"),
        ({"ranks": 3, "method": "nlrt", "mass": 1}, "need the strict method"),
        ({"ranks": 3, "method": "nlrt", "methods": ["strict"]}, "not both"),
    ],
)
def test_a_comparison_refuses_at_the_call(options, words):
    with pytest.raises(lr.InputError, match=words):
        lr.compare(X, **options)


def test_a_failed_run_is_a_row_with_its_reason():
    table = lr.sweep(
        X, [(99, 2, 2), 4], method=[Breaks, Momentum(0.1)], sketch=PowerSketch, iterations=2
    )
    assert (
        list(table.method)
        == ["Breaks", "Momentum(weight=0.1)"] + ["Breaks"] * 2 + ["Momentum(weight=0.1)"] * 2
    )
    assert "99" in table.failure[0] and table.failure[3] == "KeyError: 'mine'"
    assert list(table.iteration.fillna(0)) == [0, 0, 1, 0, 1, 2]
    diverged = lr.sweep(dark_cube(), 6, method="alternating", sketch=lr.Tropp(6, 7))
    assert "diverged" in diverged.failure.iloc[-1] and diverged.failure[:-1].isna().all()
    with pytest.raises(lr.InputError, match="seed is an empty list"):
        lr.sweep(X, 4, seed=[])


def test_the_default_comparison_is_a_view_of_the_same_table():
    view = lr.compare(X, 4, iterations=4, seed=range(3))
    summary, table = view.wait(), view.table
    tropp = view._comparison.entries(None)[-3:]
    view.close()
    kinds = [(row["Run"].split(" · ")[0], row["Seed"]) for row in summary]
    assert kinds == [
        ("Strict", None),
        ("Alternating", None),
        *[("Alternating", k) for k in range(3)] * 2,
    ]
    swept = lr.sweep(X, 4, method="alternating", sketch=lr.Tropp(), seed=range(3), iterations=4)
    same = table.tail(12).reset_index(drop=True)
    pd.testing.assert_frame_equal(same.drop(columns="seconds"), swept.drop(columns="seconds"))
    band = swept.groupby("iteration").relative_error.agg(["min", "median", "max"])
    np.testing.assert_array_equal(curves(tropp)["relative_error"], band.T)


@pytest.mark.parametrize("scale", [1, 1e4])
def test_the_tensorly_method_gives_what_tensorly_itself_gives(scale, monkeypatch):
    *_, step = lr.iterate(X * scale, 3, method="tensorly", iterations=4)
    theirs = non_negative_tucker(X / X.max(), [3, 3, 3], n_iter_max=4, random_state=0)
    assert distance(step.tensor, tucker_to_tensor(theirs) * X.max() * scale) < 1e-6
    assert step.iteration == 4 and step.tensor.to_dense().min() >= 0
    monkeypatch.setitem(sys.modules, "tensorly.decomposition", None)
    with pytest.raises(lr.InputError, match="pip install tensorly"):
        lr.iterate(X, 3, method="tensorly")


def test_a_sketch_has_one_name_whether_or_not_a_small_matrix_is_spared():
    methods = ["textbook", "alternating"]
    table = lr.sweep(X, 2, method=methods, sketch=lr.Tropp(6, 35), iterations=1)
    assert list(table.k) == [6, (6, 6, None)] and set(table.sketch) == {"Tropp(k=6, l=35)"}
