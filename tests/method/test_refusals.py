"""Ordinary work is not refused, and the cause that a refusal gives is true."""

from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse

import lrnta_core as lr
from lrnta_core.app.explore.preview import nonnegative_parts
from tests.method.support import assert_strict, distance

MIXTURE = lr.datasets.gaussian_mixture(14, 4)
HILBERT = lr.datasets.hilbert((20, 20, 20))


def scene():
    return np.array(lr.datasets.indian_pines().values[:24, :24, ::8], float)


def truncated(x, rank, format):
    return next(lr.iterate(x, rank, format=format, method="alternating")).tensor


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("is_dense", [False, True])
@pytest.mark.parametrize("options", [{}, {"mass": "keep"}, {"method": "cores"}])
def test_a_rounded_tensor_has_its_negatives_removed(format, is_dense, options):
    rounded = truncated(MIXTURE, 6, format)
    x = rounded.to_dense()
    result = lr.approximate(x if is_dense else rounded, 6, format=format, **options)
    assert_strict(result, 6)
    assert distance(result.tensor, x) < 3 * distance(np.maximum(x, 0), x)


def test_the_papers_method_does_not_diverge_on_a_rounded_tensor():
    dark = np.asarray(lr.prepare.subtract_dark(lr.Dataset(scene())).values)
    result = lr.approximate(truncated(dark, 5, "tucker"), 5, method="alternating")
    assert not result.stop.is_failure


@pytest.mark.slow
@pytest.mark.parametrize(("rounded_to", "rank", "most"), [(8, 8, 0.03), (4, 4, 0.3), (4, 8, 0.15)])
def test_a_rounded_tensor_too_large_to_scan_has_its_negatives_removed(rounded_to, rank, most):
    result = lr.approximate(lr.datasets.markov_chain().round(rounded_to), rank)
    assert result.relative_error < most and min(core.min() for core in result.tensor.cores) >= 0


@pytest.mark.parametrize("rank", [2, 4])
def test_the_sampled_negative_norm_is_near_a_scans(rank):
    rounded = lr.datasets.markov_chain(7, 8).round(rank)
    # Further modes that hold a single spike change no norm, and hide it from uniform samples.
    spiked = lr.TensorTrain([*rounded.cores, *[np.eye(30)[:1, :, None]] * 6])
    found = next(lr.iterate(spiked, rank)).negative
    assert found.frobenius == pytest.approx(np.linalg.norm(np.minimum(rounded, 0)), 0.3)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["strict", "cores"])
