"""Sample cubes, and writers that share no code with the readers."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.rpc

from lrnta_core import InputError, load

CUBE = np.random.default_rng(0).integers(1, 4000, (7, 9, 5)).astype(np.uint16)
CUBE.flags.writeable = False
WAVELENGTHS = np.array([450.5, 550.0, 650.25, 850.0, 1650.0])
PLACE = {"crs": "EPSG:32633", "transform": [30, 0, 364095, 0, -30, 5809965]}
GRID = {"crs": PLACE["crs"], "transform": rasterio.Affine(*PLACE["transform"])}
_ONE, _EAST, _NORTH = np.eye(20)[:3].tolist()
RPCS = rasterio.rpc.RPC(0, 500, 52, 0.1, _ONE, _NORTH, 4, 4, 13, 0.1, _ONE, _EAST, 5, 5)
SHARED = Path(__file__).resolve().parents[4] / "shared" / "files"

ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}


def write_envi(folder, cube=CUBE, interleave="bsq", order="<", extra="", offset=0, data="a.img"):
    axes = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave]
    stored = cube.transpose(axes).astype(cube.dtype.newbyteorder(order))
    (folder / data).write_bytes(b"\xff" * offset + stored.tobytes())
    header = folder / "a.hdr"
    header.write_text(
        f"ENVI\nsamples = {cube.shape[1]}\nlines = {cube.shape[0]}\nbands = {cube.shape[2]}\n"
        f"header offset = {offset}\ndata type = {ENVI_TYPES[cube.dtype.str[1:]]}\n"
        f"interleave = {interleave}\nbyte order = {int(order == '>')}\n{extra}\n",
        encoding="utf-8",
    )
    return header


def write_gdal(path, cube=CUBE, driver="GTiff", **options):
    """Returns the open raster, for more to be added."""
    rows, columns, bands = cube.shape
    raster = rasterio.open(path, "w", driver, columns, rows, bands, dtype=cube.dtype, **options)
    raster.write(cube.transpose(2, 0, 1))
    return raster


def write_mat73(path, variables):
    def add(group, name, value):
        if isinstance(value, dict):
            group.create_group(name).attrs["MATLAB_class"] = np.bytes_("struct")
            for key, member in value.items():
                add(group[name], key, member)
        else:
            value = np.atleast_2d(value)
            array = group.create_dataset(name, data=value.T, compression="gzip")
            kind = {"float64": "double", "float32": "single"}.get(value.dtype.name)
            array.attrs["MATLAB_class"] = np.bytes_(kind or value.dtype.name)

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, value)
    with open(path, "rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def mask_of(data):
    valid = True if data.valid is None else np.asarray(data.valid)
    return np.broadcast_to(valid, data.values.shape)


def check(data, expected=CUBE, valid=True):
    """The shape, the mask and every valid value are as expected."""
    assert data.values.shape == expected.shape
    mask = mask_of(data)
    np.testing.assert_array_equal(mask, np.broadcast_to(valid, expected.shape))
    np.testing.assert_allclose(np.asarray(data.values)[mask], expected[mask], rtol=1e-14)


def refused(path, match, **options):
    with pytest.raises(InputError, match=match):
        load(path, **options)
