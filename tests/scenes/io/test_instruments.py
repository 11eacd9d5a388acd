"""Files laid out as their instruments' specifications say."""

import pickle

import h5py
import netCDF4
import numpy as np
import pytest
import tifffile

import lrnta_core as lr
from tests.scenes.io.helpers import CUBE, PLACE, WAVELENGTHS, check, refused, write_envi, write_gdal

WIDTHS = [5.0, 5.5, 6.0, 6.5, 7.0]
UTM = """UpperLeftPointMtrs=(364095.00,5809965.00)
LowerRightMtrs=(364365.00,5809755.00)
Projection=HE5_GCTP_UTM
ZoneCode={}
SphereCode=12"""
DEGREES = """UpperLeftPointMtrs=(-13030000.000000,52000000.000000)
LowerRightMtrs=(-9000000.000000,48030000.000000)
Projection=HE5_GCTP_GEO"""


@pytest.mark.parametrize(
    ("grid", "place"),
    [
        (UTM.format(33), PLACE),
        (UTM.format(-33), PLACE | {"crs": "EPSG:32733"}),
        (DEGREES, {"crs": "EPSG:4326", "transform": [0.5, 0, -13.5, 0, -0.5, 52]}),
    ],
)
def test_tanager(tmp_path, either, grid, place):
    field = 'DataFieldName="surface_reflectance"\nDimList=("Band","YDim","XDim")'
    text = f'GROUP=GRID_1\nGridName="HYP"\nXDim=9\nYDim=7\n{grid}\n{field}\nEND_GROUP=GRID_1\nEND'
    outside, good = CUBE[..., 0] < 900, np.uint8([1, 1, 1, 0, 1])
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(text)
        fields = file.create_group("HDFEOS/GRIDS/HYP/Data Fields")
        for name in ("surface_reflectance", "surface_reflectance_uncertainty"):
            fields[name] = CUBE.transpose(2, 0, 1)
        fields["nodata_pixels"] = outside.astype("u1")
        lists = {"wavelengths": WAVELENGTHS, "fwhm": WIDTHS, "good_wavelengths": good}
        fields["surface_reflectance"].attrs.update(lists, wavelengths_units="nm")
    data = lr.load(tmp_path / "a.h5")
    check(data, CUBE, ~outside[..., None] & (good == 1))
    assert (data.georeference, data.metadata.bands["fwhm"]) == (place, WIDTHS)
    assert data.wavelengths.tolist() == WAVELENGTHS.tolist()
    assert [name.rpartition("_")[2] for name in data.origin.left_out] == ["uncertainty"]


@pytest.mark.parametrize("as_cube", [False, True])
def test_hypso(tmp_path, either, as_cube):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        axes = ("lines", "samples", "bands")
        for name, size in zip(axes, CUBE.shape, strict=True):
            file.createDimension(name, size)
        for name, values in zip(("latitude", "longitude"), np.indices((7, 9)), strict=True):
            file.createVariable(f"navigation/{name}", "f4", axes[:2])[:] = values
        about = {"units": "W/m^2/micrometer/sr", "wavelength_units": "nanometers"}
        if as_cube:
            cube = file.createVariable("products/Lt", "f4", axes)
            cube[:] = CUBE
            cube.setncatts(about | {"wavelengths": WAVELENGTHS, "fwhm": WIDTHS})
        for k in () if as_cube else (4, 0, 1, 2, 3):
            band = file.createVariable(f"products/Lt_{WAVELENGTHS[k]:.0f}", "f4", axes[:2])
            band[:] = CUBE[..., k]
            band.setncatts(about | {"wavelength": WAVELENGTHS[k], "fwhm": WIDTHS[k]})
    data = lr.load(tmp_path / "a.nc")
    check(data)
    assert data.wavelengths.tolist() == WAVELENGTHS.tolist()
    assert data.metadata.bands["fwhm"] == WIDTHS and data.metadata.gcps
    assert data.metadata.attributes["units"] == about["units"]
    assert set(data.origin.left_out) == {"navigation/latitude", "navigation/longitude"}
    check(lr.load(tmp_path / "a.nc", variable=data.origin.variable))


def test_two_series_of_bands_are_a_choice(tmp_path):
    np.savez(tmp_path / "years.npz", ndvi_2001=CUBE[..., 0], ndvi_2002=CUBE[..., 1])
    refused(tmp_path / "years.npz", "variable=")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for name in ("rhos_443", "rhos_560", "rhot_443", "rhot_560"):
            file.create_dataset(name, data=CUBE[..., 0]).attrs["wavelength"] = float(name[5:])
    refused(tmp_path / "a.h5", "'rhos_443 to rhos_560'.*'rhot_443 to rhot_560'")


