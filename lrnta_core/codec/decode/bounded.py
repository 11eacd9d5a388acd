"""The two layers of a file with a bound: the preview alone, and the preview with its residuals."""

import math
from typing import Any

import numpy as np

from lrnta_core.codec.container.grid import BoundedModel
from lrnta_core.codec.container.models import decode_core
from lrnta_core.codec.container.residuals import Residuals
from lrnta_core.codec.decode.decoder import Decoder
from lrnta_core.data.lazy import LazyArray, Window
from lrnta_core.data.packing import bands_of


class PreviewDecoder(Decoder):
    def _read_model(self) -> BoundedModel:
        return BoundedModel.unpack(self.header)

    def _decode(self, index: int, shape: tuple[int, ...], mask: np.ndarray | None) -> np.ndarray:
        planes = math.prod(self.model.bases.ranks)
        return decode_core(self._container.core(index), (planes, shape[0], shape[1]))

    def _rebuild(self, core: Any, part: Window, place: Window) -> np.ndarray:
        grid, bands = self.model.grid, place[-1]
        counts = self.model.bases.expand(core[:, part[0], part[1]], part[2:]) * grid.scales(bands)
        return grid.packing.unpack(grid.stored(counts, bands, "float64"), bands)


class BoundedDecoder(PreviewDecoder):
    """Keeps the stored numbers of the latest tiles."""

    def _read_model(self) -> BoundedModel:
        model = super()._read_model()
        self.dtype, self.keeps_no_data = model.grid.dtype, model.grid.is_lossless
        return model

    def _decode(self, index: int, shape: tuple[int, ...], mask: np.ndarray | None) -> np.ndarray:
        preview = self.model.bases.expand_planes(np.array(super()._decode(index, shape, mask)))
        tile = Residuals(
            self.model.grid, shape, bands_of(shape, self.header.window(index)[1]), mask
        )
        return tile.decode(self._container.residuals(index), preview)

    def _rebuild(self, core: Any, part: Window, place: Window) -> np.ndarray:
        return self.model.grid.packing.unpack(core[part], place[-1], self.dtype)


class StoredNumbers(LazyArray):
    """A bounded file's numbers before their scale and offset, from the tiles that are kept."""

    def __init__(self, decoder: Decoder) -> None:
        super().__init__(decoder.shape, decoder.model.grid.packing.dtype)
        self.decoder = decoder

    def read(self, window: Window) -> np.ndarray:
        return self.decoder.assemble(window, self.dtype, lambda core, part, _: core[part])[0]
