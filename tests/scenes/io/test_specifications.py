"""Other people's files, each written as its own specification says."""

import os
import pickle
import subprocess
import sys

import h5py
import hdf5plugin
import netCDF4
import numpy as np
import pytest
import tifffile
import xarray

import lrnta_core as lr
from tests.scenes.io.helpers import CUBE, PLACE, WAVELENGTHS, check, refused

AXES = ("y", "x", "band")
SMOOTH = np.tile(CUBE // 500, (4, 4, 1))  # Blosc refuses what it cannot shrink.


def in_a_new_process(code, *arguments, plugins=None):
    """Importing netCDF4 points HDF5 to that package's filters, which a user may not have."""
    environment = {name: value for name, value in os.environ.items() if name != "HDF5_PLUGIN_PATH"}
    environment |= {"HDF5_PLUGIN_PATH": plugins} if plugins else {}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize("plugins", [None, os.environ.get("HDF5_PLUGIN_PATH")], ids=["no", "its"])
def test_netcdfs_compressions_with_or_without_its_own_plugins(tmp_path, plugins):
    names = ["zstd", "bzip2", "szip", "blosc_lz", "blosc_lz4", "blosc_zlib", "blosc_zstd"]
    for name in names:
        with netCDF4.Dataset(tmp_path / f"{name}.nc", "w") as file:
            for axis, size in zip(AXES, SMOOTH.shape, strict=True):
                file.createDimension(axis, size)
            file.createVariable("cube", "u2", AXES, compression=name)[:] = SMOOTH
    code = "import sys, lrnta_core as lr\nfor f in sys.argv[1:]: print(lr.load(f).values.sum())"
    sums = in_a_new_process(code, *tmp_path.glob("*.nc"), plugins=plugins)
    assert list(map(float, sums)) == [SMOOTH.sum()] * len(names)


def test_a_worker_process_reads_a_filter_too(tmp_path, lazy):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("cube", data=SMOOTH, **hdf5plugin.Zstd())
    (tmp_path / "task").write_bytes(pickle.dumps(lr.load(tmp_path / "a.h5", band_axis=2).values))
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))[...].sum())"
    assert float(*in_a_new_process(code, tmp_path / "task")) == SMOOTH.sum()