@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_loop_of_time_steps_stays_near_the_exact_solution(format, method):
    drift = 0.7 * np.eye(14) + 0.3 * np.roll(np.eye(14), 1, axis=0)

    def advanced(tensor):
        return 0.5 * tensor + 0.5 * tensor.map_modes(lambda _, factor: drift @ factor)

    exact = y = lr.datasets.markov_chain(3, 14, 0.8)
    result = None
    for _ in range(8):
        exact = advanced(exact).round(14)
        rounded = truncated(y, 5, format) if result is None else y
        options = {"format": format, "method": method, "mass": 1.0, "init": result}
        result = lr.approximate(advanced(rounded).round(5), 5, **options)
        y = result.tensor
        assert y.to_dense().min() >= 0 and y.sum() == pytest.approx(1, 1e-12)
    assert distance(y, exact.to_dense()) < 0.2


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("method", ["strict", "cores"])
@pytest.mark.parametrize(
    ("shape", "rank"), [((200, 150), 1), ((200, 150), 2), ((30, 30, 30), 1), ((30, 30, 30), 3)]
)
def test_sparse_counts_keep_their_mass(shape, rank, method, format):
    x = np.random.default_rng(0).poisson(0.004, shape)
    given = scipy.sparse.coo_array(x) if x.ndim == 2 else x
    result = lr.approximate(given, rank, format=format, method=method, mass="keep")
    assert_strict(result, rank)
    assert result.tensor.sum() == pytest.approx(x.sum(), 1e-12)
    assert distance(result.tensor, x) < distance(np.full(shape, x.mean()), x) < 1


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        (-HILBERT, {}, "Nearly all of the data is negative"),
        (-HILBERT, {"method": "cores"}, "Nearly all of the data is negative"),
        (lr.TensorTrain([-np.ones((1, 9, 1))] * 21), {}, "Nearly all of the data is negative"),
        (HILBERT, {"upper": 1e-9}, "upper=1e-09 is far below"),
        (
            np.random.default_rng(0).normal(size=(20, 20, 20)),
            {"method": "alternating"},
            r"hold \d\d% of its sum of squares. This method fits zeros",
        ),
        (HILBERT, {"method": "cores", "upper": 0.5}, "does not fit to a bound"),
    ],
)
def test_a_refusal_gives_the_cause_that_holds(x, options, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.approximate(x, 2, **options)


def test_a_good_sketch_is_not_blamed_for_a_method_that_strays():
    class Straying(lr.Solver):
        starts_plain = True

        def start(self, problem):
            return problem.start()

        def step(self, problem, tensor):
            return 0.1 * tensor

    result = lr.approximate(MIXTURE, 9, method=Straying(), sketch=lr.HMT(2, 12), iterations=2)
    assert result.stop is lr.Stop.DIVERGED and "sketch" not in result.message


def test_a_missed_tolerance_says_what_ended_the_search():
    tolerance = 1.01 * distance(truncated(MIXTURE, 5, "tt"), MIXTURE)
    with pytest.raises(lr.InputError, match=r"nearest relative error.*next ranks to try.*k"):
        lr.approximate(MIXTURE, tolerance=tolerance, sketch=lr.HMT(2, 5), format="tt")


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize("held", ["array", "counts", "masked", "on disk"])
def test_nonnegative_cores_take_an_array(format, held, tmp_path):
    x = scene()
    valid = np.random.default_rng(0).random(x.shape) > (0.2 if held == "masked" else -1)
    np.save(tmp_path / "x.npy", x)
    given = {
        "array": x,
        "counts": x.astype("uint16"),
        "masked": np.ma.array(np.where(valid, x, 1e6), mask=~valid),
        "on disk": np.load(tmp_path / "x.npy", mmap_mode="r"),
    }[held]
    result = lr.approximate(given, 4, format=format, method="cores", mass="keep")
    y = result.tensor.to_dense()
    assert min(part.min() for part in result.tensor.parts().values()) >= 0
    assert result.relative_error == pytest.approx(distance(y[valid], x[valid]))
    assert result.relative_error < 1.05 * lr.approximate(given, 4, format=format).relative_error
    assert y[valid].sum() == pytest.approx(x[valid].sum(), 1e-12)


def test_nonnegative_cores_of_an_array_meet_a_tolerance():
    x = scene()
    assert distance(lr.approximate(x, tolerance=0.04, method="cores").tensor, x) <= 0.04


def test_the_factors_button_gives_the_librarys_fit():
    tensor, error = nonnegative_parts(lr.Dataset(scene()), "tucker", (4, 4, 3))
    result = lr.approximate(scene(), (4, 4, 3), method="cores")
    assert error == result.relative_error and np.array_equal(tensor.core, result.tensor.core)


def test_a_sweep_does_not_stack_two_cubes():
    with pytest.raises(lr.InputError, match="list of"):
        lr.sweep([HILBERT, 2 * HILBERT], 3, progress=False)


@dataclass(frozen=True, slots=True)
class Damped(lr.Solver):
    option: object = None

    def start(self, problem):
        return problem.start()

    def step(self, problem, tensor):
        return problem.project(problem.clip(tensor))


@pytest.mark.parametrize(
    ("methods", "names"),
    [
        ([lr.Strict(patience=p) for p in np.array([0, 30])], ["Strict(patience=0)", "Strict"]),
        ([lr.Strict(margin=np.float32(0.1))], ["Strict(margin=0.1)"]),
        (
            [Damped(np.True_), Damped((1, np.int8(2)))],
            ["Damped(option=True)", "Damped(option=(1, 2))"],
        ),
        ([Damped(np.arange(2)), Damped(np.mean)], ["Damped(option=[0, 1])", "Damped(option=mean)"]),
        ([Damped({"a": 1}), Damped({"a": 2})], ["Damped", "Damped #2"]),
    ],
)
def test_each_method_of_a_sweep_has_its_own_name(methods, names):
    table = lr.sweep(HILBERT, 3, method=methods, seed=[0, 1], iterations=1, progress=False)
    assert list(table.method.unique()) == names and table.failure.isna().all()


def test_numpy_scalars_give_the_table_that_pythons_do():
    def table(whole, real):
        sketches = [lr.HMT(whole(p), whole(6)) for p in (0, 1)]
        options = {"seed": whole(1), "iterations": whole(3), "mass": real(2), "upper": real(0.5)}
        ranks = [(whole(3),) * 3, (whole(3),) * 2]
        found = lr.sweep(HILBERT, ranks, sketch=sketches, progress=False, **options)
        return found.drop(columns="seconds").to_csv()

    assert table(np.int32, np.float32) == table(int, float)
    assert "HMT(p=0, k=6)" in table(np.int64, np.array)
