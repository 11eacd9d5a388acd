"""Compiles the codec's loops into Numba's cache, so that nobody's first file waits for that.

``lrnta app`` and run.py start it as ``python -m lrnta_core.scenes.codec.warm_up``.
"""

import logging
from contextlib import suppress
from typing import Any

from lrnta_core import datasets, prepare
from lrnta_core.scenes.codec import compress, decompress

_TARGETS: list[dict[str, Any]] = [
    {"bits_per_sample": 1},
    {"max_error": 4},
    {"max_error": 0},
    {"ranks": (2, 2, 2)},
]


def warm_up() -> None:
    """Compress and decode a corner of the app's first scene, with each kind of target."""
    corner = prepare.crop(datasets.indian_pines(), (0, 24), (0, 24))
    for target in _TARGETS:
        decompress(compress(corner, **target))
    shared = corner.values.copy()
    shared.flags.writeable = False  # Built-in data is read-only, which Numba compiles separately.
    compress(shared, bits_per_sample=1)


if __name__ == "__main__":
    logging.getLogger("lrnta").setLevel(logging.ERROR)  # Nobody is waiting for this process.
    with suppress(KeyboardInterrupt):
        warm_up()
