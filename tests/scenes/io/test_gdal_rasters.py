"""The ways in which GDAL marks no-data and places a scene. GDAL's own reading is the oracle."""

import http.server
import threading

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from PIL import Image
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp

from lrnta_core import InputError, load
from lrnta_core.scenes.io import Upload
from lrnta_core.scenes.io.files import gdal, limits
from tests.scenes.io.helpers import CUBE, GRID, PLACE, RPCS, check, refused, write_envi, write_gdal

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

SEEN = CUBE[..., :1] > 900
BYTES = (CUBE % 200 + 1).astype("u1")


def upload(folder):
    return Upload([(path.name, path.read_bytes()) for path in folder.iterdir()])


def test_lerc_keeps_nan_in_a_mask_of_its_own(tmp_path, either):
    cube = np.where(SEEN, CUBE, np.nan).astype("f4")
    write_gdal(tmp_path / "a.tif", cube, compress="lerc", interleave="band").close()
    check(load(tmp_path / "a.tif"), CUBE, SEEN)


@pytest.mark.parametrize(("name", "driver"), [("a.tif", "GTiff"), ("a.img", "ENVI")])
def test_a_mask_in_a_side_file(tmp_path, either, name, driver):
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False),
        write_gdal(tmp_path / name, CUBE, driver) as r,
    ):
        r.write_mask(SEEN[..., 0])
    check(load(tmp_path / name), CUBE, SEEN)
    check(load(upload(tmp_path)), CUBE, SEEN)


def test_a_mask_for_each_band(tmp_path, either):
    write_gdal(tmp_path / "a.tif").close()
    with write_gdal(tmp_path / "a.tif.msk", (CUBE > 900).astype("u1") * 255) as masks:
        masks.update_tags(**{f"INTERNAL_MASK_FLAGS_{k}": 0 for k in masks.indexes})
    check(load(tmp_path / "a.tif"), CUBE, CUBE > 900)


def test_one_colour_marks_no_data_only_as_a_whole(tmp_path):
    cube = BYTES[..., :3].copy()
    cube[0], cube[1, :, 0] = (0, 0, 255), 0
    with write_gdal(tmp_path / "a.tif", cube) as raster:
        raster.update_tags(NODATA_VALUES="0 0 255")
    Image.fromarray(cube).save(tmp_path / "a.png", transparency=(0, 0, 255))
    for name in ("a.tif", "a.png"):
        check(load(tmp_path / name), cube, np.arange(7)[:, None, None] > 0)


@pytest.mark.parametrize(("bands", "dtype", "opaque"), [(5, "uint16", 65535), (2, "float32", 255)])
@pytest.mark.parametrize("options", [{}, {"compress": "deflate", "interleave": "band"}])
def test_alpha_after_any_number_of_bands(tmp_path, either, bands, dtype, opaque, options):
    cube = np.dstack([CUBE[..., :bands], SEEN * opaque]).astype(dtype)
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 9, 7, bands + 1, dtype=dtype, **options
    ) as r:
        r.colorinterp = [
            ColorInterp.gray,
            *[ColorInterp.undefined] * (bands - 1),
            ColorInterp.alpha,
        ]
        r.write(cube.transpose(2, 0, 1))
    check(load(tmp_path / "a.tif"), CUBE[..., :bands], SEEN)


@pytest.mark.parametrize(("name", "world"), [("a.tif", "a.tfw"), ("a.png", "A.PGW")])
def test_a_world_file(tmp_path, name, world):
    Image.fromarray(BYTES[..., :3]).save(tmp_path / name)
    (tmp_path / world).write_text("30\n0\n0\n-30\n364110\n5809950\n")
    for source in (tmp_path / name, upload(tmp_path)):
        assert load(source).georeference == {**PLACE, "crs": None}


@pytest.mark.parametrize(
    ("name", "driver", "bands", "options"),
    [
        ("a.jp2", "JP2OpenJPEG", 5, {"reversible": "yes", "quality": 100}),
        ("a.img", "HFA", 5, {}),
        ("a.bil", "EHdr", 5, {}),
        ("a.ntf", "NITF", 5, {"icords": "N"}),
        ("a.asc", "AAIGrid", 1, {}),
        ("a.gpkg", "GPKG", 1, {}),
        ("a.grd", "RRASTER", 5, {}),
        ("a.pix", "PCIDSK", 5, {}),
        ("a.ers", "ERS", 5, {}),
    ],
)
def test_other_formats_keep_their_values_and_place(tmp_path, either, name, driver, bands, options):
    (folder := tmp_path / "sent").mkdir()
    write_gdal(tmp_path / "a.tif", CUBE[..., :bands], **GRID).close()
    rasterio.shutil.copy(tmp_path / "a.tif", folder / name, driver=driver, **options)
    sources = [folder / name, folder, *folder.glob("*.hdr"), upload(folder)]
    if driver in ("PCIDSK", "ERS"):
        refused(sources.pop(), "only by its path")
    for source in sources:
        check(data := load(source), CUBE[..., :bands])
        assert data.georeference["transform"] == pytest.approx(PLACE["transform"])
        assert "+zone=33" in rasterio.CRS.from_string(data.georeference["crs"]).to_proj4()


