"""Predict a coefficient's size from those coded before it, by weights that learn as they go.

Maps of sizes have a border of two zeros, so the coefficient (y, x) is at [y + 2, x + 2].
"""

import numpy as np

from lrnta_core.scenes.codec.kernels import helper

SIZE_CAP = 1 << 24
FEATURES = 8
_ONE = 1 << 20
_BIT_LENGTH = np.array([(size + 32).bit_length() for size in range(1024)])


def new_weights() -> np.ndarray:
    return np.array([4, 3, 3, 1, 2, 1, 2, 1], np.int64) * (_ONE // 16)


@helper
def gather_features(
    features: np.ndarray,
    sizes: np.ndarray,
    history: np.ndarray,
    columns: np.ndarray,
    band: np.ndarray,
    y: int,
    ratio: int,
) -> None:
    """Collect all that is known about row ``y`` of a subband before any of it is coded."""
    top, left, right, orientation = band[0], band[2], band[3], band[4]
    above, two_above = sizes[y + 1, left:], sizes[y, left:]
    past, past_above, past_below = (
        history[y + 2, left:],
        history[y + 1, left:],
        history[y + 3, left:],
    )
    parents = sizes[(y >> 1) + 2]
    siblings = sizes[y - top + 2, right if orientation == 2 else left :]
    for x in range(right - left):
        parent = parents[((left + x) >> 1) + 2] if orientation else 0
        around = past[x + 1] + past[x + 3] + past_above[x + 2] + past_below[x + 2]
        features[x, 0] = above[x + 2] << 6
        features[x, 1] = (above[x + 1] + above[x + 3] + two_above[x + 2]) << 5
        features[x, 2] = (columns[x] + columns[x + 1] + columns[x + 3] + columns[x + 4]) >> 2
        features[x, 3] = (past[x + 2] * ratio) >> 5
        features[x, 4] = (around * ratio) >> 7
        features[x, 5] = (parent + (siblings[x + 2] if orientation > 1 else parent)) << 6
        features[x, 6] = 0
        features[x, 7] = 16


@helper
def predict(
    weights: np.ndarray, features: np.ndarray, x: int, west: int, far_west: int, mean: int
) -> int:
    """Return the expected size at ``x``, using the two sizes to its left and the running mean."""
    total = weights[0] * (west << 6) + weights[1] * (far_west << 5) + weights[6] * (mean >> 6)
    for n in range(FEATURES):
        total += weights[n] * features[x, n]
    return total >> 20


@helper
def learn(
    weights: np.ndarray, features: np.ndarray, x: int, expected: int, shift: int, size: int
) -> None:
    """Take one step of normalised least mean squares, with shifts for divisions."""
    scale = _BIT_LENGTH[expected >> shift] + shift
    miss = min((((size << 7) - expected) << 10) >> scale, 4096)
    for n in range(FEATURES):
        weights[n] = min(max(weights[n] + ((miss * features[x, n]) >> scale), 0), _ONE)
