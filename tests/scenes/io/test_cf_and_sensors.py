"""The CF conventions' no-data and grids, and the layouts of today's imaging spectrometers."""

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import zarr

from lrnta_core import load
from tests.scenes.io.helpers import CUBE, GRID, PLACE, WAVELENGTHS, check, refused, write_gdal

UTM_33 = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 15.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 500000.0,
    "false_northing": 0.0,
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
}
X, Y = 364110 + 30.0 * np.arange(9), 5809950 - 30.0 * np.arange(7)
LONGITUDES, LATITUDES = np.meshgrid(13 + np.arange(9) / 8, 52 - np.arange(7) / 8)
WIDTHS = [5.0, 5.5, 6.0, 6.5, 7.0]


def write(path, arrays, format="NETCDF4", **options):
    """``arrays`` has, for each path in the file, its dimensions, values and attributes."""
    with netCDF4.Dataset(path, "w", format=format) as file:
        for name, (dims, values, attributes) in arrays.items():
            values = np.asarray(values)
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in file.dimensions:
                    file.createDimension(dim, size)
            variable = file.createVariable(name, values.dtype, dims.split(), **options)
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            variable[...] = values
    return path


def gridded(path, mapping, x=X, y=Y, unit="m", cube=CUBE, names="y x", format="NETCDF4"):
    down, across = names.split()
    arrays = {
        "v": (f"band {names}", cube.transpose(2, 0, 1).astype("f4"), {"grid_mapping": "map"}),
        across: (across, x, {"units": unit, "standard_name": "projection_x_coordinate"}),
        down: (down, y, {"units": unit, "standard_name": "projection_y_coordinate"}),
        "map": ("", np.int32(0), mapping),
    }
    return load(write(path / "a.nc", arrays, format))


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "u4", "f4", "f8"])
def test_the_default_fill_marks_no_data_even_without_prefilling(tmp_path, either, dtype):
    cube = np.where(
        CUBE > 900, CUBE.astype(dtype), np.array(netCDF4.default_fillvals[dtype], dtype)
    )
    path = write(tmp_path / "a.nc", {"v": ("y x band", cube, {})}, fill_value=False)
    check(load(path), CUBE, CUBE > 900)


@pytest.mark.parametrize("version", [2, 3])
def test_a_plain_zarr_arrays_fill_is_a_value(tmp_path, version):
    array = zarr.create_array(
        tmp_path / "a.zarr", shape=CUBE.shape, dtype="f8", fill_value=1, zarr_format=version
    )
    array[2:] = CUBE[2:]
    check(load(tmp_path / "a.zarr"), np.where(np.arange(7)[:, None, None] < 2, 1, CUBE))


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("unit", "metres", "mapping"),
    [
        ("m", 1, UTM_33),
        ("km", 1000, UTM_33 | {"false_easting": 500.0}),
        ("km", 1000, UTM_33),
        ("kilometres", 1000, {"crs_wkt": rasterio.CRS.from_epsg(32633).to_wkt()}),
    ],
)
def test_a_projection_by_parameters_or_in_kilometres(tmp_path, format, unit, metres, mapping):
    place = gridded(tmp_path, mapping, X / metres, Y / metres, unit, format=format).georeference
    assert place["transform"] == pytest.approx(PLACE["transform"], rel=1e-9)
    assert rasterio.CRS.from_string(place["crs"]).to_dict()["zone"] == 33


@pytest.mark.parametrize(("unit", "feet"), [("US_survey_foot", 1), ("ft", 1), ("m", 3937 / 1200)])
def test_a_state_plane(tmp_path, unit, feet):
    mapping = {"spatial_ref": rasterio.CRS.from_epsg(2263).to_wkt()}
    place = gridded(tmp_path, mapping, X / feet, Y / feet, unit).georeference
    assert place == {"crs": "EPSG:2263", "transform": pytest.approx(PLACE["transform"], rel=1e-9)}


def test_south_first_is_turned_upright_whatever_the_axes_are_called(tmp_path, either):
    data = gridded(tmp_path, UTM_33, y=Y[::-1], cube=CUBE[::-1], names="j i")
    check(data)
    np.testing.assert_array_equal(data.values[5:0:-2, 1], CUBE[5:0:-2, 1])
    assert data.georeference["transform"] == PLACE["transform"]
    assert data.metadata.coordinates["j"]["values"] == Y.tolist()


def test_an_unknown_projection_or_uneven_grid_is_noted(tmp_path):
    for data in (
        gridded(tmp_path, {"grid_mapping_name": "flat"}),
        gridded(tmp_path, UTM_33, X + np.arange(9) ** 2),
    ):
        check(data)
        assert data.georeference is None and "georeference is left out" in data.notes[0]


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(("name", "driver"), [("a.nc", "netCDF"), ("a.zarr", "Zarr")])
@pytest.mark.parametrize("grid", [GRID, {}])
@pytest.mark.parametrize("bands", [1, 5])
def test_what_gdal_writes_is_upright(tmp_path, name, driver, grid, bands):
    write_gdal(tmp_path / "a.tif", CUBE[..., :bands].astype("i2"), **grid).close()
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / name, driver=driver)
    data = load(tmp_path / name)
    np.testing.assert_array_equal(np.squeeze(data.values), CUBE[..., :bands].squeeze())
    assert data.georeference == (PLACE if grid else None)


def corner(data):
    return data.metadata.gcps["points"][-1]


