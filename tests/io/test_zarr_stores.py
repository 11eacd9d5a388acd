"""Zarr stores: missing chunks, other people's codecs, and GeoZarr."""

import json
import shutil
from importlib.util import find_spec

import numcodecs
import numpy as np
import pyproj
import pytest
import xarray
import zarr
from zarr.codecs import numcodecs as version_3

import lrnta_core as lr

pytestmark = pytest.mark.filterwarnings("ignore:Numcodecs codecs are not in the Zarr version 3")

CUBE = np.random.default_rng(0).integers(100, 4000, (12, 14, 20)).astype("f4")
PLACE = {"crs": "EPSG:32633", "transform": [30.0, 0.0, 5e5, 0.0, -30.0, 4e6]}
GEOZARR = {
    "proj:code": "EPSG:32633",
    "spatial:dimensions": ["y", "x"],
    "spatial:transform": PLACE["transform"],
}
UTM = pyproj.CRS.from_epsg(32633)


def exported(folder, values=CUBE):
    scene = lr.Dataset(values, wavelengths=np.linspace(400, 900, 20), georeference=PLACE)
    return lr.export(scene, folder / "a.zarr")[0]


@pytest.mark.parametrize("lost", ["data/c/1/0/0", "wavelength/c/0", "x/c/0", "y/zarr.json"])
def test_our_export_with_a_part_missing_is_refused(tmp_path, lost):
    (exported(tmp_path) / lost).unlink()
    with pytest.raises(lr.InputError, match=f"incomplete: .*{lost.partition('/')[2]}"):
        lr.load(tmp_path / "a.zarr")


def test_our_export_with_any_byte_changed_is_refused_or_right(tmp_path):
    chunk = exported(tmp_path) / "data/c/0/0/0"
    whole, refusals = chunk.read_bytes(), 0
    for k in range(0, len(whole), len(whole) // 12):
        chunk.write_bytes(whole[:k] + bytes([whole[k] ^ 1]) + whole[k + 1 :])
        try:
            np.testing.assert_array_equal(lr.load(tmp_path / "a.zarr").values, CUBE)
        except lr.InputError:
            refusals += 1
    assert refusals > 6


def test_an_export_from_before_completeness_was_recorded_opens(tmp_path):
    for record in list(exported(tmp_path).glob("*/lrnta-complete.json")):
        record.unlink()
    np.testing.assert_array_equal(lr.load(tmp_path / "a.zarr").values, CUBE)


def test_xarrays_copy_of_our_export_may_leave_out_empty_chunks(tmp_path):
    with xarray.open_zarr(exported(tmp_path), consolidated=False, chunks=None) as cube:
        cube.load()["data"][:8] = np.nan
        cube.to_zarr(tmp_path / "b.zarr", consolidated=False, write_empty_chunks=False)
    # Older versions of xarray and Zarr write the empty chunk all the same.
    (tmp_path / "b.zarr/data/c/0/0/0").unlink(missing_ok=True)
    np.testing.assert_array_equal(lr.load(tmp_path / "b.zarr").values[..., 8:], CUBE[..., 8:])


def test_a_zipped_export_is_checked_too(tmp_path):
    (exported(tmp_path) / "data/c/0/0/0").unlink()
    with pytest.raises(lr.InputError, match="chunk c/0/0/0 is missing"):
        lr.load(shutil.make_archive(tmp_path / "a", "zip", tmp_path, "a.zarr"))


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("role", "name", "settings"),
    [
        ("filters", "FixedScaleOffset", {"offset": 9, "scale": 2, "dtype": "<f4", "astype": "<i2"}),
        ("filters", "Delta", {"dtype": "<f4"}),
        ("filters", "Quantize", {"digits": 1, "dtype": "<f4"}),
        ("filters", "BitRound", {"keepbits": 12}),
        ("filters", "AsType", {"encode_dtype": "<i2", "decode_dtype": "<f4"}),
        ("compressors", "Shuffle", {"elementsize": 4}),
        *[("compressors", name, {}) for name in ("Blosc", "BZ2", "GZip", "LZ4", "LZMA", "Zlib")],
        *[("compressors", name, {}) for name in ("Zstd", "Adler32", "CRC32", "Fletcher32")],
        ("compressors", "JenkinsLookup3", {}),
    ],
)
def test_the_numeric_codecs(tmp_path, version, role, name, settings):
    codec = getattr(numcodecs if version == 2 else version_3, name)(**settings)
    zarr.create_array(tmp_path / "a.zarr", data=CUBE, zarr_format=version, **{role: [codec]})
    np.testing.assert_array_equal(lr.load(tmp_path / "a.zarr", band_axis=2).values, CUBE)


def naming_a_codec(folder, name):
    """A sharded store whose inner codecs end in this one."""
    zarr.create_array(folder / "a.zarr", data=CUBE, chunks=(6, 7, 20), shards=CUBE.shape)
    metadata = json.loads((folder / "a.zarr/zarr.json").read_text())
    metadata["codecs"][0]["configuration"]["codecs"].append({"name": name, "configuration": {}})
    (folder / "a.zarr/zarr.json").write_text(json.dumps(metadata))
    return folder / "a.zarr"


@pytest.mark.parametrize("name", ["pickle", "msgpack2", "unheard_of"])
def test_other_codecs_are_refused_inside_a_shard_too(tmp_path, name):
    with pytest.raises(lr.InputError, match=f"codec '{name}' is not"):
        lr.load(naming_a_codec(tmp_path, f"numcodecs.{name}"))


