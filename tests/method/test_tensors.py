"""Tucker tensors and trains behave as the dense arrays that they stand for."""

import numpy as np
import pytest
import tensorly
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

import lrnta_core as lr
from tests.method.support import problems, rebuilds


def random_tensor(shape, format, ranks, rng):
    if format == "tucker":
        factors = [rng.standard_normal(size) for size in zip(shape, ranks, strict=True)]
        return lr.Tucker(rng.standard_normal(ranks), factors)
    sizes = zip((1, *ranks), shape, (*ranks, 1), strict=True)
    return lr.TensorTrain([rng.standard_normal(size) for size in sizes])


def assert_close(found, expected):
    assert np.shape(found) == np.shape(expected)
    np.testing.assert_allclose(found, expected, atol=1e-8)


@given(problems(6), st.data())
def test_indexing_gives_what_numpy_gives(problem, data):
    tensor, rng = random_tensor(*problem), problem[-1]
    dense, *others = rebuilds(tensor)
    for other in others:
        assert_close(dense, other)
    points = tuple(rng.integers(-n, n, 3) for n in tensor.shape)
    basic = data.draw(basic_indices(tensor.shape, allow_newaxis=True))
    for key in basic, points, (points[0], ..., points[-1][:, None]), dense > 0:
        assert_close(tensor[key], dense[key])
    with pytest.raises(IndexError):
        tensor[tensor.shape[0]]


@given(problems(6))
def test_sums_and_norm_come_out_as_the_dense_ones(problem):
    tensor = random_tensor(*problem)
    dense, last = tensor.to_dense(), tensor.ndim - 1
    assert tensor.norm() == pytest.approx(np.linalg.norm(dense))
    for axis in None, 0, -1, (0, last):
        assert_close(tensor.sum(axis), dense.sum(axis))
        assert_close(tensor.mean(axis), dense.mean(axis))
    assert_close(tensor.marginal(last, 0), dense.sum(tuple(range(1, last))).T)


@pytest.mark.parametrize("format", ["tucker", "tt"])
def test_a_tensor_too_large_to_form_is_still_usable(format):
    tensor = random_tensor(
        (10**4,) * 4, format, (2,) * 4 if format == "tucker" else (2,) * 3, np.random.default_rng(0)
    )
    assert tensor[5, :, 7, 9][3] == pytest.approx(tensor[5, 3, 7, 9])
    assert tensor.marginal(2).sum() == pytest.approx(tensor.sum())
    assert tensor.norm() > 0


def test_tensorly_shares_the_arrays_both_ways():
    x = lr.datasets.hilbert((6, 7, 8))
    theirs = tensorly.decomposition.tucker(x, [2, 2, 2])
    back = lr.Tucker.from_tensorly(theirs).to_tensorly()
    assert back.core is theirs.core
    assert all(a is b for a, b in zip(back.factors, theirs.factors, strict=True))
    theirs = tensorly.decomposition.tensor_train(x, [1, 2, 2, 1])
    back = lr.TensorTrain.from_tensorly(theirs).to_tensorly()
    assert all(a is b for a, b in zip(back.factors, theirs.factors, strict=True))


def test_parts_that_do_not_fit_are_refused():
    with pytest.raises(lr.InputError, match="columns"):
        lr.Tucker(np.ones((2, 2)), [np.ones((4, 2)), np.ones((4, 3))])
    with pytest.raises(lr.InputError, match="outer ranks"):
        lr.TensorTrain([np.ones((2, 4, 2)), np.ones((2, 4, 1))])


def test_a_result_shows_its_shapes_and_error():
    result = lr.approximate(lr.datasets.hilbert((6, 7, 8)), (2, 3), format="tt")
    assert "2 × 7 × 3" in result._repr_html_() and f"{result.relative_error:.6g}" in repr(result)
