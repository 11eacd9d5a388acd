"""Files of a Tucker tensor or a tensor train. The factors are quantised, then the core refitted."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import ClassVar, Self

import numpy as np

from lrnta_core.method.data.lazy import Window
from lrnta_core.method.tensors import LowRank, Shape, TensorTrain, Tucker
from lrnta_core.method.tensors.tucker import mode_product
from lrnta_core.scenes.codec.container.bases import (
    decode_array,
    decode_basis,
    encode_array,
    encode_basis,
)
from lrnta_core.scenes.codec.container.binary import Cursor, damaged_file, signed, step_of, unsigned
from lrnta_core.scenes.codec.container.layout import Header
from lrnta_core.scenes.codec.kernels.algebra import ordered_mode_product, ordered_product
from lrnta_core.scenes.codec.kinds.base import Model, to_units

_LARGE_CORE = 1 << 15


@dataclass(frozen=True)
class FactorModel(Model):
    """The model of a file that stores a low-rank tensor, divided by ``2**exponent``.

    ``arrays`` are the tensor's parts. The last one is called the core, in a train too.
    """

    arrays: tuple[np.ndarray, ...]
    exponent: int

    title: ClassVar[str]
    plane_axes: ClassVar[Shape]  # the order in which the core's axes are coded, as planes

    @classmethod
    def unpack(cls, cursor: Cursor, header: Header) -> Self:
        shapes, arrays = cls.read_shapes(cursor, header), []
        if header.unquantised:
            return cls(tuple(_read_floats(cursor, each) for each in shapes), header.exponent)
        for *rows, length, rank in shapes[:-1]:
            vectors = decode_basis(cursor, rank, math.prod(rows), length)
            arrays.append(np.moveaxis(vectors, 0, 2).reshape(*rows, length, rank))
        step, last = cursor.step(), shapes[-1]
        sides = (*last[:2], math.prod(last[2:]))
        planes = decode_array(cursor, tuple(sides[axis] for axis in cls.plane_axes))
        core = planes.transpose(np.argsort(cls.plane_axes)).reshape(last) * step
        return cls((*arrays, core), header.exponent)

    def encode(self, bases: bytes, code: int, lift: np.ndarray | float = 0.0) -> tuple[bytes, Self]:
        """Code the core, given the ``bases`` from `with_bases`.

        Return the header's model, and the factors as they will be decoded.
        """
        core = (self.arrays[-1] + lift) / step_of(code)
        planes = core.reshape(*core.shape[:2], -1).transpose(self.plane_axes)
        # The wavelet can help a Tucker core only by luck, which evens out in a large one.
        packed, planes = encode_array(planes, self.kind != Tucker.name or core.size < _LARGE_CORE)
        core = planes.transpose(np.argsort(self.plane_axes)).reshape(core.shape) * step_of(code)
        model = unsigned(*self.ranks()) + bases + signed(code) + packed
        return model, replace(self, arrays=(*self.arrays[:-1], core))

    def encode_floats(self) -> bytes:
        return unsigned(*self.ranks()) + b"".join(a.astype("<f8").tobytes() for a in self.arrays)

    def describe(self, header: Header) -> tuple[str, str]:
        contents = f"{self.title} of ranks {self.ranks()}"
        if header.strict:
            return f"strict {contents}", "by the solver, with no clipping"
        return contents, "by clipping at 0"

    def rebuild(self, kept: None, part: Window, place: Window) -> np.ndarray:
        return to_units(self.entries(place), self.exponent)

    def ranks(self) -> Shape:
        return self.assembled(self.arrays).ranks

    def tensor(self) -> LowRank:
        parts = [array.copy() for array in self.arrays]
        with np.errstate(over="ignore"):
            parts[-1] *= 2.0**self.exponent
        return self.assembled(parts)

    @classmethod
    @abstractmethod
    def of(cls, tensor: LowRank, exponent: int) -> Self: ...

    @staticmethod
    @abstractmethod
    def read_shapes(cursor: Cursor, header: Header) -> list[Shape]: ...

    @staticmethod
    @abstractmethod
    def assembled(parts: Sequence[np.ndarray]) -> LowRank: ...

    @abstractmethod
    def entries(self, window: Window) -> np.ndarray:
        """Return the tensor's entries in a window, with every sum in a fixed order."""

    @abstractmethod
    def rounding_bounds(self) -> list[np.ndarray]:
        """Vectors whose outer product, times ε, bounds an entry's rounding in any order of sums."""

    @abstractmethod
    def orthogonalised(self) -> Self:
        """The same tensor in the form that `with_bases` needs."""

    @abstractmethod
    def with_bases(self, step: float) -> tuple[bytes, Self, np.ndarray]:
        """Quantise each column by its singular value, so that one step suits every number stored.

        Gives their bytes, the factors with the core refitted to them, and the core that comes
        nearest to a tensor of ones. Adding some of that lifts the entries.
        """


