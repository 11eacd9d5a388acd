"""`lr.CompressedFile`, through which every .lrnta file is read."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lossy import loss_notes, loss_of, with_loss
from lrnta_core.method.tensors import LowRank
from lrnta_core.scenes.codec.container.binary import damaged_file
from lrnta_core.scenes.codec.container.layout import Container, FileLike
from lrnta_core.scenes.codec.container.metadata import unpack_metadata
from lrnta_core.text import shape_text

_PREVIEW_LOSS = "a low-rank preview, and a single sample may be far off"


class CompressedFile:
    """An open .lrnta file. Opening checks the whole file, but only what you read is decoded.

    Parameters
    ----------
    source
        The file's bytes or path.

    Attributes
    ----------
    dataset : Dataset
        The contents with their metadata. Its ``values`` and ``valid`` are lazy arrays.
        If it is a lossy copy, its ``notes`` and its attribute ``lossy_copy`` say how lossy.
    preview : Dataset
        The contents decoded from the low-rank part alone, which is quicker but keeps no bound.
    max_error : float, ndarray or None
        The bound on every sample, or one for each band, if the file has one. 0 is lossless.
    is_lossless : bool
        Whether the file gives back every bit of the data that was compressed.
    shape : tuple of int
    size : int
        The file's length in bytes.
    bits_per_sample : float
        The whole file's bits over the number of entries, no-data included.
    relative_error : float
        The Frobenius error over the valid entries, measured when the file was written. It is
        relative to the data that was compressed, and so comes after any dark subtraction.

    Raises
    ------
    InputError
        If the file is damaged, truncated or of a newer version.
    """

    def __init__(self, source: FileLike) -> None:
        container = Container(source)
        # These imports load Numba, so they wait until a file is opened.
        from lrnta_core.scenes.codec.decode.decoder import Decoder, StoredNumbers
        from lrnta_core.scenes.codec.kinds import read_model

        header, model = container.header, read_model(container)
        self.decoder = Decoder(container, model)
        self.shape = header.shape
        self.size = container.size
        self.bits_per_sample = 8 * self.size / math.prod(self.shape)
        self.relative_error = header.relative_error
        values, valid = self.decoder.arrays(header.masked)
        metadata = unpack_metadata(header.metadata, self.shape[-1])
        self.dataset = self.preview = Dataset(values, valid=valid, **metadata)
        self.max_error: float | np.ndarray | None = None
        if grid := model.bound_grid():
            self.max_error = grid.bounds.item() if grid.bounds.size == 1 else grid.bounds.copy()
            values, valid = Decoder(container, model.preview()).arrays(header.masked)
            self.preview = replace(self.dataset, values=values, valid=valid)
            packing = replace(grid.packing, alpha=_alpha(grid.alpha, self.shape))
            if grid.is_lossless and not packing.is_reversible(grid.dtype):
                packing = replace(packing, numbers=StoredNumbers(self.decoder, packing.dtype))
            self.dataset = replace(self.dataset, packing=packing)
        is_exact = self.max_error is not None and not np.any(self.max_error)
        self.is_lossless = is_exact and self.dataset.dark is None
        self.dataset = _marked(self.dataset, self._loss())
        self.preview = _marked(self.preview, _PREVIEW_LOSS) if grid else self.dataset

    def _loss(self) -> str:
        """What this file has lost, in words, or "" if it is lossless."""
        if self.is_lossless:
            return ""
        error = f"relative error {self.relative_error:.4g}"
        if self.dataset.dark is not None:
            return f"{error} after dark subtraction, and what that clipped is lost"
        if self.max_error is None:
            return f"{error}, and a single sample may be far off"
        bound = np.max(self.max_error) * self.dataset.gain
        return f"{error}, and no sample is off by more than {bound:g}"

    def __repr__(self) -> str:
        loss = loss_of(self.dataset.metadata)
        kind = f"a lossy copy ({loss})" if loss else "lossless"
        return f"<CompressedFile {shape_text(self.shape)}, {self.size:,} bytes, {kind}>"

    @property
    def tensor(self) -> LowRank | None:
        """The strict Tucker or TensorTrain of a file made with ``ranks=``, otherwise None.

        It has no negative entry, with no clipping.
        """
        return self.decoder.model.tensor() if self.decoder.header.strict else None

    def band(self, index: int) -> np.ndarray:
        """The values at one index of the last axis, with 0 at no-data."""
        return self.dataset.values[..., self._checked(index, -1, "band")]

    def spectrum(self, row: int, column: int) -> np.ndarray:
        """The values at one pixel, with 0 at no-data. Only that pixel's tile is decoded."""
        return self.dataset.values[self._checked(row, 0, "row"), self._checked(column, 1, "column")]

    def _checked(self, index: Any, axis: int, what: str) -> int:
        length = self.shape[axis]
        is_whole = isinstance(index, int | np.integer) and not isinstance(index, bool)
        if not is_whole or not -length <= index < length:
            raise InputError(f"There is no {what} {index!r}. Choose from 0 to {length - 1}.")
        return int(index)


def _marked(data: Dataset, loss: str) -> Dataset:
    """Record ``loss`` in the data, and add a note on it or on any loss from an earlier file."""
    metadata = with_loss(data.metadata, loss) if loss else data.metadata
    return replace(data, metadata=metadata, notes=loss_notes(metadata))


def _alpha(packed: bytes, shape: tuple[int, ...]) -> Any:
    """Open the alpha band, which is stored as a lossless file inside the header."""
    if not packed:
        return None
    container = Container(packed)
    if container.version != 2 or len(shape) != 3 or container.header.shape != (*shape[:2], 1):
        raise damaged_file("the alpha band does not fit the image")
    return CompressedFile(packed).dataset.values