def test_pace_level_1b(tmp_path):
    arrays = {
        "sensor_band_parameters/blue_wavelength": ("blue_bands", WAVELENGTHS, {"units": "nm"}),
        "sensor_band_parameters/red_wavelength": ("red_bands", WAVELENGTHS + 9, {"units": "nm"}),
        "sensor_band_parameters/red_bandpass": ("red_bands", WIDTHS, {"units": "nm"}),
        "geolocation_data/longitude": ("scans pixels", LONGITUDES, {}),
        "geolocation_data/latitude": ("scans pixels", LATITUDES, {}),
    }
    for colour in ("blue", "red"):
        dims = f"{colour}_bands scans pixels"
        arrays[f"observation_data/rhot_{colour}"] = (dims, CUBE.transpose(2, 0, 1), {})
        arrays[f"observation_data/qual_{colour}"] = (dims, np.zeros((5, 7, 9), "u1"), {})
    refused(write(tmp_path / "a.nc", arrays), "rhot_blue.*rhot_red")
    check(data := load(tmp_path / "a.nc", variable="rhot_red"))
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS + 9)
    assert (data.metadata.bands["fwhm"], corner(data)) == (WIDTHS, [6.5, 8.5, 14, 51.25, 0])


def test_pace_level_2(tmp_path):
    plane, packing = "number_of_lines pixels_per_line", {"scale_factor": 2e-6, "add_offset": 0.05}
    arrays = {
        "sensor_band_parameters/wavelength": ("number_of_bands", np.arange(300, 309), {}),
        "sensor_band_parameters/wavelength_3d": ("wavelength_3d", WAVELENGTHS, {"units": "nm"}),
        "geophysical_data/Rrs": (f"{plane} wavelength_3d", CUBE.astype("i2"), packing),
        "geophysical_data/Rrs_unc": (f"{plane} wavelength_3d", CUBE.astype("i2"), packing),
        "geophysical_data/l2_flags": (plane, CUBE[..., 0], {}),
    }
    check(data := load(write(tmp_path / "a.nc", arrays)), CUBE * 2e-6 + 0.05)
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)


def test_emit(tmp_path):
    arrays = {
        "reflectance": ("downtrack crosstrack bands", CUBE / 8, {}),
        "sensor_band_parameters/wavelengths": ("bands", WAVELENGTHS, {"units": "nm"}),
        "sensor_band_parameters/fwhm": ("bands", WIDTHS, {"units": "nm"}),
        "sensor_band_parameters/good_wavelengths": ("bands", np.uint8([1, 1, 0, 1, 1]), {}),
        "location/lon": ("downtrack crosstrack", LONGITUDES, {}),
        "location/lat": ("downtrack crosstrack", LATITUDES, {}),
        "location/glt_x": ("ortho_y ortho_x", np.ones((10, 12), "i4"), {}),
    }
    with netCDF4.Dataset(write(tmp_path / "a.nc", arrays), "a") as file:
        file.geotransform = [13, 0.1, 0, 52, 0, -0.1]  # of the look-up table, not of the cube
    check(data := load(tmp_path / "a.nc"), CUBE / 8, np.arange(5) != 2)
    assert data.georeference is None and corner(data) == [6.5, 8.5, 14, 51.25, 0]
    assert data.metadata.bands == {"fwhm": WIDTHS, "bbl": [1, 1, 0, 1, 1]}


@pytest.mark.parametrize("level", ["L1", "L2D"])
def test_prisma(tmp_path, either, level):
    stored = np.pad(CUBE.transpose(0, 2, 1), ((0, 0), (2, 0), (0, 0)))
    with h5py.File(tmp_path / "a.he5", "w") as file:
        swath = file.create_group(f"HDFEOS/SWATHS/PRS_{level}_HCO")
        swath["Data Fields/VNIR_Cube"] = swath["Data Fields/VNIR_PIXEL_SAT_ERR_MATRIX"] = stored
        swath["Geolocation Fields/Longitude_VNIR"] = LONGITUDES
        swath["Geolocation Fields/Latitude_VNIR"] = LATITUDES
        file.attrs.update(List_Cw_Vnir=[0, 0, *WAVELENGTHS], List_Fwhm_Vnir=[0, 0, *WIDTHS])
        if level == "L1":
            file.attrs.update(ScaleFactor_Vnir=100.0, Offset_Vnir=0.5)
        else:
            file.attrs.update(L2ScaleVnirMin=-0.5, L2ScaleVnirMax=654.85, Epsg_Code=32633)
            file.attrs.update(Product_ULcorner_easting=X[0], Product_ULcorner_northing=Y[0])
            file.attrs.update(Product_LRcorner_easting=X[-1], Product_LRcorner_northing=Y[-1])
    data = load(tmp_path / "a.he5")
    np.testing.assert_allclose(data.values, CUBE / 100 - 0.5, atol=1e-12)
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)
    assert data.metadata.bands["fwhm"] == WIDTHS
    assert corner(data)[2:4] == [14, 51.25] if level == "L1" else data.georeference == PLACE


def test_neon_map_info_gives_the_georeference(tmp_path):
    info = (
        b"UTM,  1.0,  1.0,  364095.0,  5809965.0,  30,  30,  33,  North,  WGS-84,  units=Meters, 0"
    )
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["SITE/Reflectance/Reflectance_Data"] = CUBE
        about = file.create_group("SITE/Reflectance/Metadata")
        about["Coordinate_System/Map_Info"], about["Coordinate_System/EPSG Code"] = info, b"32633"
        about["Spectral_Data/Wavelength"], about["Spectral_Data/FWHM"] = WAVELENGTHS, WIDTHS
    data = load(tmp_path / "a.h5")
    assert (data.georeference, data.metadata.bands["fwhm"]) == (PLACE, WIDTHS)
