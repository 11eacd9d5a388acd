"""TIFF, pictures, and folders of one image for each band."""

import shutil

import numpy as np
import pytest
import tifffile
from PIL import Image

from lrnta_core import load
from tests.scenes.io.helpers import CUBE, WAVELENGTHS, check, refused, write_envi, write_gdal

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

WIDE = np.random.default_rng(1).integers(1, 4000, (37, 50, 5)).astype("u2")
RGB = (CUBE[..., :3] % 256).astype("u1")
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


@pytest.mark.parametrize("interleave", ["pixel", "band"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compress": "lzw", "predictor": 2, "blockysize": 5},
        {"compress": "zstd", "bigtiff": "yes", **TILES},
        {"endianness": "big", **TILES},
        {"nbits": 12},
    ],
)
def test_geotiff_layouts(tmp_path, either, interleave, options):
    with write_gdal(tmp_path / "a.tif", WIDE, interleave=interleave, **options) as raster:
        raster.build_overviews([2])
    data = load(tmp_path / "a.tif")
    check(data, WIDE)
    np.testing.assert_array_equal(data.values[30:2:-7, 15:40:17, 1:4], WIDE[30:2:-7, 15:40:17, 1:4])


@pytest.mark.parametrize("profile", ["GDALGeoTIFF", "GeoTIFF"])  # the second uses an .aux.xml
def test_band_metadata(tmp_path, profile):
    cube = WIDE.astype("i2")
    cube[:16, :16] = -9999
    options = {"nodata": -9999, "sparse_ok": True, "profile": profile, **TILES}
    with write_gdal(tmp_path / "a.tif", cube, **options) as raster:
        raster.scales, raster.offsets = [0.5, 1, 2, 3, 4], [-1] * 5
        for k, wavelength in enumerate(WAVELENGTHS, 1):
            raster.update_tags(k, wavelength=wavelength / 1e3, wavelength_units="Micrometers")
        raster.update_tags(2, bbl=0)
    data = load(tmp_path / "a.tif")
    check(data, cube * np.array([0.5, 1, 2, 3, 4]) - 1, (cube > 0) & (np.arange(5) != 1))
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)


def test_internal_mask_and_pixel_is_point(tmp_path, either):
    import rasterio

    transform = rasterio.Affine(0.5, 0, 10, 0, -0.5, 50)
    with write_gdal(tmp_path / "a.tif", WIDE, crs="EPSG:4326", transform=transform) as raster:
        raster.update_tags(AREA_OR_POINT="Point")
        raster.write_mask(WIDE[..., 0] > 900)
    data = load(tmp_path / "a.tif")
    check(data, WIDE, WIDE[..., :1] > 900)
    assert data.georeference == {"crs": "EPSG:4326", "transform": list(transform)[:6]}


def test_envi_header_beside_a_tiff(tmp_path):
    write_envi(tmp_path, extra="file type = TIFF\nwavelength = {450.5, 550, 650.25, 850, 1650}")
    (tmp_path / "a.img").unlink()
    write_gdal(tmp_path / "a.tif").close()
    for name in ("a.tif", "a.hdr", ""):
        check(data := load(tmp_path / name))
        np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"metadata": None, "compression": "zlib"},
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"truncate": True},
        {"ome": True},
    ],
)
def test_one_page_for_each_band(tmp_path, either, options):
    tifffile.imwrite(tmp_path / "a.tif", CUBE.transpose(2, 0, 1), **options)
    check(load(tmp_path / "a.tif"))


def test_pages_written_one_by_one(tmp_path):
    first, *rest = (Image.fromarray(CUBE[..., k]) for k in range(5))
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest)
    for k in range(5):
        tifffile.imwrite(tmp_path / "b.tif", CUBE[..., k], append=True)
    check(load(tmp_path / "a.tif"))
    check(load(tmp_path / "b.tif"))


