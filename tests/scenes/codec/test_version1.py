"""Files as version 1 wrote them. They must open, to the same bits, for good: never remake them."""

import hashlib
import json
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.scenes.codec.container.binary import Cursor, block
from tests.method.support import rebuilds
from tests.scenes.codec import reference_decoder

FOLDER = Path(__file__).with_name("version1")
DIGESTS = json.loads((FOLDER / "sha256.json").read_text())


def stored(name):
    return (FOLDER / f"{name}.lrnta").read_bytes()


@pytest.mark.parametrize("name", DIGESTS)
def test_the_stored_file_decodes_to_the_recorded_bits_as_the_specification_says(name):
    data = lr.load(FOLDER / f"{name}.lrnta")
    assert hashlib.sha256(data.values.astype("<f8").tobytes()).hexdigest() == DIGESTS[name]
    values, valid, _ = reference_decoder.decode(stored(name))
    np.testing.assert_array_equal(data.values, values)
    assert np.all(valid == (True if data.valid is None else data.valid))


@pytest.mark.parametrize("name", ["wavelet", "tucker", "tiles"])
def test_the_stored_file_gives_back_its_metadata(name):
    data = lr.decompress(stored(name))
    assert (data.name, data.gain, data.packing.dtype) == ("Scène 1", 2.5, "int16")
    assert data.packing.scale == 1e-4
    assert data.georeference == {"crs": "EPSG:32633", "transform": [30, 0, 365055, 0, -30, 5809005]}
    np.testing.assert_array_equal(data.wavelengths, np.linspace(400, 950, 12))
    np.testing.assert_array_equal(data.dark, np.arange(12) / 4)
    assert not data.valid[:4, :6].any() and not data.valid[..., 5].any()


@pytest.mark.parametrize(("name", "ranks"), [("tucker", (4, 4, 3)), ("tt", (4, 3))])
def test_the_stored_factors_have_no_negative_entry(name, ranks):
    tensor = lr.CompressedFile(stored(name)).tensor
    assert tensor.ranks == ranks and all(entries.min() >= 0 for entries in rebuilds(tensor))


def test_every_truncation_and_flipped_byte_is_refused():
    blob = stored("tt")
    for at in range(len(blob)):
        with pytest.raises(lr.InputError, match="truncated" if at else "not a .lrnta"):
            lr.decompress(blob[:at])
        with pytest.raises(lr.InputError):
            lr.decompress(blob[:at] + bytes([blob[at] ^ 0x10]) + blob[at + 1 :])


@pytest.mark.parametrize("name", ["wavelet", "tt"])
def test_a_block_that_belongs_to_no_tile_is_refused(name):
    cursor = Cursor(stored(name)[7:-4])
    body = stored(name)[:7] + block(cursor.block() + block(b""))
    with pytest.raises(lr.InputError, match="blocks do not match its tiles"):
        lr.CompressedFile(body + struct.pack("<I", zlib.crc32(body)))


def test_a_newer_file_asks_for_an_upgrade():
    with pytest.raises(lr.InputError, match=r"version 4.*Upgrade"):
        lr.decompress(stored("tt")[:6] + b"\x04" + stored("tt")[7:])


def fuzzed(blob, rounds):
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        body = bytearray(blob[:-4])
        for _ in range(rng.integers(1, 4)):
            # Most of the structure is near the start.
            at = 8 + int((len(body) - 8) * rng.random() ** 3)
            body[at] = rng.choice([0, 1, 127, 128, 255, body[at] ^ 1, rng.integers(256)])
        yield bytes(body) + struct.pack("<I", zlib.crc32(body))


@pytest.mark.parametrize("name", DIGESTS)
def test_fuzzing_behind_a_right_checksum(name, rounds=400):
    refused = 0
    for blob in fuzzed(stored(name), rounds):
        try:
            file = lr.CompressedFile(blob)
            values = file.dataset.values[:64, :64]
        except lr.InputError:
            refused += 1
        else:
            assert np.isfinite(values).all() and values.min() >= 0
    assert 0 < refused < rounds