def test_a_missing_filter_is_named_and_is_no_damage(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        options = {"chunks": CUBE.shape, "compression": 40000, "allow_unknown_filter": True}
        cube = file.create_dataset("cube", CUBE.shape, "u2", **options)
        cube.id.write_direct_chunk((0, 0, 0), bytes(30))
    refused(tmp_path / "a.h5", "^'cube' in a.h5 is compressed with HDF5 filter 40000, which is not")


@pytest.mark.parametrize("codec", [hdf5plugin.Zstd, hdf5plugin.BZip2, hdf5plugin.Blosc])
def test_unwritten_chunks_are_read_and_a_spoiled_one_is_refused(tmp_path, codec):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        cube = file.create_dataset("cube", SMOOTH.shape, "u2", chunks=(14, 36, 5), **codec())
        cube[:14] = SMOOTH[:14]
    expected = np.pad(SMOOTH[:14], ((0, 14), (0, 0), (0, 0)))
    check(lr.load(tmp_path / "a.h5", band_axis=2), expected)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        packed = file["cube"].id.read_direct_chunk((0, 0, 0))[1]
        file["cube"].id.write_direct_chunk((14, 0, 0), packed[:30].ljust(len(packed), b"\0"))
    refused(tmp_path / "a.h5", "is damaged")


LIGHT = 299_792_458e9


@pytest.mark.parametrize(
    ("name", "unit", "numbers"),
    [
        ("radiation_wavelength", "m", WAVELENGTHS * 1e-9),
        ("radiation_wavelength", "", WAVELENGTHS * 1e-9),
        ("radiation_wavelength", "1e-6 m", WAVELENGTHS * 1e-3),
        ("radiation_wavelength", "10^-9 m", WAVELENGTHS),
        ("radiation_wavelength", "angstrom", WAVELENGTHS * 10),
        ("sensor_band_central_radiation_wavelength", "µm", WAVELENGTHS * 1e-3),
        ("sensor_band_central_radiation_wavenumber", "m-1", 1e9 / WAVELENGTHS),
        ("sensor_band_central_radiation_wavenumber", "", 1e9 / WAVELENGTHS),
        ("sensor_band_central_radiation_wavenumber", "1/cm", 1e7 / WAVELENGTHS),
        ("sensor_band_central_radiation_frequency", "s-1", LIGHT / WAVELENGTHS),
        ("radiation_frequency", "THz", LIGHT / WAVELENGTHS / 1e12),
    ],
)
def test_wavelengths_by_their_standard_name(tmp_path, name, unit, numbers):
    coordinates = {
        "middle": ("k", numbers, {"standard_name": name, "units": unit}),
        "fwhm": ("k", np.full(5, 0.01), {"units": "um"}),
        "laser": ("pulse", WAVELENGTHS + 1, {"standard_name": "radiation_wavelength"}),
    }
    cube = {"radiance": (("i", "k", "j"), CUBE.transpose(0, 2, 1))}
    xarray.Dataset(cube, coordinates).to_netcdf(tmp_path / "a.nc")
    data = lr.load(tmp_path / "a.nc")
    check(data)
    np.testing.assert_allclose(data.wavelengths, WAVELENGTHS)
    np.testing.assert_allclose(data.metadata.bands["fwhm"], [10] * 5)


@pytest.mark.parametrize("group", ["HDFEOS/GRIDS/G/Data Fields", "HDFEOS/SWATHS/S/Data Fields", ""])
@pytest.mark.parametrize("scale", [0.01, 1e15])
def test_hdf_eos_scale_offset_and_missing_value(tmp_path, either, group, scale):
    with h5py.File(tmp_path / "a.he5", "w") as file:
        field = file.create_dataset(f"{group}/Ozone", data=CUBE)
        field.attrs.update(ScaleFactor=[scale], Offset=[200.0], MissingValue=CUBE[0, 0, :1])
    data = lr.load(tmp_path / "a.he5", band_axis=2)
    check(data, CUBE * scale + 200, CUBE[0, 0, 0] != CUBE)
    lr.export(data, tmp_path / "b.nc")
    assert lr.quality(data, lr.load(tmp_path / "b.nc")).relative_error < 1e-7  # It holds float32.


def write_eos(path, kind, about, fields):
    """``fields`` maps a name to its axes and its values. The text is split as a long one is."""
    text = f'GROUP={kind.upper()}_1\n{kind}Name="A"\n{about}\n'
    with h5py.File(path, "w") as file:
        for name, (axes, values) in fields.items():
            file[f"HDFEOS/{kind.upper()}S/A/{name}"] = values
            listed = ",".join(f'"{axis}"' for axis in axes)
            text += f'DataFieldName="{name.partition("/")[2]}"\nDimList=({listed})\n'
        text += f"END_GROUP={kind.upper()}_1\nEND"
        for k, part in enumerate((text[:40], text[40:])):
            file[f"HDFEOS INFORMATION/StructMetadata.{k}"] = np.bytes_(part)


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (0, 2, 1)])
@pytest.mark.parametrize(
    ("axes", "has_place"),
    [
        (("GeoTrack", "GeoXTrack", "Pressure"), True),
        (("nTimes", "nXtrack", "nLayers"), False),
        (("Along", "Across", "nWavel"), False),
        (("Along", "Across", "Band_1KM"), False),
    ],
)
def test_an_hdf_eos_swath_names_its_axes(tmp_path, order, axes, has_place):
    fields = {"Data Fields/Radiance": ([axes[k] for k in order], CUBE.transpose(order))}
    if has_place:
        for name, values in zip(("Latitude", "Longitude"), np.indices((7, 9)), strict=True):
            fields[f"Geolocation Fields/{name}"] = (axes[:2], values + 40.0)
    write_eos(tmp_path / "a.he5", "Swath", "", fields)
    data = lr.load(tmp_path / "a.he5")
    check(data)
    assert (data.metadata.axes, data.origin.guessed) == (list(axes), ())
    assert not has_place or data.metadata.gcps["points"][-1][:4] == [6.5, 8.5, 48, 46]


