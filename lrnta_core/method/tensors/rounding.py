"""The steps of `LowRank.round` that both formats share: checking its arguments, and one cut."""

from numbers import Real
from typing import Any

import numpy as np

from lrnta_core.errors import InputError


def check_ranks_or_tolerance(ranks: Any, tolerance: Any) -> None:
    if (ranks is None) == (tolerance is None):
        raise InputError("Give either ranks or a tolerance, and not both.")
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        raise InputError(f"tolerance is a relative error above 0 and below 1, not {tolerance!r}.")


def leading_basis(matrix: np.ndarray, rank: int, share: float) -> np.ndarray:
    """Return at most ``rank`` leading left singular vectors.

    Fewer are returned if they miss no more than ``share`` of the matrix's norm.
    """
    vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    if share:
        tails = np.cumsum((values[::-1] / (values[0] or 1)) ** 2)[::-1]
        rank = min(rank, max(1, int(np.count_nonzero(tails > share**2 * tails[0]))))
    return vectors[:, :rank]
