"""Writes a Zarr 3 group, with NetCDF's layout and standard codecs that any reader knows."""

import base64
import struct
from pathlib import Path

import numpy as np

from lrnta_core.scenes.io.readers.zarr import mark_complete
from lrnta_core.scenes.io.writers.netcdf import declared_fill, layout
from lrnta_core.scenes.io.writers.plan import ExportPlan

_CHUNK_DEPTH = 8


def write(plan: ExportPlan, path: Path) -> None:
    import zarr
    from zarr.codecs import ZstdCodec

    frame, name, dims, order, attributes = layout(plan, plan.dtype)
    texts = {key: x.astype(object) for key, x in frame.variables.items() if x.dtype.kind == "U"}
    frame = frame.reset_coords().assign(texts)  # Zarr 3 has no text of fixed length
    compressor = ZstdCodec(checksum=True)
    encoding = {key: {"_FillValue": None, "compressors": [compressor]} for key in frame.variables}
    frame.to_zarr(
        path,
        mode="w",
        zarr_format=3,
        consolidated=False,
        encoding=encoding,
        write_empty_chunks=True,
    )
    attributes = {key: np.asarray(x).tolist() for key, x in attributes.items()}
    if (fill := declared_fill(plan)) is not None:
        # As xarray has it: JSON has no NaN.
        as_text = base64.b64encode(struct.pack("<d", fill)).decode()
        attributes["_FillValue"] = as_text if plan.dtype.kind == "f" else int(fill)
    chunks = plan.chunks(_CHUNK_DEPTH)
    group = zarr.open_group(path, mode="r+")
    array = group.create_array(
        name,
        shape=tuple(plan.shape[k] for k in order),
        dtype=plan.dtype,
        chunks=tuple(chunks[k] for k in order),
        fill_value=0 if fill is None else fill,
        dimension_names=[dims[k] for k in order],
        attributes=attributes,
        compressors=compressor,
        config={"write_empty_chunks": True},  # so that a missing chunk is known to be lost
    )
    for rows, columns, block in plan.blocks():
        window = (rows, columns, *(slice(None) for _ in dims[2:]))
        array[tuple(window[k] for k in order)] = block.transpose(order)
    for key, written in group.arrays():
        mark_complete(path / key, written.shape)