CORNERS = "UpperLeftPointMtrs=(1000.0,9000.0)\nLowerRightMtrs=(1090.0,8930.0)\n"


@pytest.mark.parametrize(
    ("origin", "axes", "transform"),
    [
        ("UL", ("YDim", "XDim"), [10, 0, 1000, 0, -10, 9000]),
        ("LL", ("YDim", "XDim"), [10, 0, 1000, 0, 10, 8930]),
        ("UR", ("YDim", "XDim"), [-10, 0, 1090, 0, -10, 9000]),
        ("UL", ("XDim", "YDim"), [0, 90 / 7, 1000, -70 / 9, 0, 9000]),
    ],
)
def test_an_hdf_eos_grid_may_begin_at_any_corner(tmp_path, origin, axes, transform):
    projection = "Projection=HE5_GCTP_SNSOID\nProjParams=(6371007.181000,0,0,0,0,0,0,0,0,0,0,0,0)"
    about = f"{CORNERS}{projection}\nGridOrigin=HE5_HDFE_GD_{origin}"
    write_eos(tmp_path / "a.he5", "Grid", about, {"Data Fields/F": ([*axes, "Day"], CUBE)})
    data = lr.load(tmp_path / "a.he5")
    check(data)
    np.testing.assert_allclose(data.georeference["transform"], transform)
    assert "Sinusoidal" in data.georeference["crs"] and "6371007.181" in data.georeference["crs"]


PAN = np.kron(CUBE[..., 0], np.ones((6, 6), "u2"))
DETECTORS = {"Vnir": (100, 0.5), "Swir": (50, 0.25), "Pan": (10, 2), "WVM": (1000, 0)}


def write_prisma(path, level):
    """Returns each array's name, detector and longitude. A value is stored ÷ factor − offset."""
    arrays = []
    with h5py.File(path, "w") as file:
        for detector, (factor, offset) in DETECTORS.items():
            if level == "L1":
                file.attrs.update({f"ScaleFactor_{detector}": factor, f"Offset_{detector}": offset})
            else:
                file.attrs[f"L2Scale{detector}Min"] = -offset
                file.attrs[f"L2Scale{detector}Max"] = 65535 / factor - offset
        file.attrs.update(List_Cw_Vnir=[0, *WAVELENGTHS], List_Cw_Swir=[900, *WAVELENGTHS + 1000])
        file.attrs.update(List_Cw_Swir_Flags=[0, 1, 1, 1, 1, 1], Epsg_Code=32633)
        file.attrs.update(Product_ULcorner_easting=364110, Product_ULcorner_northing=5809950)
        file.attrs.update(Product_LRcorner_easting=364350, Product_LRcorner_northing=5809770)
        cube = np.pad(CUBE.transpose(0, 2, 1), ((0, 0), (1, 0), (0, 0)))
        fields = [("HCO", "Vnir", "VNIR_Cube", cube), ("HCO", "Swir", "SWIR_Cube", cube)]
        fields += [("PCO", "Pan", "Cube", PAN)]
        if level == "L1":
            fields += [(kind[0] + "RC", *rest) for kind, *rest in fields]
        if level == "L2C":
            fields += [("WVM", "WVM", "WVM_Map", CUBE[..., 0])]
        for k, (kind, detector, name, values) in enumerate(fields):
            swath = file.require_group(f"HDFEOS/SWATHS/PRS_{level}_{kind}")
            swath[f"Data Fields/{name}"] = values
            own = f"_{detector.upper()}" if level == "L1" and values.ndim == 3 else ""
            for axis in ("Latitude", "Longitude"):
                grid = np.full((values.shape[0], values.shape[-1]), 10.0 + k)
                place = swath.require_dataset(
                    f"Geolocation Fields/{axis}{own}", grid.shape, "f4", data=grid
                )
            arrays.append((f"{swath.name[1:]}/Data Fields/{name}", detector, place[0, 0]))
    return arrays


