"""Which planes and bands the viewer shows, and how they are sent."""

import numpy as np
import pytest

from lrnta_core import Dataset
from lrnta_core.app.viewer.messages import compact
from lrnta_core.method.data.metadata import BBL, Metadata
from lrnta_core.method.data.slices import (
    Plane,
    default_rgb,
    first_look,
    index_bands,
    read_at,
    read_plane,
    spectral_gaps,
)
from tests.app.support import dark_cube


@pytest.mark.parametrize("factor", [1.0, 1e-60, 1e60])
def test_pictures_are_sent_in_a_type_that_can_hold_them(factor):
    values = dark_cube()[:, :, 0] * factor
    np.testing.assert_allclose(compact(values), values, rtol=1e-6)


def test_slices_of_any_two_modes_and_thinning():
    x = np.arange(2 * 30 * 4 * 5.0).reshape(2, 30, 4, 5)
    np.testing.assert_array_equal(read_plane(x, Plane((1, 3), (1, 0, 2, 0))), x[1, :, 2])
    thin = read_plane(x, Plane((1, 3), (1, 0, 2, 0)), longest=10)
    np.testing.assert_array_equal(thin, x[1, ::3, 2, ::3])
    np.testing.assert_array_equal(read_at(x, np.s_[1, 7, :, 3]), x[1, 7, :, 3])


@pytest.mark.parametrize(
    ("wavelengths", "gaps"),
    [
        (np.r_[400:1350:10, 1450:1800:10, 1950:2500:10], [95, 130]),
        (np.r_[400:1350:10, 1450:1800:10][::-1], [35]),
        (np.delete(np.r_[400:900:10], [1, 48]), [1, 47]),
        (np.r_[400:1000:5, 900:2500:10], [120]),  # two spectrometers that overlap
        (np.r_[400:1000:2, 1000:2500:12], []),  # and two of unlike resolution
        (1e7 / np.r_[4000:400:-4], []),  # even in wavenumber
        (np.array([443, 482, 561, 655, 865, 1609, 2201]), [4, 5, 6]),
        (np.array([500, 600]), []),
        (np.array([500]), []),
    ],
)
def test_a_spectrum_breaks_where_its_wavelengths_jump(wavelengths, gaps):
    assert spectral_gaps(range(len(wavelengths)), wavelengths) == gaps


@pytest.mark.parametrize("fault", ["flagged", "masked", "nan", "zero"])
def test_no_picture_starts_on_a_bad_band(fault):
    wavelengths, values = np.r_[400:1000:10.0], np.ones((40, 40, 60))
    is_good = ~np.isin(wavelengths, [460, 480, 550, 640, 660, 850])
    data = {
        "flagged": Dataset(values, wavelengths, metadata=Metadata({BBL: list(is_good * 1)})),
        "masked": Dataset(values, wavelengths, valid=is_good[None, None]),
        "nan": Dataset(np.where(is_good, values, np.nan), wavelengths),
        "zero": Dataset(values * is_good, wavelengths),
    }[fault]
    index = index_bands(data)
    assert index["name"] == "NDVI" and list(wavelengths[index["bands"]]) == [840, 650]
    assert is_good[[first_look(data)[2], *default_rgb(data)]].all()


def test_without_a_good_red_band_an_index_is_no_ndvi():
    wavelengths = np.r_[400:1000:10.0]
    data = Dataset(np.ones((4, 4, 60)) * (abs(wavelengths - 660) > 40), wavelengths)
    assert index_bands(data)["name"] is None
