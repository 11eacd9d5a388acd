import gzip

import numpy as np
import pytest
import spectral

from lrnta_core import export, load
from tests.scenes.io.helpers import (
    CUBE,
    ENVI_TYPES,
    WAVELENGTHS,
    check,
    refused,
    write_envi,
    write_gdal,
)

LISTED = "wavelength units = nm\nwavelength = {450.5, 550, 650.25,\n 850, 1650}"


def edit(header, old, new):
    assert old in header.read_text()
    header.write_text(header.read_text().replace(old, new))
    return header


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("order", "<>")
def test_layouts(tmp_path, either, interleave, order):
    for dtype in ENVI_TYPES:
        cube = (CUBE % 251).astype(dtype)
        check(load(write_envi(tmp_path, cube, interleave, order, offset=13)), cube)
    check(load(tmp_path / "a.img"), cube)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_written_by_gdal(tmp_path, interleave):
    from rasterio import Affine

    transform = Affine(20, 0, 500000, 0, -20, 6e6)
    options = {"crs": "EPSG:32756", "transform": transform, "nodata": int(CUBE[1, 2, 3])}
    with write_gdal(tmp_path / "a.dat", CUBE, "ENVI", interleave=interleave, **options) as raster:
        raster.scales, raster.offsets = [1, 2, 3, 4, 5], [0, 0, 0.5, 0, 0]
    data = load(tmp_path / "a.hdr")
    check(data, CUBE * np.arange(1, 6) + [0, 0, 0.5, 0, 0], CUBE[1, 2, 3] != CUBE)
    assert data.georeference == {"crs": "EPSG:32756", "transform": list(transform)[:6]}


def test_map_info_counts_its_reference_pixel_from_one(tmp_path):
    extra = "map info = {UTM, 2, 3, 1000, 5000, 10, 20, 33, North, WGS-84, units=Meters}"
    place = load(write_envi(tmp_path, extra=extra)).georeference
    assert place == {"crs": "EPSG:32633", "transform": [10, 0, 990, 0, -20, 5040]}