def test_pages_that_are_rows_can_be_given_a_band_axis(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", CUBE)
    assert load(tmp_path / "a.tif").origin.guessed == ("band_axis",)
    check(load(tmp_path / "a.tif", band_axis=2))


@pytest.mark.parametrize("options", [{"metadata": None}, {"compression": "zlib"}, {"imagej": True}])
def test_a_tiff_cut_anywhere_is_refused_or_whole(tmp_path, options):
    from lrnta_core import InputError

    tifffile.imwrite(path := tmp_path / "a.tif", CUBE.transpose(2, 0, 1), **options)
    whole, refusals = path.read_bytes(), 0
    for size in range(4, len(whole), 23):
        path.write_bytes(whole[:size])
        try:
            check(load(path))
        except InputError as error:
            assert "truncated" in str(error)
            refusals += 1
    assert refusals > len(whole) // 25


def test_a_fourth_band_is_a_mask_only_if_it_looks_like_one(tmp_path):
    four = (CUBE[..., :4] % 256).astype("u1")
    write_gdal(tmp_path / "a.tif", four).close()
    check(load(tmp_path / "a.tif"), four)
    four[..., 3] = np.where(four[..., 3] > 50, 255, 0)
    for name in ("b.tif", "b.png"):
        Image.fromarray(four).save(tmp_path / name)
        check(load(tmp_path / name), four[..., :3], four[..., 3:] > 0)


@pytest.mark.parametrize("suffix", ["PNG", "bmp", "tif", "gif", "jp2"])
def test_colour_pictures(tmp_path, suffix):
    Image.fromarray(RGB).save(tmp_path / f"a.{suffix}")
    check(load(tmp_path / f"a.{suffix}"), RGB)


def test_palettes_give_colours(tmp_path):
    image = Image.fromarray(RGB).quantize(8)
    for name in ("a.png", "a.tif"):
        image.save(tmp_path / name)
        check(load(tmp_path / name), np.asarray(image.convert("RGB")))


def test_jpeg_is_turned_upright_and_is_rgb_inside_a_tiff(tmp_path):
    picture = np.full((16, 32, 3), (200, 90, 30), "u1")
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(picture).save(tmp_path / "a.jpg", exif=exif)
    write_gdal(tmp_path / "a.tif", picture, compress="jpeg", photometric="ycbcr").close()
    np.testing.assert_allclose(load(tmp_path / "a.jpg").values, picture.swapaxes(0, 1), atol=3)
    np.testing.assert_allclose(load(tmp_path / "a.tif").values, picture, atol=3)


def test_sixteen_bit_colour_keeps_its_depth(tmp_path):
    write_gdal(tmp_path / "a.png", CUBE[..., :3], "PNG").close()
    check(load(tmp_path / "a.png"), CUBE[..., :3])


def write_bands(folder, names, cube=CUBE):
    folder.mkdir(exist_ok=True, parents=True)
    for k, name in enumerate(names):
        Image.fromarray(cube[..., k]).save(folder / name)
    return folder


@pytest.mark.parametrize("suffix", ["png", "TIF"])
def test_folder_or_zip_in_natural_order(tmp_path, either, suffix):
    names = [f"Bände {k}.{suffix}" for k in (8, 9, 10, 11, 12)]
    folder = write_bands(tmp_path / "top" / "scène 1", names)
    Image.fromarray(RGB).save(folder / "scene_RGB.bmp")
    write_bands(folder, ["mask.png"])
    for junk in ("Thumbs.db", ".DS_Store", "._Bände 8.png", "readme.txt"):
        (folder / junk).write_bytes(b"junk")
    check(data := load(folder))
    check(load(folder, variable=data.origin.variable, band_axis=data.origin.band_axis))
    check(load(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "top")))


def test_wavelengths_in_names_and_grey_saved_as_colour(tmp_path):
    cube = (CUBE % 256).astype("u1")
    for k, wavelength in enumerate(WAVELENGTHS):
        Image.fromarray(cube[..., k]).convert("RGB").save(tmp_path / f"{wavelength:g}nm.png")
    check(data := load(tmp_path), cube)
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)


def test_band_files_keep_their_own_scale_and_no_data(tmp_path):
    for k, name in enumerate(["B07", "B08", "B8A", "B09", "B11"]):
        band = CUBE[..., k : k + 1]
        with write_gdal(tmp_path / f"{name}.tif", band, nodata=int(band[0, k, 0])) as raster:
            raster.scales = [k + 1]
    check(load(tmp_path), CUBE * np.arange(1, 6), CUBE[0].diagonal() != CUBE)


def test_faulty_sets_of_bands(tmp_path):
    write_bands(tmp_path, ["b1.png", "b2.png", "b3.png", "b5.png"])
    assert any("gap after b3.png" in note for note in load(tmp_path).notes)
    write_bands(tmp_path, ["b4.png"], CUBE[1:])
    refused(tmp_path, "b1.png is 7 × 9 and b4.png is 6 × 9")
    Image.fromarray(RGB).save(tmp_path / "b4.png")
    refused(tmp_path, "b4.png has several bands")
    (tmp_path / "b4.png").write_bytes((tmp_path / "b3.png").read_bytes()[:90])
    refused(tmp_path, "b4.png is damaged")
    (tmp_path / "b4.png").write_bytes(b"")
    refused(tmp_path, "b4.png is empty")


def test_two_series_in_one_folder_are_not_mixed(tmp_path):
    write_bands(tmp_path, [f"dark{k}.png" for k in range(5)], CUBE // 9)
    write_bands(tmp_path, [f"leaf{k}.png" for k in range(5)])
    refused(tmp_path, r"'dark\*', 'leaf\*'")
    check(load(tmp_path, variable="leaf*"))


def test_tiles_of_a_map_are_not_bands(tmp_path):
    from rasterio import Affine

    for k in range(2):
        transform = Affine(10, 0, 90 * k, 0, -10, 0)
        write_gdal(tmp_path / f"{k}.tif", CUBE[..., :1], transform=transform).close()
    refused(tmp_path, "different places")