def test_rpcs_and_control_points(tmp_path):
    write_gdal(tmp_path / "a.tif", rpcs=RPCS, profile="GeoTIFF").close()  # into an .RPB file
    data = load(upload(tmp_path))
    assert data.georeference is None and data.metadata.rpcs["lat_off"] == 52
    points = [GroundControlPoint(r, c, 13 + c, 52 - r) for r, c in ((0, 0), (0, 9), (7, 0))]
    write_gdal(tmp_path / "b.tif", gcps=points, crs="EPSG:4326").close()
    assert load(tmp_path / "b.tif").metadata.gcps["points"][1] == [0, 9, 22, 52, 0]


def test_a_state_plane_in_an_envi_header(tmp_path):
    extra = "map info = {State Plane (NAD 83), 1, 1, 980000, 200000, 10, 10, 3104, units=Feet}"
    place = load(write_envi(tmp_path, extra=extra)).georeference
    with rasterio.open(tmp_path / "a.img") as raster:
        assert rasterio.CRS.from_string(place["crs"]).to_dict() == raster.crs.to_dict()


def test_windows_read_in_runs_equal_the_whole(tmp_path, lazy, monkeypatch):
    cube = np.random.default_rng(0).integers(0, 9999, (70, 50, 4), "u2")
    monkeypatch.setattr(gdal, "SLAB_ENTRIES", 2500)
    for k, options in enumerate(
        [{"blockysize": 3}, {"tiled": True, "blockxsize": 16, "blockysize": 16}]
    ):
        write_gdal(tmp_path / f"{k}.tif", cube, compress="lzw", **options).close()
        values = load(tmp_path / f"{k}.tif").values
        for index in (np.s_[:], np.s_[1::2, 3::5], np.s_[5::19, :, 1::2], np.s_[69:, 49:]):
            np.testing.assert_array_equal(values[index], cube[index])


def test_a_picture_is_limited_by_its_bytes_alone(tmp_path, monkeypatch):
    Image.fromarray(BYTES[..., :3]).save(tmp_path / "a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    monkeypatch.setattr(limits, "MAX_WHOLE_BYTES", 7 * 9 * 3)
    check(load(tmp_path / "a.png"), BYTES[..., :3])
    monkeypatch.setattr(limits, "MAX_WHOLE_BYTES", 7 * 9 * 3 - 1)
    refused(tmp_path / "a.png", "too large")


@pytest.mark.parametrize("suffix", ["png", "jpg", "jp2", "gif", "bmp", "webp"])
def test_a_picture_cut_short_is_refused(tmp_path, suffix):
    noise = np.random.default_rng(0).integers(0, 255, (64, 64, 3), "u1")
    Image.fromarray(noise).save(path := tmp_path / f"a.{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    refused(path, "damaged")


def vrt(*sources, relative=0, flags=""):
    bands = "".join(
        f'<VRTRasterBand dataType="UInt16" band="{k}"><SimpleSource><SourceFilename '
        f'relativeToVRT="{relative}">{source}</SourceFilename><SourceBand>1</SourceBand>'
        "</SimpleSource></VRTRasterBand>"
        for k, source in enumerate(sources, 1)
    )
    return f'<VRTDataset rasterXSize="9" rasterYSize="7">{flags}{bands}</VRTDataset>'


def test_a_vrt_stacks_the_files_beside_it(tmp_path, either):
    for k in range(5):
        write_gdal(tmp_path / f"{k}.tif", CUBE[..., k : k + 1]).close()
    (tmp_path / "a.vrt").write_text(vrt(*(f"{k}.tif" for k in (4, 2, 0, 1, 3)), relative=1))
    for source in (tmp_path / "a.vrt", upload(tmp_path)):
        check(load(source), CUBE[..., [4, 2, 0, 1, 3]])


@pytest.fixture
def listener():
    """A server of our own on this machine, and the requests that reach it."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}/a.tif", requests
        server.shutdown()


@pytest.mark.parametrize("way", ["vrt", "relative", "raw", "attribute", "msk", "ovr", "aux.xml"])
def test_an_upload_cannot_reach_another_file_or_an_address(tmp_path, listener, way):
    url, requests = listener
    write_gdal(tmp_path / "private.tif").close()
    picture = ("a.tif", (tmp_path / "private.tif").read_bytes())
    mask = '<Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2</MDI></Metadata>'
    for target in (tmp_path / "private.tif", url, f"/vsicurl/{url}"):
        overviews = (
            f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{target}</MDI></Metadata>'
        )
        raw = vrt(target).replace('band="1"', 'band="1" subClass="VRTRawRasterBand"')
        attribute = vrt("a.tif", relative=1).replace(
            "Source>", f'Source SourceFilename="{target}">', 1
        )
        files = {
            "vrt": [("a.vrt", vrt(target).encode())],
            "relative": [("a.vrt", vrt(f"../../../../..{target}", relative=1).encode())],
            "raw": [("a.vrt", raw.encode())],
            "attribute": [("a.vrt", attribute.encode()), picture],
            "msk": [picture, ("a.tif.msk", vrt(target, flags=mask).encode())],
            "ovr": [picture, ("A.TIF.OVR", vrt(target).encode())],
            "aux.xml": [
                picture,
                ("a.tif.aux.xml", f"<PAMDataset>{overviews}</PAMDataset>".encode()),
            ],
        }
        with pytest.raises(InputError, match="never followed"):
            load(Upload(files[way]), guess=True)
    assert requests == []
