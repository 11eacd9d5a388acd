"""The paper's synthetic tensors, and a real hyperspectral scene."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real

import numpy as np

from lrnta_core.bundle import ROOT
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.packing import Packing
from lrnta_core.method.tensors import TensorTrain

__all__ = ["gaussian_mixture", "hilbert", "indian_pines", "indian_pines_labels", "markov_chain"]

_MAX_ENTRIES = 1 << 29
_MAX_ORDER = 16

# The authors' two Gaussians, to the digits in their code: the paper prints only three.
_MEANS = np.array([[0.0, 0.0, 0.0, 0.0], [0.5, -0.5, 0.5, -0.5]])
_COVARIANCES = np.array(
    [
        [
            [0.40387270, 0.23651106, 0.15934432, 0.18840712],
            [0.23651106, 0.42291385, 0.19341794, 0.31367781],
            [0.15934432, 0.19341794, 0.12426852, 0.16435514],
            [0.18840712, 0.31367781, 0.16435514, 0.28862367],
        ],
        [
            [0.17337072, 0.22949072, 0.20042857, 0.19140929],
            [0.22949072, 0.34774358, 0.25454429, 0.20143072],
            [0.20042857, 0.25454429, 0.34874572, 0.25254000],
            [0.19140929, 0.20143072, 0.25254000, 0.36077143],
        ],
    ]
)


def hilbert(shape: Sequence[int] = (128, 128, 128)) -> np.ndarray:
    """The Hilbert tensor, X[i₁, …, i_d] = 1 / (i₁ + … + i_d + 1), with indices from 0.

    Parameters
    ----------
    shape
        Two or more sizes. The default is the paper's.

    Examples
    --------
    >>> lr.datasets.hilbert((2, 2)).round(2).tolist()
    [[1.0, 0.5], [0.5, 0.33]]
    """
    if np.ndim(shape) != 1:
        raise InputError(f"shape must list the sizes, such as (128, 128, 128), not {shape!r}.")
    sizes = _checked_shape(shape)
    total = np.ones(sizes)
    for index in np.ix_(*map(np.arange, sizes)):
        total += index
    return np.reciprocal(total, out=total)


def gaussian_mixture(
    size: int = 64, order: int = 4, components: int = 2, *, seed: int = 0
) -> np.ndarray:
    """A sum of Gaussians exp(−(x − μ)ᵀ A⁻¹ (x − μ)) on a regular grid over [−1, 1]^order.

    The defaults give the tensor behind the paper's table, whose first two axes are swapped.

    Parameters
    ----------
    size, order
        The points along each axis, and the number of axes.
    components
        The number of Gaussians. Up to order 4, the first two are the paper's, cut to their first
        coordinates. All others have a random mean and covariance.
    seed
        Fixes the random Gaussians.

    Examples
    --------
    >>> lr.datasets.gaussian_mixture(16, order=3).shape
    (16, 16, 16)
    """
    order = _checked_integer("order", order, 2)
    shape = _checked_shape([size] * min(order, _MAX_ORDER + 1))
    components = _checked_integer("components", components, 1)
    rng = np.random.default_rng(_checked_integer("seed", seed, 0))
    grid = list(np.ix_(*[np.linspace(-1, 1, size)] * order))
    grid[0], grid[1] = grid[1], grid[0]
    total = np.zeros(shape)
    for mean, covariance in _gaussians(order, components, rng):
        x = [axis - centre for axis, centre in zip(grid, mean, strict=True)]
        precision = np.linalg.inv(covariance)
        exponent = np.zeros(())
        for i in range(order):  # Axis by axis, only the last step is of full size.
            cross = sum(2 * precision[i, j] * x[j] for j in range(i))
            term = -x[i] * (precision[i, i] * x[i] + cross)
            exponent = np.add(term, exponent, out=term)
        total += np.exp(exponent, out=exponent)
    return total


def markov_chain(order: int = 20, size: int = 32, correlation: float = 0.8) -> TensorTrain:
    """The joint density of a random walk that is pulled towards 0, as a train of rank ``size``.

    The first coordinate has two humps, and each later one is ``correlation`` times the last plus
    Gaussian noise, on a grid over [−4, 4]. Its mass is 1, and by default it has 32²⁰ entries.

    Examples
    --------
    >>> x = lr.datasets.markov_chain(order=10)
    >>> x.shape[:3], round(float(x.sum()), 9)
    ((32, 32, 32), 1.0)
    """
    order, size = _checked_integer("order", order, 2), _checked_integer("size", size, 2)
    if order * size**3 > _MAX_ENTRIES // 8:
        raise InputError(f"Its cores would hold {order * size**3:,} numbers. Lower the size.")
    if not (isinstance(correlation, Real) and -1 < float(correlation) < 1):
        raise InputError(f"correlation must be above -1 and below 1, not {correlation!r}.")
    grid = np.linspace(-4, 4, size)
    first = np.exp(-((grid - 1.5) ** 2) / 0.8) + np.exp(-((grid + 1.5) ** 2) / 0.8)
    exponents = np.subtract.outer(correlation * grid, grid) ** 2 / (2 - 2 * correlation**2)
    transition = np.exp(exponents.min(axis=1, keepdims=True) - exponents)
    transition /= transition.sum(axis=1, keepdims=True)
    # The rank index carries the last coordinate.
    inner = np.einsum("ai,ib->aib", transition, np.eye(size))
    return TensorTrain(
        [np.diag(first / first.sum())[None], *[inner] * (order - 2), transition[..., None]]
    )


def indian_pines() -> Dataset:
    """The AVIRIS Indian Pines scene, 145 × 145 × 200, in raw sensor counts, with wavelengths.

    It is too bright for a truncation to go negative; after ``prepare.subtract_dark`` it does.

    References
    ----------
    M. F. Baumgardner, L. L. Biehl and D. A. Landgrebe (2015), 220 Band AVIRIS Hyperspectral Image
    Data Set: June 12, 1992 Indian Pine Test Site 3. doi:10.4231/R7RX991C. CC BY 3.0.

    Examples
    --------
    >>> lr.datasets.indian_pines().values.shape
    (145, 145, 200)
    """
    with np.load(ROOT / "data" / "indian_pines.npz", allow_pickle=False) as file:
        values = np.ascontiguousarray(np.moveaxis(file["bands"], 0, -1), np.float64)
        return Dataset(values, file["wavelengths"], name="Indian Pines", packing=Packing("uint16"))


def indian_pines_labels() -> np.ndarray:
    """The scene's ground truth: 16 crops and land covers, from 1, and 0 where none is known.

    It has the same source and licence as ``indian_pines``.

    Examples
    --------
    >>> labels = lr.datasets.indian_pines_labels()
    >>> labels.shape, int(labels.max()), int((labels > 0).sum())
    ((145, 145), 16, 10249)
    """
    return np.load(ROOT / "data" / "indian_pines_labels.npy", allow_pickle=False)


def _gaussians(
    order: int, count: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for k in range(count):
        if k < 2 and order <= 4:
            yield _MEANS[k, :order], _COVARIANCES[k, :order, :order]
        else:
            # Positive entries correlate the axes, which is what keeps the ranks above 1.
            root = rng.random((order, order))
            yield rng.uniform(-0.6, 0.6, order), root @ root.T / order + 0.02 * np.eye(order)


def _checked_integer(name: str, value: object, least: int) -> int:
    if not isinstance(value, int | np.integer) or isinstance(value, bool) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _checked_shape(shape: Sequence[int]) -> tuple[int, ...]:
    sizes = tuple(_checked_integer("Each size", n, 1) for n in shape)
    if not 2 <= len(sizes) <= _MAX_ORDER:
        raise InputError(f"The order must be from 2 to {_MAX_ORDER}.")
    if math.prod(sizes) > _MAX_ENTRIES:
        raise InputError(
            f"That tensor has {math.prod(sizes):,} entries, and the limit is {_MAX_ENTRIES:,}. "
            "Lower the size or the order."
        )
    return sizes
