"""Stores quantised factors: the spectral components, and the factors of a Tucker or TT file.

Only the columns' directions are stored, and the reader orthonormalises them. A column can therefore
be as coarse as its weight allows, and the core is still a plain projection.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from lrnta_core.method.data.lazy import Window
from lrnta_core.scenes.codec.container.binary import Cursor, block, damaged_file, unsigned
from lrnta_core.scenes.codec.container.streams import decode_planes, encode_planes
from lrnta_core.scenes.codec.kernels import wavelet
from lrnta_core.scenes.codec.kernels.algebra import (
    ordered_mode_product,
    ordered_product,
    orthonormalise,
    product_on_threads,
)

# An array takes at least a byte for this many entries, so a small file cannot ask for much memory.
_ENTRIES_PER_BYTE = 256
MAX_LENGTH = 1 << 24


@dataclass(frozen=True)
class Bases:
    """The basis of each axis after the second: orthonormal rows (rank × length), or None.

    An axis with None is stored as it is.
    """

    vectors: tuple[np.ndarray | None, ...]
    lengths: tuple[int, ...]

    @classmethod
    def unpack(cls, cursor: Cursor, lengths: tuple[int, ...]) -> Self:
        vectors = []
        for length in lengths:
            rank = cursor.unsigned("a rank", 0, length)
            vectors.append(decode_basis(cursor, rank, 1, length)[:, 0] if rank else None)
        return cls(tuple(vectors), lengths)

    @property
    def ranks(self) -> tuple[int, ...]:
        pairs = zip(self.vectors, self.lengths, strict=True)
        return tuple(length if vectors is None else len(vectors) for vectors, length in pairs)

    def project(self, values: np.ndarray) -> np.ndarray:
        """Return a tile's coordinates in the bases, as new planes (count × rows × cols)."""
        rows, cols = values.shape[:2]
        core = values.reshape(rows * cols, -1)
        # Each product moves the last axis to the front, so the pixels end up last.
        for vectors, length in zip(self.vectors[::-1], self.lengths[::-1], strict=True):
            fibres = core.reshape(-1, length).T
            core = fibres if vectors is None else product_on_threads(vectors, fibres)
        planes = np.ascontiguousarray(core).reshape(-1, rows, cols)
        return planes.copy() if np.may_share_memory(planes, values) else planes

    def expand(self, planes: np.ndarray, window: Window = (), exact: bool = True) -> np.ndarray:
        """Undo `project`, for ``window`` of the later axes. ``exact`` fixes the sums' order."""
        values = np.moveaxis(planes, 0, 2).reshape(*planes.shape[1:], *self.ranks)
        for mode, vectors in enumerate(self.vectors, 2):
            part = window[mode - 2] if window else slice(None)
            if vectors is None:
                values = values[(slice(None),) * mode + (part,)]
            elif exact:
                values = ordered_mode_product(values, vectors[:, part].T, mode)
            else:
                values = np.moveaxis(np.tensordot(values, vectors[:, part], (mode, 0)), -1, mode)
        return values

    def expand_planes(self, planes: np.ndarray) -> np.ndarray:
        """Return the same bits as `expand`, as a plane for each entry of the later axes."""
        values = planes
        for mode, vectors in enumerate(self.vectors):
            if vectors is not None:
                stacks = values.reshape(math.prod(self.lengths[:mode]), len(vectors), -1)
                products = [ordered_product(vectors.T, stack) for stack in stacks]
                values = products[0] if len(products) == 1 else np.array(products)
        return values.reshape(-1, *planes.shape[1:])


def encode_array(planes: np.ndarray, may_be_smooth: bool = True) -> tuple[bytes, np.ndarray]:
    """Code planes, given in steps, with or without the wavelet, whichever is shorter.

    Return the bytes, and the planes as they will be decoded. Without ``may_be_smooth``, the
    wavelet is not tried.
    """
    versions = []
    for levels in sorted({0, wavelet.max_levels(*planes.shape[1:]) * may_be_smooth}):
        copy = np.array(planes, float, order="C")
        wavelet.transform(copy, levels)
        versions.append((encode_planes(copy, levels), copy))
    packed, quantised = min(versions, key=lambda version: len(version[0]))
    return block(packed.ljust(planes.size // _ENTRIES_PER_BYTE, b"\0")), quantised


def decode_array(cursor: Cursor, shape: tuple[int, ...]) -> np.ndarray:
    packed = cursor.block()
    least = math.prod(shape) // _ENTRIES_PER_BYTE
    if len(packed) < least or shape[2] > MAX_LENGTH:
        raise damaged_file("a factor or core is too short for its shape")
    return decode_planes(packed, shape, padded_to=least)


def encode_basis(vectors: np.ndarray, weights: np.ndarray) -> tuple[bytes, np.ndarray]:
    """Code orthonormal vectors (rank × depth × length), and return them as they will be decoded.

    ``weights`` are their lengths in steps, and so their precision. Depth is 1 but in a TT core.
    Indices at which every vector is negligible are left out, and decode to exactly zero.
    """
    rank, depth, length = vectors.shape
    # With smaller weights, the quantised vectors would no longer be independent.
    weights = np.clip(weights, 0.7 * math.sqrt(depth * length), 2.0**50)
    for boost in range(50):
        weighted = vectors * np.minimum(weights * 2.0**boost, 2.0**50)[:, None, None]
        support = (np.einsum("kdi,kdi->i", weighted, weighted) > 0.01) | (vectors.size > MAX_LENGTH)
        packed, quantised = encode_array(weighted[..., support].reshape(rank * depth, 1, -1))
        decoded = _spread(quantised, support, rank)
        if decoded is not None:
            return _pack_support(support) + packed, decoded
    raise ArithmeticError("The vectors to be coded are not independent.")


def decode_basis(cursor: Cursor, rank: int, depth: int, length: int) -> np.ndarray:
    if rank * depth * length > max(MAX_LENGTH, (cursor.left + 1) * _ENTRIES_PER_BYTE):
        raise damaged_file("a factor is too short for its shape")
    runs: list[int] = []
    left = length
    while left:
        runs.append(cursor.unsigned("a run of indices", 1 if runs else 0, left))
        left -= runs[-1]
    support = np.repeat(np.arange(len(runs)) % 2 == 0, runs)
    count = int(support.sum())
    if rank > depth * count:
        raise damaged_file("a factor has more columns than rows")
    decoded = _spread(decode_array(cursor, (rank * depth, 1, count)), support, rank)
    if decoded is None:
        raise damaged_file("a factor's columns are not independent")
    return decoded


def _spread(quantised: np.ndarray, support: np.ndarray, rank: int) -> np.ndarray | None:
    """Orthonormalise the vectors and put them at ``support``. Return None if they are dependent."""
    if not orthonormalise(quantised.reshape(rank, -1)):
        return None
    vectors = np.zeros((rank, len(quantised) // rank, support.size))
    vectors[..., support] = quantised.reshape(*vectors.shape[:2], -1)
    return vectors


def _pack_support(support: np.ndarray) -> bytes:
    """Code a boolean vector as the lengths of its runs, starting with a run of True."""
    changes = np.flatnonzero(np.diff(support, prepend=True))
    return unsigned(*np.diff(changes, prepend=0, append=support.size))