@pytest.mark.parametrize("level", ["L1", "L2B", "L2C", "L2D"])
def test_each_of_prismas_cubes_has_its_own_scale_wavelengths_and_place(tmp_path, either, level):
    for name, detector, longitude in write_prisma(tmp_path / "a.he5", level):
        data = lr.load(tmp_path / "a.he5", variable=name)
        factor, offset = DETECTORS[detector]
        stored = {"Pan": PAN, "WVM": CUBE[..., 0]}.get(detector, CUBE)
        np.testing.assert_allclose(data.values[...], stored / factor - offset, atol=1e-9)
        wavelengths = {"Vnir": WAVELENGTHS, "Swir": WAVELENGTHS + 1000}.get(detector)
        np.testing.assert_array_equal(data.wavelengths, wavelengths)
        if level != "L2D":
            assert data.georeference is None and data.metadata.gcps["points"][0][2] == longitude
        elif detector == "Pan":
            assert data.georeference == PLACE | {"transform": [5, 0, 364095, 0, -5, 5809965]}
        else:
            assert data.georeference == PLACE and data.metadata.gcps is None


def test_a_prisma_cube_without_wavelengths_keeps_its_scale_and_axes(tmp_path):
    name = write_prisma(tmp_path / "a.he5", "L1")[0][0]
    with h5py.File(tmp_path / "a.he5", "a") as file:
        del file.attrs["List_Cw_Vnir"]
    data = lr.load(tmp_path / "a.he5", variable=name)
    np.testing.assert_allclose(data.values[..., 1:], CUBE / 100 - 0.5, atol=1e-9)


def write_pages(path, pages, scales, offsets, fills, **options):
    """Each page gets GDAL's two tags, with the same scale for each of its samples."""
    with tifffile.TiffWriter(path) as file:
        for k, page in enumerate(pages):
            items = "".join(
                f'<Item name="SCALE" sample="{sample}" role="scale">{scales[k]}</Item>'
                f'<Item name="OFFSET" sample="{sample}" role="offset">{offsets[k]}</Item>'
                f'<Item name="wavelength" sample="{sample}">{WAVELENGTHS[k]}</Item>'
                for sample in range(np.atleast_3d(page).shape[2])
            )
            texts = {42112: f"<GDALMetadata>{items}</GDALMetadata>", 42113: str(fills[k])}
            tags = [(code, "s", 0, text, False) for code, text in texts.items()]
            file.write(page, metadata=None, extratags=tags, **options)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("scales", [[0.5] * 5, [0.5, 2, 1, 0.25, 4]])
def test_each_page_of_a_tiff_has_its_own_scale(tmp_path, either, compression, scales):
    offsets, fills = np.arange(5), CUBE[0, 0]
    pages = CUBE.transpose(2, 0, 1)
    write_pages(tmp_path / "a.tif", pages, scales, offsets, fills, compression=compression)
    data = lr.load(tmp_path / "a.tif")
    check(data, CUBE * scales + offsets, fills != CUBE)
    assert data.wavelengths.tolist() == WAVELENGTHS.tolist()


@pytest.mark.parametrize("scales", [[0.5, 0.5], [0.5, 2]])
def test_pages_of_several_samples_have_their_own_scale_too(tmp_path, either, scales):
    pages, fill = np.stack([CUBE[..., :3], CUBE[..., 2:]]), CUBE[0, 0, 2]
    write_pages(tmp_path / "a.tif", pages, scales, [3, 3], [fill] * 2, photometric="rgb")
    expected = pages * np.reshape(scales, (2, 1, 1, 1)) + 3
    check(pickle.loads(pickle.dumps(lr.load(tmp_path / "a.tif"))), expected, pages != fill)
