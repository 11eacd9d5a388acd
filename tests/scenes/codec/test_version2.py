"""Files as version 2 wrote them. They must open, to the same bits, for good: never remake them."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import lrnta_core as lr
from tests.scenes.codec import reference_bounded
from tests.scenes.codec.test_version1 import fuzzed

FOLDER = Path(__file__).with_name("version2")
DIGESTS = json.loads((FOLDER / "sha256.json").read_text())


@pytest.mark.parametrize("name", DIGESTS)
def test_the_stored_file_decodes_to_the_recorded_bits_as_the_specification_says(name):
    path = FOLDER / f"{name}.lrnta"
    data = lr.load(path)
    assert hashlib.sha256(data.values.tobytes()).hexdigest() == DIGESTS[name]
    values, valid, preview, _ = reference_bounded.decode(path.read_bytes())
    assert data.values.tobytes() == values.tobytes()
    assert np.all(valid == (True if data.valid is None else data.valid))
    np.testing.assert_array_equal(lr.CompressedFile(path).preview.values, preview)


def test_the_stored_file_gives_back_its_metadata():
    file = lr.CompressedFile(FOLDER / "bounded.lrnta")
    packing = file.dataset.packing
    assert (packing.dtype, packing.scale, packing.no_data) == ("int16", 1e-4, -9999)
    assert (file.dataset.name, file.dataset.georeference["crs"]) == ("Scène 2", "EPSG:32633")
    np.testing.assert_array_equal(file.max_error, np.linspace(0, 45e-4, 10))


def test_a_file_of_an_older_kind_is_still_marked_for_older_readers():
    x = lr.datasets.hilbert((9, 9, 9))
    assert (lr.compress(x, relative_error=0.1)[6], lr.compress(x, max_error=0.1)[6]) == (1, 2)
    assert lr.compress(x, max_error=0)[6] == 2


@pytest.mark.parametrize("name", DIGESTS)
def test_fuzzing_behind_a_right_checksum(name, rounds=200):
    refused = 0
    for blob in fuzzed((FOLDER / f"{name}.lrnta").read_bytes(), rounds):
        try:
            file = lr.CompressedFile(blob)
            file.preview.values[:64, :64], file.dataset.values[:64, :64]
        except lr.InputError:
            refused += 1
    assert rounds / 3 < refused < rounds
