"""Random problems, awkward data and assertions that the method's tests share."""

import numpy as np
import tensorly
from hypothesis import strategies as st

import lrnta_core as lr

FORMATS = {"tucker": lr.Tucker, "tt": lr.TensorTrain}
SKETCHES = [lr.SVD(), lr.HMT(), lr.Tropp(), lr.Nystrom()]


class Watched:
    """An array that notes the size of each read, and cannot be converted whole."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.reads = values, values.shape, values.dtype, []

    def __getitem__(self, index):
        self.reads.append(self.values[index].size)
        return self.values[index]


def distance(a, b):
    return np.linalg.norm(np.asarray(a) - b) / np.linalg.norm(b)


@st.composite
def problems(draw, longest=14):
    """A shape, a format, ranks that suit both, and a generator for the entries."""
    order = draw(st.integers(2, 5))
    shape = tuple(draw(st.integers(1, longest if order < 5 else 6)) for _ in range(order))
    format = draw(st.sampled_from(list(FORMATS)))
    ranks = tuple(draw(st.integers(1, top)) for top in FORMATS[format].max_ranks(shape))
    return shape, format, ranks, np.random.default_rng(draw(st.integers(0, 2**16)))


def rebuilds(tensor):
    """The entries by lrnta, by TensorLy and by einsum, each of which sums in its own order."""
    d = tensor.ndim
    if isinstance(tensor, lr.Tucker):
        theirs = tensorly.tucker_to_tensor((tensor.core, tensor.factors))
        operands = [tensor.core, list(range(d, 2 * d))]
        for k, factor in enumerate(tensor.factors):
            operands += [factor, [k, d + k]]
    else:
        theirs = tensorly.tt_to_tensor(tensor.cores)
        operands = [x for k, core in enumerate(tensor.cores) for x in (core, [d + k, k, d + k + 1])]
    orders = ["greedy"]
    if theirs.size * np.prod(tensor.ranks) < 1e6:  # One long sum is affordable only when small.
        orders.append(False)
    summed = (np.einsum(*operands, list(range(d)), optimize=order) for order in orders)
    return [tensor.to_dense(), theirs, *summed]


def last_result(data, *ranks, **options):
    """Return a run's result even if it failed, when `approximate` would raise an error."""
    steps = list(lr.iterate(data, *ranks, **options))
    return lr.Result(**vars(steps[-1]), history=tuple(steps))


def assert_strict(result, ranks):
    assert all(entries.min() >= 0 for entries in rebuilds(result.tensor))
    assert result.negative.count == 0 == result.history[-1].negative.count
    assert np.all(np.array(result.tensor.ranks) <= ranks)


def with_zero_slices(rng, shape):
    x = rng.random(shape)
    x[::2], x[..., 0] = 0, 0
    return x


def spike(rng, shape):
    x = np.zeros(shape)
    x.flat[rng.integers(x.size)] = 1
    return x


ENTRIES = {
    "skewed": lambda rng, shape: rng.random(shape) ** 8,
    "sparse counts": lambda rng, shape: rng.poisson(0.1, shape),
    "signed": lambda rng, shape: rng.standard_normal(shape),
    "negative": lambda rng, shape: -rng.random(shape),
    "zero": lambda _, shape: np.zeros(shape),
    "constant": lambda _, shape: np.ones(shape),
    "zero slices": with_zero_slices,
    "spike": spike,
    "wide range": lambda rng, shape: 10 ** rng.uniform(-40, 40, shape),
}