@pytest.mark.parametrize(
    "text",
    [
        "wavelengths = {450.5\n, 550\n, 650.25\n, 850\n, 1650\n}",
        "Wavelength  Units = MICROMETERS\nWAVELENGTH={.4505,.55,.65025,.85,1.65,}",
        "wavelength units = µm\nwavelength =\n{0.4505 0.55 0.65025 0.85 1.65}",
        "wavelength units =\nfwhm = {}\nbbl = { }\ndata ignore value =\n" + LISTED,
        "wavelength units = Unknown\nwavelength = {0.4505, 0.55, 0.65025, 0.85, 1.65}",
        "wavelength = {450.5, 550, ; visible\n; 1, 2 }\n650.25, 850, 1650} ; done",
        "description = {made at 20 °C;\nbands = 3\n}\n; lines = 2\n" + LISTED,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_headers_in_the_wild(tmp_path, text, encoding):
    header = write_envi(tmp_path, extra=text)
    header.write_bytes(header.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    data = load(header)
    check(data)
    np.testing.assert_array_equal(data.wavelengths, WAVELENGTHS)


@pytest.mark.parametrize(
    ("unit", "first"), [("Wavenumber", 1e7 / 450.5), ("Angstroms", 45.05), ("Index", None)]
)
def test_other_units(tmp_path, unit, first):
    found = load(write_envi(tmp_path, extra=LISTED.replace("nm", unit))).wavelengths
    assert found is None if first is None else found[0] == pytest.approx(first)


def test_no_data_scale_and_negatives(tmp_path, either):
    cube = CUBE.astype("i2")
    cube[0], cube[3, 3, 3] = -9999, -12
    extra = (
        "bbl = {1.0, 0.000e+00, 1., 1, 1}\ndata ignore value = -9.999e+03\n"
        "reflectance scale factor = 10000.0"
    )
    data = load(write_envi(tmp_path, cube, extra=extra))
    check(data, cube / 1e4, (cube != -9999) & (np.arange(5) != 1))
    assert (data.packing.dtype, data.packing.scale) == ("int16", 1e-4)


def test_negatives_are_reported(tmp_path):
    cube = CUBE.astype("f4")
    cube[0, 0], cube[1, 1, 1] = np.finfo("f4").min, -2.5
    data = load(write_envi(tmp_path, cube, extra="data ignore value = -3.40282e+38"))
    check(data, cube, cube > -3)
    assert "Negative values: 1 of 315 entries (0.317 %), down to -2.5." in " ".join(data.notes)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("dtype", ["u2", "i2", "f4", "f8"])
def test_missing_byte_order_is_judged_from_the_values(tmp_path, order, dtype):
    rows, columns, bands = np.ogrid[:20, :20, :20]
    cube = (900 + 700 * np.sin(rows / 5) * np.cos(columns / 7) + 90 * bands).astype(dtype)
    data = load(edit(write_envi(tmp_path, cube, order=order), "byte order", "; byte order"))
    check(data, cube)
    assert "no byte order" in data.notes[0]


@pytest.mark.parametrize(
    ("header", "data"),
    [
        ("a.hdr", "a"),
        ("A.HDR", "a.Cube"),
        ("a.bil.hdr", "a.bil"),
        ("v1.2 été.hdr", "v1.2 e\u0301te\u0301.raw"),
        ("v1.2.hdr", "v1.2"),
    ],
)
def test_finds_its_companion(tmp_path, header, data):
    write_envi(tmp_path, data=data).rename(tmp_path / header)
    (tmp_path / header).with_suffix(".sta").write_bytes(bytes(5000))
    for path in (tmp_path / header, tmp_path / data, tmp_path):
        check(load(path))


def test_data_that_begins_like_another_format(tmp_path):
    cube = CUBE.copy()
    cube[0, :2, 0] = np.frombuffer(b"II*\0", "<u2")
    write_envi(tmp_path, cube)
    check(load(tmp_path / "a.img"), cube)
    check(load(tmp_path), cube)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("lines = 7", "lines = 8", "truncated"),
        ("lines = 7", "lines = 6", "disagrees with its header"),
        ("lines = 7", "lines = -7", "whole number"),
        ("lines = 7", "lines = seven", "'seven' for a number"),
        ("lines = 7", "", "lacks 'lines'"),
        ("lines = 7", "lines = 7\nlines = 9", "twice"),
        ("lines = 7", "lines = 99999999999", "too large"),
        ("data type = 12", "data type = 6", "complex"),
        ("interleave = bsq", "", "'interleave' must be"),
        ("byte order = 0", "byte order = 2", "0 or 1"),
        (", 1650}", "}", "5 bands, but 4 values"),
        (", 1650}", "", "truncated"),
    ],
)
def test_bad_headers(tmp_path, old, new, cause):
    refused(edit(write_envi(tmp_path, extra=LISTED), old, new), cause)


def test_missing_companions(tmp_path):
    write_envi(tmp_path).rename(tmp_path / "b.hdr")
    refused(tmp_path / "b.hdr", "data file of b.hdr is missing")
    refused(tmp_path / "a.img", "header a.hdr is missing")


def test_the_band_axis_is_settled(tmp_path):
    header = write_envi(tmp_path, interleave="bil")
    check(load(header, band_axis=1))
    refused(header, "bands are on axis 1", band_axis=0)
    refused(header, "one array", variable="x")


def test_wavelengths_that_gdal_moved_to_names_and_a_side_file(tmp_path):
    import rasterio.shutil

    write_envi(tmp_path, extra=LISTED.replace("nm", "Nanometers") + "\nfwhm = {5, 5, 6, 6, 7}")
    rasterio.shutil.copy(tmp_path / "a.img", tmp_path / "b.img", driver="ENVI")
    np.testing.assert_array_equal(load(tmp_path / "b.hdr").wavelengths, WAVELENGTHS)
    (tmp_path / "b.img.aux.xml").unlink()
    np.testing.assert_array_equal(load(tmp_path / "b.hdr").wavelengths, WAVELENGTHS)


@pytest.mark.parametrize(
    "printed", [WAVELENGTHS, WAVELENGTHS.tolist(), list(WAVELENGTHS), list(map(str, WAVELENGTHS))]
)
def test_wavelengths_as_python_prints_them(tmp_path, printed):
    with np.printoptions(linewidth=20):
        header = write_envi(tmp_path, extra=f"wavelength = {printed}")
    np.testing.assert_array_equal(load(header).wavelengths, WAVELENGTHS)


def test_band_names_with_a_hash(tmp_path):
    extra = "band names = {\n#1,\n#2, #3,\n#4,\n#5}\ndata gain values = {2, 2, 2, 2, 2}"
    check(data := load(write_envi(tmp_path, extra=extra)), 2.0 * CUBE)
    assert data.metadata.bands["band names"] == ["#1", "#2", "#3", "#4", "#5"]


@pytest.mark.parametrize("tail", [bytes(394), bytes(90), b"made by a camera"])
def test_padding_at_the_end(tmp_path, tail):
    header = write_envi(tmp_path)
    with open(tmp_path / "a.img", "ab") as file:
        file.write(tail)
    check(data := load(header))
    assert "padding" in data.notes[0]


def test_gzipped_data(tmp_path, either):
    header = write_envi(tmp_path, interleave="bil", extra="file compression = 1")
    (tmp_path / "a.img").write_bytes(gzip.compress((tmp_path / "a.img").read_bytes()))
    check(load(header))


def test_a_spectral_library_is_a_matrix_there_and_back(tmp_path):
    extra = f"file type = ENVI Spectral Library\nspectra names = {{a, #2, c, d, e, f, g}}\n{LISTED}"
    check(data := load(write_envi(tmp_path, CUBE[:, 0, :, None], extra=extra)), CUBE[:, 0])
    export(data, tmp_path / "b.sli")
    library = spectral.envi.open(tmp_path / "b.hdr")
    np.testing.assert_array_equal(library.spectra, CUBE[:, 0])
    assert (library.names[1], library.bands.centers) == ("#2", WAVELENGTHS.tolist())


@pytest.mark.parametrize("unit", ["μm", "µm"])
def test_one_letter_beyond_ascii_is_enough_for_utf_8(tmp_path, unit):
    extra = f"wavelength units = {unit}\nwavelength = {{.4505, .55, .65025, .85, 1.65}}\nat = 20 °C"
    data = load(write_envi(tmp_path, extra=extra))
    assert data.wavelengths[0] == 450.5 and data.metadata.fields == {"at": "20 °C"}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_late_character_is_read(tmp_path, encoding):
    header = write_envi(tmp_path, extra=f"history = {'x' * 99_000}\nband names = {{µ, €, é, d, e}}")
    header.write_bytes(header.read_text("utf-8").encode(encoding))
    assert load(header).metadata.bands["band names"] == list("µ€éde")
