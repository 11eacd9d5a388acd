"""Reads .lrnta files through the codec, which gives a finished Dataset."""

from dataclasses import replace
from pathlib import Path

from lrnta_core.method.data.dataset import Dataset, Origin
from lrnta_core.scenes.codec import MAGIC, decompress
from lrnta_core.scenes.io.files.archive import is_unpacked


def can_open(path: Path, head: bytes) -> bool:
    return path.suffix.lower() == ".lrnta" or head.startswith(MAGIC)


def open(path: Path) -> Dataset:
    # An upload's folder may be gone before a lazy cube is read.
    data = decompress(path.read_bytes() if is_unpacked(path) else path)
    return replace(data, origin=Origin("lrnta", shape=tuple(data.values.shape)))
