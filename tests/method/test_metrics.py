import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import lrnta_core as lr
from lrnta_core.method.metrics import mean_ssim
from lrnta_core.method.solvers.planning import frontier_for
from tests.app.support import dark_cube
from tests.method.support import distance

X = dark_cube((230, 210, 50)) + 0.1  # several blocks, and several tiles of SSIM
TENSOR = lr.approximate(X, 3, method="alternating", iterations=1).tensor
Y = TENSOR.to_dense()
FIELDS = ("relative_error", "chebyshev_error", "r2", "psnr", "sam", "ssim")


def band_mean(x, y, ranges):
    bands = zip(x.T, y.T, np.ptp(ranges, axis=(0, 1)), strict=True)
    return np.mean([structural_similarity(a, b, data_range=span) for a, b, span in bands])


@pytest.mark.parametrize("approximation", [TENSOR, Y], ids=["in factors", "dense"])
def test_each_metric_is_its_textbook_formula(approximation):
    found = lr.quality(X, approximation)
    cosines = np.vecdot(X, Y) / np.linalg.norm(X, axis=2) / np.linalg.norm(Y, axis=2)
    expected = (
        distance(Y, X),
        abs(X - Y).max() / X.max(),
        1 - np.mean((X - Y) ** 2) / X.var(),
        peak_signal_noise_ratio(X, Y, data_range=X.max()),
        np.degrees(np.arccos(cosines)).mean(),
        band_mean(X, Y, X),
    )
    assert [getattr(found, name) for name in FIELDS] == pytest.approx(expected, rel=1e-9)


def test_the_papers_ssim_takes_its_range_from_the_approximation():
    assert mean_ssim(X, TENSOR, "approximation") == pytest.approx(band_mean(X, Y, Y))


def test_no_data_counts_in_no_metric():
    valid = np.arange(50) >= 7
    masked = lr.quality(lr.Dataset(np.where(valid, X, np.nan), valid=valid), TENSOR)
    cut = lr.quality(X[..., 7:], Y[..., 7:])
    for name in FIELDS:
        assert getattr(masked, name) == pytest.approx(getattr(cut, name))
    clouds = np.random.default_rng(0).random(X.shape) > 0.2
    one, other = (lr.Dataset(np.where(clouds, X, fill), valid=clouds) for fill in (-9999, np.inf))
    assert lr.quality(one, np.where(clouds, Y, 5)) == lr.quality(other, Y)


def test_masked_ssim_is_that_of_each_windows_valid_pixels():
    x, y = X[:12, :13, :2], Y[:12, :13, :2]
    valid = np.random.default_rng(0).random(x.shape) > 0.3
    bands = []
    for k in range(2):
        span, scores = np.ptp(x[..., k][valid[..., k]]), []
        c1, c2 = (0.01 * span) ** 2, (0.03 * span) ** 2
        for i, j in np.argwhere(valid[3:-3, 3:-3, k]):
            window = np.s_[i : i + 7, j : j + 7, k]
            a, b = x[window][valid[window]], y[window][valid[window]]
            (va, both), (_, vb) = np.cov(a, b)
            light = (2 * a.mean() * b.mean() + c1) / (a.mean() ** 2 + b.mean() ** 2 + c1)
            scores.append(light * (2 * both + c2) / (va + vb + c2))
        bands.append(np.mean(scores))
    assert mean_ssim(lr.Dataset(x, valid=valid), y) == pytest.approx(np.mean(bands), rel=1e-9)


def test_a_perfect_and_a_misshapen_approximation():
    perfect = lr.quality(X[:9, :9], X[:9, :9])
    assert [getattr(perfect, name) for name in FIELDS] == pytest.approx([0, 0, 1, np.inf, 0, 1])
    with pytest.raises(lr.InputError, match="shape"):
        lr.quality(X[1:], TENSOR)


def test_the_spectra_are_those_of_the_unfoldings():
    x = lr.datasets.gaussian_mixture(14)
    for mode, values in enumerate(frontier_for(lr.Dataset(x), "tucker").spectra):
        expected = np.linalg.svd(np.moveaxis(x, mode, 0).reshape(14, -1), compute_uv=False)
        np.testing.assert_allclose(values, expected, atol=1e-7 * expected[0])


@pytest.mark.parametrize("format", ["tucker", "tt"])
@pytest.mark.parametrize(
    "data",
    [
        X,
        X * 1e-150,
        X[:, :, 0],
        X.astype("f4"),
        lr.Dataset(X, valid=X.mean() > X),
        np.ones((6,) * 4),
    ],
    ids=["plain", "tiny", "matrix", "single", "no-data", "exact"],
)
@pytest.mark.parametrize("method", ["alternating", "strict"])
@pytest.mark.slow
def test_every_iteration_has_the_error_that_quality_gives(data, format, method):
    for step in lr.iterate(data, 2, format=format, method=method, iterations=8):
        plain = lr.quality(data, step.tensor)
        assert (step.record.relative_error, step.r2) == pytest.approx(
            (plain.relative_error, plain.r2), rel=1e-9, abs=1e-14
        )


def test_a_record_has_the_sketchs_sizes_as_they_were_used():
    def sizes(sketch, ranks, **options):
        record = lr.approximate(np.ones((40, 50, 12)), ranks, sketch=sketch, **options).history[0]
        return record.k, record.l

    assert sizes(lr.SVD(), 3) == (None, None) and sizes(lr.Tropp(6, 35), 3) == (6, 35)
    assert sizes(lr.HMT(), (4, 3, 2)) == ((14, 13, None), None)  # 12 bands need no sketch
    assert sizes(lr.Nystrom(), (4, 3), format="tt") == ((18, None), (72, None))
