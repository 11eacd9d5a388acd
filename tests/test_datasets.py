"""The built-in tensors of ``lr.datasets``."""

import numpy as np
import pytest

from lrnta_core import InputError, datasets


def test_a_hilbert_matrix_need_not_be_square():
    assert datasets.hilbert((2, 5))[1, 4] == 1 / 6


@pytest.mark.parametrize("order", [2, 3, 5])
def test_other_mixtures_are_repeatable(order):
    mixture = datasets.gaussian_mixture(6, order, 3)
    assert mixture.shape == (6,) * order
    assert (mixture >= datasets.gaussian_mixture(6, order, 2)).all()
    np.testing.assert_array_equal(mixture, datasets.gaussian_mixture(6, order, 3))
    assert (mixture != datasets.gaussian_mixture(6, order, 3, seed=1)).any()


def test_indian_pines_is_tensorlys():
    from tensorly.datasets import load_indian_pines

    theirs, ours = load_indian_pines(), datasets.indian_pines()
    np.testing.assert_array_equal(ours.values, theirs.tensor)
    np.testing.assert_array_equal(ours.wavelengths, theirs.ticks[1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: datasets.hilbert(8), "list the sizes"),
        (lambda: datasets.hilbert((8,)), "order"),
        (lambda: datasets.gaussian_mixture(64, 7), "limit"),
        (lambda: datasets.gaussian_mixture(8, components=0), "components"),
    ],
)
def test_a_bad_argument_is_refused_with_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
