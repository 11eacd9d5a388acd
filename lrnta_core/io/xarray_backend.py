"""``xarray.open_dataset("scene.lrnta")``, which decodes only the tiles that are asked for."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing  # as xarray's guide to writing a backend prescribes

from lrnta_core.codec import MAGIC, CompressedFile
from lrnta_core.data.lazy import read, split_index
from lrnta_core.io.writers.cube import Cube
from lrnta_core.io.writers.netcdf import frame_of


class LrntaBackend(BackendEntrypoint):
    description = "Open the .lrnta files of lrnta, in their original units and with NaN at no-data"
    open_dataset_parameters = ("filename_or_obj", "drop_variables", "decode_times", "decode_coords")

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        if isinstance(filename_or_obj, str | os.PathLike):
            return Path(filename_or_obj).suffix.lower() == ".lrnta"
        is_bytes = isinstance(filename_or_obj, bytes | memoryview)
        return is_bytes and bytes(filename_or_obj[: len(MAGIC)]) == MAGIC

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        decode_times: bool = True,
        decode_coords: Any = True,
    ) -> xarray.Dataset:
        is_path = isinstance(filename_or_obj, str | os.PathLike)
        file = CompressedFile(Path(filename_or_obj).expanduser() if is_path else filename_or_obj)
        cube = Cube(file.dataset, compact=False)
        frame, name, dims, attributes = frame_of(cube)
        attributes.pop("coordinates", None)
        frame = xarray.decode_cf(frame, decode_times=decode_times, decode_coords=decode_coords)
        chunks = dict(zip(dims, (*file.decoder.header.tile, *cube.shape[2:]), strict=True))
        values = indexing.LazilyIndexedArray(_Values(cube))
        frame[name] = xarray.Variable(dims, values, attributes, {"preferred_chunks": chunks})
        return frame.drop_vars(drop_variables or [], errors="ignore")


class _Values(BackendArray):
    def __init__(self, cube: Cube) -> None:
        self.cube, self.shape, self.dtype = cube, cube.shape, cube.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        window, rest = split_index(key, self.shape)
        return self.cube.converted(*read(self.cube.data, window), window[-1])[rest]
