import numpy as np
import pytest

from lrnta_core import load
from tests.scenes.io.helpers import SHARED, check, mask_of

pytestmark = [
    pytest.mark.skipif(not SHARED.is_dir(), reason="the real files are not beside the checkout"),
    pytest.mark.usefixtures("either"),
]


def test_jasper_ridge():
    data = load(SHARED / "jasperRidge2_R198.mat")
    assert data.values.shape == (100, 100, 198)
    assert data.values[10, 20, 30] == 465
    assert data.wavelengths is None
    assert (data.origin.variable, data.origin.guessed) == ("Y", ())


@pytest.mark.parametrize("suffix", ["hdr", "raw"])
def test_corn_kernel(suffix):
    data = load(SHARED / f"corn-kernel-hyperspectral.{suffix}")
    assert data.values.shape == (31, 43, 580)
    assert data.values[10, 20, 30] == 24
    assert data.wavelengths[[0, -1]].tolist() == [366.551, 1048.421]


def test_enmap_tile():
    data = load(SHARED / "enmap_potsdam_tile_64_0.tif")
    assert data.values.shape == (32, 32, 224)
    assert data.values[10, 20, 30] == pytest.approx(0.1037, rel=1e-12)
    assert np.flatnonzero(~mask_of(data).any((0, 1))).tolist() == list(range(129, 135))
    assert data.wavelengths[[0, -1]].tolist() == [418.24, 2445.53]
    assert data.georeference == {"crs": "EPSG:32633", "transform": [30, 0, 364095, 0, -30, 5809965]}


def test_leaf_area_series():
    import netCDF4

    path = SHARED / "Unevenly_spaced_time_series.nc"
    data = load(path)
    assert data.values[10, 20, 30] == pytest.approx(0.28, rel=1e-12)
    assert (~mask_of(data)).sum() == 730_257
    with netCDF4.Dataset(path) as file:
        file.set_auto_scale(False)
        stored = file["LAI"][:].transpose(1, 2, 0)
        corner = float(file["x"][0]) - 10, float(file["y"][0]) + 10
    check(data, stored.data * 0.001, ~stored.mask)
    assert data.georeference == {
        "crs": "EPSG:32632",
        "transform": [20, 0, corner[0], 0, -20, corner[1]],
    }
