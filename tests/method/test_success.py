"""No wrong result is called a success."""

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core import Stop
from lrnta_core.cli import main
from lrnta_core.method.solvers.strict import solver
from tests.app.support import dark_cube
from tests.method.support import assert_strict, distance

HILBERT = lr.datasets.hilbert((24, 24, 24))


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("rank", [4, 6, 10, 24])
@pytest.mark.parametrize(
    ("upper", "iterations"), [(0.5, None), (0.2, None), (0.03, None), (0.3, 12)]
)
def test_an_upper_bound_costs_little_more_than_clipping(format, rank, upper, iterations):
    result = lr.approximate(HILBERT, rank, format=format, upper=upper, iterations=iterations)
    assert_strict(result, rank)
    assert result.tensor.to_dense().max() <= upper
    assert result.relative_error < 1.03 * distance(np.minimum(HILBERT, upper), HILBERT)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_the_error_is_against_the_data_scaled_to_the_mass(dtype, tmp_path):
    x = 3000 * HILBERT
    result = lr.approximate(x, 4, mass=1.0, dtype=dtype)
    assert result.relative_error == pytest.approx(distance(result.tensor, x / x.sum()), 1e-4)
    assert (result.mass, result.input_mass) == pytest.approx((1, x.sum()))
    lr.export(lr.load(result.save(tmp_path / "run.npz")), tmp_path / "back.npy")
    assert distance(np.load(tmp_path / "back.npy"), x) < 0.01


def test_unfinished_runs_and_cores_are_also_measured_against_the_scaled_data():
    step = next(lr.iterate(3000 * HILBERT, 3, mass=1.0))
    assert step.measured(lr.Dataset(3000 * HILBERT)).relative_error < 0.02
    chain = lr.datasets.markov_chain(6, 8, 0.5)
    unit, large = (lr.approximate(x, 4, method="cores", mass=1.0) for x in (chain, 50 * chain))
    assert large.relative_error == pytest.approx(unit.relative_error, 1e-3)


def test_a_masked_arrays_mass_is_over_its_valid_entries():
    hidden = np.random.default_rng(0).random(HILBERT.shape) < 0.3
    result = lr.approximate(np.ma.array(HILBERT, mask=hidden), 4, mass=1.0)
    assert result.tensor.to_dense()[~hidden].sum() == pytest.approx(1, 1e-12)


@pytest.mark.parametrize("iterations", [20, 3000])
def test_a_run_that_diverges_says_so_and_why(iterations):
    options = {"method": "alternating", "sketch": lr.Tropp(6, 7), "iterations": iterations}
    result = lr.approximate(dark_cube(), 6, **options)
    assert result.stop is Stop.DIVERGED and len(result.history) < 100
    assert "diverged" in result.message and "Raise its sizes" in result.message


def test_an_own_solver_that_ends_nonnegative_and_far_off_is_no_success():
    class Shrinking(lr.Solver):
        def start(self, problem):
            return problem.project(np.full(problem.shape, 0.01))

        step = start

    assert lr.approximate(HILBERT, 3, method=Shrinking()).stop is Stop.DIVERGED


def test_a_strict_result_far_worse_than_clipping_is_refused(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(solver, "restored", lambda _, y, may_step: (0 * y + 1e-3, 0.0))
    np.save(tmp_path / "a.npy", dark_cube())
    with pytest.raises(lr.InputError, match=r"No good fit.*iterations ran out"):
        lr.approximate(dark_cube(), 4, iterations=1)
    arguments = [tmp_path / "a.npy", "--ranks=4", "--iterations=1", "-o", tmp_path / "a.npz"]
    assert main(["approximate", *map(str, arguments)]) == 2
    assert "No good fit" in capsys.readouterr().err and not (tmp_path / "a.npz").exists()


@pytest.mark.parametrize("method", ["strict", "alternating", "nlrt"])
def test_a_result_no_better_than_zeros_is_refused(method):
    with pytest.raises(lr.InputError, match="no better than all zeros"):
        lr.approximate(-HILBERT, 3, method=method)
    assert lr.approximate(0 * HILBERT, 3, method=method).relative_error == 0


def test_a_tolerance_that_cannot_be_met_is_refused_with_the_nearest():
    x = HILBERT - 0.03
    with pytest.raises(lr.InputError, match=f"at least {distance(np.maximum(x, 0), x):.4g}"):
        lr.approximate(x, tolerance=0.01)


@pytest.mark.parametrize("entry", [1e10, 1e-12])
def test_cores_past_float32_are_refused(entry):
    x = lr.TensorTrain([np.full((1, 8, 1), entry)] * 4)
    with pytest.raises(lr.InputError, match="float32"):
        lr.approximate(x, 1, method="cores", dtype="float32")


def test_a_train_past_float64_gives_the_right_number_or_is_refused():
    def train(*entries):
        return lr.TensorTrain([np.full((1, 10, 1), entry) for entry in entries])

    ones, density = train(*[1.0] * 700), train(*[0.1] * 700)
    assert (ones.mean(), density.sum(), ones.compression) == pytest.approx((1, 1, np.inf))
    lopsided = train(1e200, 1e200, 1e-200, 1e-200)
    found = lopsided.sum(), lopsided.norm(), lopsided[1, 2, 3, 4], lopsided.round(1).mean()
    assert found == pytest.approx((1e4, 100, 1, 1))
    for call in ones.sum, ones.norm, density.norm, lambda: ones.round(1):
        with pytest.raises(lr.InputError, match="range of float64"):
            call()
    for x in ones, density:
        with pytest.raises(lr.InputError, match="float64"):
            lr.approximate(x, 1)
    with pytest.raises(lr.InputError, match="at most 64 axes"):
        lr.approximate(train(*[0.1] * 70), 1, format="tucker")


@pytest.mark.parametrize("options", [{"ranks": 4}, {"tolerance": 0.1}])
def test_an_undeclared_fill_is_refused_and_a_declared_one_left_out(options):
    x = HILBERT.copy()
    x[3, 4] = -9999
    for call in lambda: lr.approximate(x, **options), lambda: lr.quality(x, HILBERT):
        with pytest.raises(lr.InputError, match="no_data=-9999"):
            call()
    assert lr.approximate(lr.prepare.mask(x, no_data=-9999), **options).relative_error < 0.1


@pytest.mark.filterwarnings("ignore:a.npy is stored")
def test_quality_asks_for_a_doubtful_band_axis(tmp_path):
    x = lr.datasets.indian_pines().values[:30, :30]
    np.save(tmp_path / "a.npy", x.transpose(2, 0, 1))
    with pytest.raises(lr.InputError, match="band_axis"):
        lr.quality(scene := lr.load(tmp_path / "a.npy"), scene)
