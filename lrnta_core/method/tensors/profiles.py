"""The leading vectors along each mode of a tensor in factors, as a figure shows them."""

import numpy as np

from lrnta_core.method.tensors.base import LowRank, frobenius
from lrnta_core.method.tensors.tucker import Tucker


def leading_profiles(tensor: LowRank, count: int) -> list[dict[str, np.ndarray]]:
    """Return up to ``count`` vectors for each mode, keyed by where they are stored.

    They are a Tucker factor's first columns, or the largest fibres of a train's core. Each is
    scaled to a norm of 1 and a positive sum, since a factor's scale and sign are arbitrary.
    """
    if isinstance(tensor, Tucker):
        modes = [
            {f"factors[{k}][:, {j}]": column for j, column in enumerate(factor.T[:count])}
            for k, factor in enumerate(tensor.factors)
        ]
    else:
        modes = [_largest_fibres(name, core, count) for name, core in tensor.parts().items()]
    return [{place: _normalised(vector) for place, vector in mode.items()} for mode in modes]


def _largest_fibres(name: str, core: np.ndarray, count: int) -> dict[str, np.ndarray]:
    # The rounding keeps the stored order among orthonormal fibres, whose norms are all 1.
    norms = np.linalg.norm(core / (abs(core).max() or 1), axis=1)
    order = np.argsort(-np.round(norms / (norms.max() or 1), 5), axis=None, kind="stable")
    places = zip(*np.unravel_index(order[:count], norms.shape), strict=True)
    return {f"{name}[{a}, :, {b}]": core[a, :, b] for a, b in places}


def _normalised(vector: np.ndarray) -> np.ndarray:
    sign = -1 if vector.sum() < 0 else 1
    return sign * vector.astype(float) / (frobenius(vector) or 1)
