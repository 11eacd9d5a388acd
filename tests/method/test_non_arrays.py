"""Data that is no array: what is taken as factors, and what is refused with its cause."""

import numpy as np
import pytest
import tensorly
import xarray

import lrnta_core as lr

RNG = np.random.default_rng(0)
WEIGHTS, FACTORS = RNG.random(3), [RNG.random((n, 3)) for n in (7, 6, 5)]
CP = np.einsum("r,ir,jr,kr->ijk", WEIGHTS, *FACTORS)
CORES = [RNG.random(shape) for shape in ((1, 7, 2), (2, 6, 3), (3, 5, 1))]
CORE = RNG.random((3, 3, 3))


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (tensorly.cp_tensor.CPTensor((WEIGHTS, FACTORS)), CP),
        ((WEIGHTS, FACTORS), CP),
        ([list(WEIGHTS), tuple(FACTORS)], CP),
        ((None, FACTORS), np.einsum("ir,jr,kr->ijk", *FACTORS)),
        ((WEIGHTS, FACTORS[:2]), FACTORS[0] * WEIGHTS @ FACTORS[1].T),
        (CORES, np.einsum("xia,ajb,bky->ijk", *CORES)),
        ((CORE, FACTORS), np.einsum("abc,ia,jb,kc->ijk", CORE, *FACTORS)),
        (list(CP[0]), CP[0]),
        (CP.tolist(), CP),
    ],
    ids=["TensorLy", "CP", "lists", "no weights", "matrix", "cores", "Tucker", "rows", "nested"],
)
def test_factors_in_lists_are_the_tensor_that_they_stand_for(data, expected):
    assert lr.quality(expected, data).relative_error < 1e-14
    np.testing.assert_allclose(lr.approximate(data, 6).tensor, expected, rtol=1e-7)


def test_a_cp_tensor_of_high_order_is_never_formed():
    factors = [RNG.random((20, 3)) for _ in range(14)]
    result = lr.approximate((WEIGHTS, factors), 3)
    assert isinstance(result.tensor, lr.TensorTrain) and result.relative_error < 0.01
    total = WEIGHTS @ np.prod([factor.sum(0) for factor in factors], axis=0)
    assert result.input_mass == pytest.approx(total)


@pytest.mark.parametrize("use", [lambda x: lr.approximate(x, 2), lr.frontier, lr.noise])
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (lambda i, j: i + j, "a function.*on a grid"),
        ([CP, CP], "list of 2 tensors.*np.stack"),
        ((lr.Dataset(CP), lr.Dataset(CP)), "list of 2 tensors"),
        ([lr.TensorTrain(CORES)], "list of 1 tensor\\."),
        (CORES[:2], "outer ranks must be 1"),
        (FACTORS, r"pass \(None, factors\)"),
        ((WEIGHTS[:2], FACTORS), "a column for every weight"),
        ((CORE[:2], FACTORS), "Tucker core"),
        (tensorly.random.random_tr((4, 4, 4), 2), "TRTensor is not taken"),
        ({"a": CP}, "dict of named things"),
        (iter([CP]), "iterator"),
        (["a.tif", "b.tif"], "lr.load"),
        (object(), "not an instance of object"),
        (xarray.Dataset(dict.fromkeys("ab", (("y", "x"), CP[0]))), r"X\['a'\]"),
        (xarray.Dataset(), "no data variable"),
    ],
)
def test_anything_else_is_refused_with_its_cause(use, data, cause):
    with pytest.raises(lr.InputError, match=cause):
        use(data)