def test_neon_radiance_and_its_bad_bands(tmp_path, either):
    whole, part = (CUBE % 200).astype("u1"), CUBE * 12
    whole[0, 0], part[0, 0] = 255, 65535
    with h5py.File(tmp_path / "a.h5", "w") as file:
        group = file.create_group("SERC/Radiance")
        group.attrs.update(Band_Window_1_Nanometers=[540, 560], Band_Window_2_Nanometers=[1, 2])
        group["Metadata/Spectral_Data/Wavelength"] = WAVELENGTHS
        group["Metadata/Ancillary_Rasters/IGM_Data"] = CUBE[..., :3]
        group["RadianceIntegerPart"], group["RadianceDecimalPart"] = whole, part
        group["RadianceIntegerPart"].attrs["Data_Ignore_Value"] = 255.0
        group["RadianceDecimalPart"].attrs.update(Scale_Factor=5e4, Data_Ignore_Value=65535.0)
    data = lr.load(tmp_path / "a.h5")
    check(
        pickle.loads(pickle.dumps(data)), whole + part / 5e4, (whole < 255) & (WAVELENGTHS != 550)
    )
    assert data.origin.left_out == ("SERC/Radiance/Metadata/Ancillary_Rasters/IGM_Data",)
    with h5py.File(tmp_path / "a.h5", "a") as file:
        del file["SERC/Radiance/RadianceDecimalPart"].attrs["Scale_Factor"]
    refused(tmp_path / "a.h5", "no Scale_Factor")


def test_prismas_border_is_no_data_and_one_bands_zero_is_not(tmp_path, either):
    counts = CUBE.copy()
    counts[:2, :3] = counts[4, 4, 1] = 0
    with h5py.File(tmp_path / "a.he5", "w") as file:
        file["HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/SWIR_Cube"] = counts.transpose(0, 2, 1)
        file.attrs.update(List_Cw_Swir=WAVELENGTHS, L2ScaleSwirMin=1.0, L2ScaleSwirMax=65536.0)
    data = lr.load(tmp_path / "a.he5")
    check(data, counts + 1, counts.any(2, keepdims=True))
    check(lr.prepare.select_bands(data, [1]), counts[..., 1:2] + 1, counts.any(2, keepdims=True))


@pytest.mark.parametrize("labels", ["CTZYX", ""])
@pytest.mark.parametrize(("unit", "factor"), [("m", 1e-9), ("µm", 1e-3), ("nm", 1)])
def test_wavelengths_in_a_dimension_scale(tmp_path, labels, unit, factor):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        image = file.create_dataset("image", data=CUBE.transpose(2, 0, 1)[:, None, None])
        for dim, label in zip(image.dims, labels, strict=False):
            dim.label = label
        for axis, name, values in ((0, "one", WAVELENGTHS), (4, "two", 500 * np.arange(9))):
            scale = file.create_dataset(f"scales/{name}", data=values * factor)
            scale.attrs["UNIT"] = unit
            scale.make_scale()
            image.dims[axis].attach_scale(scale)
    data = lr.load(tmp_path / "a.h5")
    check(data)
    np.testing.assert_allclose(data.wavelengths, WAVELENGTHS)
    assert not data.origin.left_out


def test_more_labels_than_axes_do_not_abort_the_process(tmp_path):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("image", data=CUBE).attrs["DIMENSION_LABELS"] = list("CTZYXABDEFG")
    check(lr.load(tmp_path / "a.nc"))


def test_wavelengths_in_metres(tmp_path):
    metres = WAVELENGTHS * 1e-9
    write_envi(tmp_path, extra=f"wavelength units = Meters\nwavelength = {metres.tolist()}")
    with write_gdal(tmp_path / "b.tif") as raster:
        raster.descriptions = [f"{wave:g} Meters" for wave in metres]
    np.savez(tmp_path / "c.npz", cube=CUBE, wavelength=metres.astype("f4"))
    with netCDF4.Dataset(tmp_path / "d.nc", "w") as file:
        for name, size in zip(("y", "x", "band"), CUBE.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("cube", "f4", ("y", "x", "band"))[:] = CUBE
        band = file.createVariable("band", "f8", "band")
        band[:], band.units = metres, "m"
    for name in ("a.hdr", "b.tif", "c.npz", "d.nc"):
        np.testing.assert_allclose(lr.load(tmp_path / name).wavelengths, WAVELENGTHS)


@pytest.mark.parametrize(("unit", "factor"), [("Micrometers", 1), ("Nanometers", 1e-3)])
def test_wavelengths_with_the_other_units_name(tmp_path, unit, factor):
    extra = f"wavelength units = {unit}\nwavelength = {(factor * WAVELENGTHS).tolist()}"
    np.testing.assert_allclose(lr.load(write_envi(tmp_path, extra=extra)).wavelengths, WAVELENGTHS)


def test_each_band_has_its_own_valid_range(tmp_path, either):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for k in range(5):
            file.create_dataset(f"Band{k + 1}", data=CUBE[..., k]).attrs["valid_min"] = 500 * k
    check(lr.load(tmp_path / "a.h5"), CUBE, 500 * np.arange(5) <= CUBE)


def test_a_tiff_that_gdal_cannot_decode_is_refused_by_its_compression(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", CUBE[..., 0])
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(tifffile.COMPRESSION.JPEG2000)
    with pytest.raises(lr.InputError, match=r"compressed as JPEG2000.* Save it"):
        lr.load(tmp_path / "a.tif")