class TuckerFactors(FactorModel):
    kind = Tucker.name
    title = "Tucker tensor"
    plane_axes = (2, 0, 1)

    @classmethod
    def of(cls, tensor: LowRank, exponent: int) -> Self:
        *factors, core = tensor.parts().values()
        return cls((*factors, core * 2.0**-exponent), exponent)

    @staticmethod
    def read_shapes(cursor: Cursor, header: Header) -> list[Shape]:
        ranks = tuple(cursor.unsigned("a rank", 1, length) for length in header.shape)
        return [*zip(header.shape, ranks, strict=True), ranks]

    @staticmethod
    def assembled(parts: Sequence[np.ndarray]) -> Tucker:
        return Tucker(parts[-1], parts[:-1])

    def entries(self, window: Window) -> np.ndarray:
        values = self.arrays[-1]
        for mode, part in enumerate(window):
            values = ordered_mode_product(values, self.arrays[mode][part], mode)
        return values

    def rounding_bounds(self) -> list[np.ndarray]:
        *factors, core = self.arrays
        first, *others = (slice_norms(factor, 0) for factor in factors)
        return [first * np.linalg.norm(core) * (core.size + len(self.arrays)), *others]

    def orthogonalised(self) -> Self:
        """Return the HOSVD form (De Lathauwer, De Moor and Vandewalle, 2000)."""
        *factors, core = self.arrays
        for k, factor in enumerate(factors):
            factors[k], r = np.linalg.qr(factor)
            core = mode_product(core, r, k)
        for k in range(core.ndim):
            u = np.linalg.svd(_unfolding(core, k), full_matrices=False)[0]
            factors[k], core = factors[k] @ u, mode_product(core, u.T, k)
        return replace(self, arrays=(*factors, core))

    def with_bases(self, step: float) -> tuple[bytes, Self, np.ndarray]:
        *factors, core = self.arrays
        weights = [slice_norms(core, mode) / step for mode in range(core.ndim)]
        packed = b""
        for mode, factor in enumerate(factors):
            coded, vectors = encode_basis(factor.T[:, None], weights[mode])
            packed += coded
            factors[mode] = vectors[:, 0].T
            core = mode_product(core, vectors[:, 0] @ factor, mode)
        ones = reduce(np.multiply.outer, [factor.sum(axis=0) for factor in factors])
        return packed, replace(self, arrays=(*factors, core)), ones


class TrainFactors(FactorModel):
    kind = TensorTrain.name
    title = "tensor train"
    plane_axes = (0, 2, 1)

    @classmethod
    def of(cls, tensor: LowRank, exponent: int) -> Self:
        cores = list(tensor.parts().values())
        largest = int(np.argmax([abs(np.frexp(np.abs(core).max())[1]) for core in cores]))
        cores[largest] = cores[largest] * 2.0**-exponent
        return cls(tuple(cores), exponent)

    @staticmethod
    def read_shapes(cursor: Cursor, header: Header) -> list[Shape]:
        ranks = [1, *(cursor.unsigned("a rank", 1) for _ in header.shape[1:]), 1]
        shapes: list[Shape] = list(zip(ranks, header.shape, ranks[1:], strict=False))
        if not header.unquantised and any(a > n * b for a, n, b in shapes):
            raise damaged_file("a rank is out of range")
        return shapes

    @staticmethod
    def assembled(parts: Sequence[np.ndarray]) -> TensorTrain:
        return TensorTrain(parts)

    def entries(self, window: Window) -> np.ndarray:
        values, shape = np.ones((1, 1)), []
        for core, part in zip(self.arrays, window, strict=True):
            shape.append(core[:, part].shape[1])
            values = values.reshape(-1, len(core))
            values = ordered_product(values, core[:, part].reshape(len(core), -1))
        return values.reshape(shape)

    def rounding_bounds(self) -> list[np.ndarray]:
        first, *others = (slice_norms(core, 1) for core in self.arrays)
        return [first * (math.prod(self.ranks()) + len(self.arrays)), *others]

    def orthogonalised(self) -> Self:
        """Orthogonalise from right to left, as TT rounding does first (Oseledets, 2011)."""
        cores = list(self.arrays)
        for k in range(len(cores) - 1, 0, -1):
            q, r = np.linalg.qr(cores[k].reshape(len(cores[k]), -1).T)
            cores[k], cores[k - 1] = q.T.reshape(-1, *cores[k].shape[1:]), cores[k - 1] @ r.T
        return replace(self, arrays=tuple(cores))

    def with_bases(self, step: float) -> tuple[bytes, Self, np.ndarray]:
        packed, done, carried, ones = b"", [], np.ones((1, 1)), np.ones(1)
        for core in self.arrays[:-1]:
            depth, length = len(carried), core.shape[1]
            matrix = np.tensordot(carried, core, 1).reshape(depth * length, -1)
            u, s, _ = np.linalg.svd(matrix, full_matrices=False)
            coded, vectors = encode_basis(u.T.reshape(-1, depth, length), s / step)
            packed += coded
            done.append(np.moveaxis(vectors, 0, 2))
            carried, ones = vectors.reshape(len(s), -1) @ matrix, vectors.sum(axis=2) @ ones
        last = np.tensordot(carried, self.arrays[-1], 1)
        ones = np.broadcast_to(ones[:, None, None], last.shape)
        return packed, replace(self, arrays=(*done, last)), ones


FACTORS: dict[str, type[FactorModel]] = {each.kind: each for each in (TuckerFactors, TrainFactors)}


def slice_norms(core: np.ndarray, mode: int) -> np.ndarray:
    return np.linalg.norm(_unfolding(core, mode), axis=1)


def _unfolding(core: np.ndarray, mode: int) -> np.ndarray:
    return np.moveaxis(core, mode, 0).reshape(core.shape[mode], -1)


def _read_floats(cursor: Cursor, shape: tuple[int, ...]) -> np.ndarray:
    array = np.frombuffer(cursor.take(8 * math.prod(shape)), "<f8").astype(float).reshape(shape)
    if not np.isfinite(array).all():
        raise damaged_file("a factor is not finite")
    return array
