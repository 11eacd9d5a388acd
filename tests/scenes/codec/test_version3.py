"""Files as version 3 wrote them. They must open, to the same bits, for good: never remake them."""

import hashlib
import json
import struct
from pathlib import Path

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.scenes.codec.verification import decode_every_tile
from tests.scenes.codec import reference_bounded, reference_decoder
from tests.scenes.codec.test_version1 import fuzzed

FOLDER = Path(__file__).with_name("version3")
DIGESTS = json.loads((FOLDER / "sha256.json").read_text())


def stored(name):
    return (FOLDER / f"{name}.lrnta").read_bytes()


@pytest.mark.parametrize("name", DIGESTS)
def test_the_stored_file_decodes_to_the_recorded_bits_as_the_specification_says(name):
    data = lr.decompress(stored(name))
    assert hashlib.sha256(data.values.tobytes()).hexdigest() == DIGESTS[name]
    if lr.CompressedFile(stored(name)).max_error is None:
        preview, valid, _ = reference_decoder.decode(stored(name), 3)
        values = preview
    else:
        values, valid, preview, _ = reference_bounded.decode(stored(name), 3)
    assert data.values.tobytes() == values.tobytes()
    assert np.all(valid == (True if data.valid is None else data.valid))
    np.testing.assert_array_equal(lr.CompressedFile(stored(name)).preview.values, preview)


def test_the_stored_file_gives_back_its_marks_of_no_data():
    packing = lr.decompress(stored("marks")).packing
    assert (packing.no_data, packing.missing, packing.valid_range) == (-1, (-2,), (-500, 1500))
    blocks = reference_bounded.decode(stored("marks"), 3)[3]
    assert blocks == [*(struct.pack("<h", number) for number in (-2, -500, 1500)), b""]


def test_the_stored_file_gives_back_its_alpha_band():
    alpha = np.asarray(lr.decompress(stored("alpha")).packing.alpha)
    assert alpha.shape == (8, 7, 1) and np.all(alpha.T == [0, 0, 128, 255, 255, 255, 255, 255])
    inner = reference_bounded.decode(stored("alpha"), 3)[3][3]
    np.testing.assert_array_equal(reference_bounded.decode(inner)[0], alpha, strict=True)


@pytest.mark.parametrize("name", DIGESTS)
def test_fuzzing_behind_a_right_checksum(name, rounds=100):
    refused = 0
    for blob in fuzzed(stored(name), rounds):
        try:
            file = lr.CompressedFile(blob)
            if np.prod(file.shape) < 10_000:
                decode_every_tile(file)
        except lr.InputError:
            refused += 1
    assert rounds / 3 < refused < rounds
