"""Quantise a Tucker tensor or a tensor train: the factors first, then the core refitted to them."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lrnta_core.codec.container.bases import encode_array, encode_basis
from lrnta_core.codec.container.binary import signed, step_of, unsigned
from lrnta_core.codec.container.models import Factors, core_to_planes
from lrnta_core.formats.tucker import mode_product


@dataclass(frozen=True)
class Frame:
    """Quantised orthonormal factors, and the last array (the core) that is still to be quantised.

    ``ones`` is the core that comes nearest to a tensor of ones. Adding some lifts the entries.
    """

    kind: str
    packed: bytes
    arrays: tuple[np.ndarray, ...]
    core: np.ndarray
    ones: np.ndarray

    def finish(self, code: int, lift: float = 0.0) -> tuple[bytes, Factors]:
        """The header's model, and the factors as they will be decoded from it."""
        core = (self.core + lift * self.ones) / step_of(code)
        if self.kind == "tucker":
            packed, planes = encode_array(core_to_planes(core))
            planes = np.moveaxis(planes, 0, 2)
        else:
            packed, planes = encode_array(core.reshape(len(core), 1, -1))
        factors = Factors(self.kind, (*self.arrays, planes.reshape(core.shape) * step_of(code)))
        return unsigned(*factors.ranks()) + self.packed + signed(code) + packed, factors


def orthogonalise(factors: Factors) -> Factors:
    """The same tensor in the form that ``frame`` needs: the HOSVD, or a right-orthogonal train."""
    arrays = list(factors.arrays)
    if factors.kind == "tt":
        for k in range(len(arrays) - 1, 0, -1):
            q, r = np.linalg.qr(arrays[k].reshape(len(arrays[k]), -1).T)
            arrays[k], arrays[k - 1] = q.T.reshape(-1, *arrays[k].shape[1:]), arrays[k - 1] @ r.T
        return Factors("tt", tuple(arrays))
    core = arrays.pop()
    for k, factor in enumerate(arrays):
        arrays[k], r = np.linalg.qr(factor)
        core = mode_product(core, r, k)
    for k in range(core.ndim):
        u = np.linalg.svd(_unfolding(core, k), full_matrices=False)[0]
        arrays[k], core = arrays[k] @ u, mode_product(core, u.T, k)
    return Factors("tucker", (*arrays, core))


def slice_norms(core: np.ndarray, mode: int) -> np.ndarray:
    return np.linalg.norm(_unfolding(core, mode), axis=1)


def frame(factors: Factors, step: float) -> Frame:
    """Quantise each column by its singular value, so that one step suits every number stored."""
    return (_tucker_frame if factors.kind == "tucker" else _train_frame)(factors.arrays, step)


def _tucker_frame(arrays: tuple[np.ndarray, ...], step: float) -> Frame:
    *factors, core = arrays
    weights = [slice_norms(core, mode) / step for mode in range(core.ndim)]
    packed = b""
    for mode, factor in enumerate(factors):
        coded, vectors = encode_basis(factor.T[:, None], weights[mode])
        packed += coded
        factors[mode] = vectors[:, 0].T
        core = mode_product(core, vectors[:, 0] @ factor, mode)
    ones = reduce(np.multiply.outer, [factor.sum(axis=0) for factor in factors])
    return Frame("tucker", packed, tuple(factors), core, ones)


def _train_frame(cores: tuple[np.ndarray, ...], step: float) -> Frame:
    packed, done, carried, ones = b"", [], np.ones((1, 1)), np.ones(1)
    for core in cores[:-1]:
        depth, length = len(carried), core.shape[1]
        matrix = np.tensordot(carried, core, 1).reshape(depth * length, -1)
        u, s, _ = np.linalg.svd(matrix, full_matrices=False)
        coded, vectors = encode_basis(u.T.reshape(-1, depth, length), s / step)
        packed += coded
        done.append(np.moveaxis(vectors, 0, 2))
        carried, ones = vectors.reshape(len(s), -1) @ matrix, vectors.sum(axis=2) @ ones
    last = np.tensordot(carried, cores[-1], 1)
    return Frame("tt", packed, tuple(done), last, np.broadcast_to(ones[:, None, None], last.shape))


def _unfolding(core: np.ndarray, mode: int) -> np.ndarray:
    return np.moveaxis(core, mode, 0).reshape(core.shape[mode], -1)


def rounding_bounds(factors: Factors) -> list[np.ndarray]:
    """Vectors whose outer product bounds the rounding of an entry, in any order of summation."""
    *leading, last = factors.arrays
    if factors.kind == "tucker":
        norms, terms = [slice_norms(u, 0) for u in leading], last.size
        size = float(np.linalg.norm(last))
    else:
        norms, size = [slice_norms(core, 1) for core in factors.arrays], 1.0
        terms = math.prod(factors.ranks())
    return [norms[0] * size * (terms + len(factors.arrays)) * np.finfo(float).eps, *norms[1:]]
