"""What the reader rebuilds values from. The encoder measures its error with these same classes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core.codec.container.bases import decode_array, decode_basis
from lrnta_core.codec.container.binary import Cursor, damaged
from lrnta_core.codec.container.layout import Header
from lrnta_core.codec.container.streams import decode_planes
from lrnta_core.codec.kernels.algebra import ordered_mode_product, ordered_product
from lrnta_core.formats import LowRank, TensorTrain, Tucker

Window = tuple[slice, ...]


@dataclass(frozen=True)
class Bases:
    """For each axis after the second, orthonormal rows (rank × length), or None for no change."""

    vectors: tuple[np.ndarray | None, ...]
    lengths: tuple[int, ...]

    @property
    def ranks(self) -> tuple[int, ...]:
        pairs = zip(self.vectors, self.lengths, strict=True)
        return tuple(length if vectors is None else len(vectors) for vectors, length in pairs)

    def project(self, values: np.ndarray) -> np.ndarray:
        """A tile's coordinates, as new planes: one for each entry of the ranks' grid."""
        rows, cols = values.shape[:2]
        core = values.reshape(rows * cols, -1)
        # Each turn takes the last axis to the front, so the pixels end up last.
        for vectors, length in zip(self.vectors[::-1], self.lengths[::-1], strict=True):
            fibres = core.reshape(-1, length).T
            core = fibres if vectors is None else vectors @ fibres
        planes = np.ascontiguousarray(core).reshape(-1, rows, cols)
        return planes.copy() if np.may_share_memory(planes, values) else planes

    def expand(self, planes: np.ndarray, window: Window = (), exact: bool = True) -> np.ndarray:
        """The values at ``window`` of the later axes. ``exact`` fixes the order of every sum."""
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
        """The same bits as ``expand``, as a plane for each entry of the later axes."""
        values = planes
        for mode, vectors in enumerate(self.vectors):
            if vectors is not None:
                stacks = values.reshape(math.prod(self.lengths[:mode]), len(vectors), -1)
                products = [ordered_product(vectors.T, stack) for stack in stacks]
                values = products[0] if len(products) == 1 else np.array(products)
        return values.reshape(-1, *planes.shape[1:])


def decode_core(packed: bytes, shape: tuple[int, int, int]) -> np.ndarray:
    """A tile's planes. An empty block is a tile of zeros."""
    if not packed:
        return np.broadcast_to(0.0, shape)
    cursor = Cursor(packed)
    step = cursor.step()
    planes = decode_planes(cursor.rest(), shape)
    planes *= step
    return planes


@dataclass(frozen=True)
class Factors:
    """A Tucker tensor (the factors, then the core) or a tensor train (its cores)."""

    kind: str
    arrays: tuple[np.ndarray, ...]

    def tensor(self, exponent: int) -> LowRank:
        *leading, last = (array.copy() for array in self.arrays)
        with np.errstate(over="ignore"):
            last *= 2.0**exponent
        return Tucker(last, leading) if self.kind == "tucker" else TensorTrain([*leading, last])

    def rebuild(self, window: Window) -> np.ndarray:
        if self.kind == "tucker":
            values = self.arrays[-1]
            for mode, part in enumerate(window):
                values = ordered_mode_product(values, self.arrays[mode][part], mode)
            return values
        values, shape = np.ones((1, 1)), []
        for core, part in zip(self.arrays, window, strict=True):
            shape.append(core[:, part].shape[1])
            values = values.reshape(-1, len(core))
            values = ordered_product(values, core[:, part].reshape(len(core), -1))
        return values.reshape(shape)

    def ranks(self) -> tuple[int, ...]:
        if self.kind == "tucker":
            return self.arrays[-1].shape
        return tuple(len(core) for core in self.arrays[1:])


def to_units(stored: np.ndarray, exponent: int) -> np.ndarray:
    """The last step of decoding: scale back, and clip to the finite nonnegative numbers."""
    with np.errstate(over="ignore"):
        values = stored * 2.0**exponent
    np.fmax(values, 0.0, out=values)
    np.minimum(values, np.finfo(float).max, out=values)
    values += 0.0  # −0 becomes +0.
    return values


def core_to_planes(core: np.ndarray) -> np.ndarray:
    return np.moveaxis(core.reshape(*core.shape[:2], -1), 2, 0)


def decode_model(header: Header) -> Any:
    """The header's Bases or Factors."""
    cursor = Cursor(header.model)
    model = (
        decode_bases(cursor, header)
        if header.kind == "wavelet"
        else _decode_factors(cursor, header)
    )
    cursor.finish()
    return model


def decode_bases(cursor: Cursor, header: Header) -> Bases:
    vectors = []
    for length in header.shape[2:]:
        rank = cursor.unsigned("a rank", 0, length)
        vectors.append(decode_basis(cursor, rank, 1, length)[:, 0] if rank else None)
    return Bases(tuple(vectors), header.shape[2:])


def _decode_factors(cursor: Cursor, header: Header) -> Factors:
    shape, shapes = header.shape, list[tuple[int, ...]]()
    if header.kind == "tucker":
        ranks = [cursor.unsigned("a rank", 1, length) for length in shape]
        shapes += [*zip(shape, ranks, strict=True), tuple(ranks)]
    else:
        ranks = [1, *(cursor.unsigned("a rank", 1) for _ in shape[1:]), 1]
        shapes += zip(ranks, shape, ranks[1:], strict=False)
        if not header.unquantised and any(a > n * b for a, n, b in shapes):
            raise damaged("a rank is out of range")
    if header.unquantised:
        arrays = [_read_floats(cursor, each) for each in shapes]
        return Factors(header.kind, tuple(arrays))
    arrays = []
    for *rows, length, rank in shapes[:-1]:
        vectors = decode_basis(cursor, rank, math.prod(rows), length)
        arrays.append(np.moveaxis(vectors, 0, 2).reshape(*rows, length, rank))
    step, last = cursor.step(), shapes[-1]
    if header.kind == "tucker":
        core = np.moveaxis(decode_array(cursor, (math.prod(last[2:]), last[0], last[1])), 0, 2)
    else:
        core = decode_array(cursor, (last[0], 1, last[1]))
    return Factors(header.kind, (*arrays, core.reshape(last) * step))


def _read_floats(cursor: Cursor, shape: tuple[int, ...]) -> np.ndarray:
    array = np.frombuffer(cursor.take(8 * math.prod(shape)), "<f8").astype(float).reshape(shape)
    if not np.isfinite(array).all():
        raise damaged("a factor is not finite")
    return array
