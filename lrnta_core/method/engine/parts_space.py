"""The tangent space at a low-rank tensor Y, in terms of changes to its own parts.

The strict method steps in it on a surrogate. A full-size direction D matters only through the
gradient of ⟨D, Y⟩ with respect to the parts, which is as small as they are, and is a sum over
strips. ``tangent.py`` needs Uᵀ D, which is too large to fetch from a cluster at every step.
"""

from collections.abc import Sequence

import numpy as np

from lrnta_core.method.engine.tangent import turn_towards
from lrnta_core.method.tensors import LowRank, Tucker

Parts = Sequence[np.ndarray]


class PartsSpace:
    """The tangent space at Y of the tensors that have Y's format and ranks.

    All parts of Y but the last must be orthonormal, as a truncation leaves them. A tangent vector
    is a change of each part, and each change but the last is orthogonal to its part.
    """

    def __init__(self, tensor: LowRank) -> None:
        self._tensor = tensor
        self._parts = list(tensor.parts().values())
        self._metrics = tensor.weight_grams()

    def project(self, gradient: Parts, damping: float = 0.0) -> Parts:
        """Return the tangent vector nearest to D. Turns are held back as in `TangentSpace`."""
        *bases, _ = self._parts
        changes = self._tensor.with_parts([*bases, gradient[-1]]).weight_grams()
        turns = []
        for basis, pull, metric, change in zip(
            bases, gradient, self._metrics, changes, strict=False
        ):
            pull, columns = _matrix(pull), _matrix(basis)
            # The parts all turn at once, so the product of two long turns would outgrow the step.
            # Adding the size of a column's pull keeps its turn below about 1.
            outside = np.linalg.norm(pull - columns @ (columns.T @ pull), axis=0)
            turn = turn_towards(pull, columns, metric, np.diag(change) + damping**2 + outside)
            turns.append(turn.reshape(basis.shape))
        return [*turns, gradient[-1]]

    def inner(self, a: Parts, b: Parts) -> float:
        turns = zip(a, b, self._metrics, strict=False)
        turning = sum(np.vdot(_matrix(x) @ metric, _matrix(y)) for x, y, metric in turns)
        return float(turning + np.vdot(a[-1], b[-1]))

    def retract(self, move: Parts) -> LowRank:
        """Turn the bases along a tangent vector, and project Y plus that vector onto them."""
        tensor, parts = self._tensor, self._parts
        moved = [part + change for part, change in zip(parts, move, strict=True)]
        turned = tensor.with_parts(moved).orthonormalised()
        terms = [[*parts[:k], turn, *parts[k + 1 :]] for k, turn in enumerate(move[:-1])]
        terms.append([*parts[:-1], moved[-1]])
        last = np.sum([turned.nearest_last_part(tensor.with_parts(term)) for term in terms], axis=0)
        return tensor.with_parts([*list(turned.parts().values())[:-1], last])


def joined_gradients(first: Parts, second: Parts) -> Parts:
    """Merge the gradients of two neighbouring strips, each with its own rows of the second part."""
    return [
        np.concatenate([a, b], axis=-2) if k == 1 else a + b
        for k, (a, b) in enumerate(zip(first, second, strict=True))
    ]


def gradient_along(direction: Tucker, tensor: LowRank) -> Parts:
    """Return the gradient of ⟨D, Y⟩ with respect to Y's parts, for a D that is in factors too."""
    small = tensor.map_modes(lambda k, factor: direction.factors[k].T @ factor)
    basis, weights = small.first_unfolding()
    core = direction.core.reshape(len(basis), -1)
    gradient = small.with_parts(small.gradient(core @ weights.T, basis.T @ core))
    return list(gradient.map_modes(lambda k, rows: direction.factors[k] @ rows).parts().values())


def _matrix(part: np.ndarray) -> np.ndarray:
    return part.reshape(-1, part.shape[-1])