@pytest.mark.skipif(bool(find_spec("pcodec")), reason="pcodec is installed")
def test_a_codec_that_is_not_installed_is_named(tmp_path):
    with pytest.raises(lr.InputError, match="pip install pcodec"):
        lr.load(naming_a_codec(tmp_path, "numcodecs.pcodec"))


def geozarr(folder, own, groups=({},), dims=("band", "y", "x"), order=(2, 0, 1), **lines):
    """A store whose cube lies in nested groups with these attributes, beside its coordinates."""
    group = zarr.create_group(folder / "a.zarr", attributes=groups[0])
    for attributes in groups[1:]:
        group = group.create_group("level", attributes=attributes)
    group.create_array("cube", data=CUBE.transpose(order), dimension_names=dims, attributes=own)
    for name, line in lines.items():
        group.create_array(name, data=line, dimension_names=[name])
    return lr.load(folder / "a.zarr")


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"proj:code": None, "proj:wkt2": UTM.to_wkt()},
        {"proj:code": None, "proj:projjson": UTM.to_json_dict()},
        {"proj:code": "OURS:1", "proj:wkt2": UTM.to_wkt()},
        {"spatial:shape": [12, 14], "spatial:transform": [*PLACE["transform"], 0, 0, 1]},
        {"spatial:registration": "node", "spatial:transform": [30, 0, 500015, 0, -30, 3999985]},
        {"spatial:transform": None, "spatial:bbox": [5e5, 3999640, 500420, 4e6]},
        {
            "spatial:transform": None,
            "spatial:registration": "node",
            "spatial:bbox": [500015, 3999655, 500405, 3999985],
        },
    ],
)
def test_geozarrs_ways_to_give_one_place(tmp_path, change):
    scene = geozarr(tmp_path, GEOZARR | change)
    assert scene.georeference == PLACE
    np.testing.assert_array_equal(scene.values, CUBE)
    assert not scene.metadata.attributes


def test_a_crs_of_another_authority(tmp_path):
    crs = geozarr(tmp_path, GEOZARR | {"proj:code": "ESRI:54009"}).georeference["crs"]
    assert pyproj.CRS(crs).equals("ESRI:54009")


def test_spatial_dimensions_of_any_name_tell_the_band_axis(tmp_path):
    about = GEOZARR | {"spatial:dimensions": ["p", "q"]}
    scene = geozarr(tmp_path, about, dims=("p", "r", "q"), order=(0, 2, 1))
    assert scene.georeference == PLACE
    np.testing.assert_array_equal(scene.values, CUBE)


def test_x_stored_before_y(tmp_path):
    scene = geozarr(tmp_path, GEOZARR, dims=("band", "x", "y"), order=(2, 1, 0))
    np.testing.assert_array_equal(scene.values, CUBE.transpose(1, 0, 2))
    assert scene.georeference["transform"] == [0, 30, 5e5, -30, 0, 4e6]


def test_version_2_with_one_time_step(tmp_path):
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes=GEOZARR)
    names = {"_ARRAY_DIMENSIONS": ["time", "band", "y", "x"]}
    array = group.create_array("cube", data=CUBE.transpose(2, 0, 1)[None], attributes=names)
    assert array.ndim == 4 and lr.load(tmp_path / "a.zarr").georeference == PLACE
    assert lr.load(tmp_path / "a.zarr/cube").georeference == PLACE


def test_one_array_a_band(tmp_path):
    group = zarr.create_group(tmp_path / "a.zarr", attributes=GEOZARR)
    for k in range(3):
        group.create_array(f"Band{k + 1}", data=CUBE[..., k], dimension_names=["y", "x"])
    scene = lr.load(tmp_path / "a.zarr")
    assert scene.values.shape == (12, 14, 3) and scene.georeference == PLACE


LEVEL = {"asset": "level", "spatial:shape": [12, 14], "spatial:transform": PLACE["transform"]}
PYRAMID = GEOZARR | {"spatial:transform": [1, 0, 0, 0, -1, 0], "multiscales": {"layout": [LEVEL]}}


@pytest.mark.parametrize(
    ("own", "groups", "place"),
    [
        ({}, [GEOZARR], PLACE),
        ({}, [{}, GEOZARR], PLACE),
        ({"proj:wkt2": UTM.to_wkt()}, [GEOZARR | {"proj:code": "EPSG:4326"}], PLACE),
        ({}, [PYRAMID, {}], PLACE),
        ({}, [GEOZARR, {}], None),
    ],
)
def test_what_an_array_inherits_from_its_groups(tmp_path, own, groups, place):
    assert geozarr(tmp_path, own, groups).georeference == place


def test_coordinates_overrule_a_stale_transform_unless_they_only_count(tmp_path):
    cut = geozarr(tmp_path / "a", GEOZARR, x=500315 + 30 * np.arange(14), y=15 - 30 * np.arange(12))
    assert cut.georeference == {"crs": "EPSG:32633", "transform": [30, 0, 500300, 0, -30, 30]}
    assert geozarr(tmp_path / "b", GEOZARR, x=np.arange(14), y=np.arange(12)).georeference == PLACE


@pytest.mark.parametrize(
    "change",
    [
        {"proj:code": "EPSG:1"},
        {"proj:code": 5},
        {"spatial:shape": [24, 28]},
        {"spatial:transform": [1, 2, 3]},
        {"spatial:transform": [0] * 6},
        {"spatial:transform": "north"},
        {"spatial:transform_type": "rpc"},
        {"spatial:registration": "edge"},
    ],
)
def test_a_place_that_cannot_be_right_is_left_out_with_a_note(tmp_path, change):
    scene = geozarr(tmp_path, GEOZARR | change)
    assert scene.georeference is None and "georeference is left out" in scene.notes[0]
