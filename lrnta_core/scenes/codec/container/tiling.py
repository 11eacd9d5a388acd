"""How a cube is cut into tiles, each of which is coded alone."""

import math

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import spans
from lrnta_core.scenes.codec.container.layout import MAX_FILE_AXES, MAX_TILE_ENTRIES

TILE_ENTRIES = 5_000_000
# A bounded file codes every sample, so its tiles are smaller to keep reading one pixel quick.
BOUNDED_TILE_ENTRIES = 1 << 21
# A reader that goes row by row keeps a whole row of tiles.
ROW_OF_TILES_ENTRIES = 1 << 26
_LONGEST_SIDE = 1024
_CHUNK_ENTRIES = 1 << 17


def choose_tile(shape: tuple[int, ...], bounded: bool = False) -> tuple[int, int]:
    """Return the tile's height and width: nearly square, and as large as the limits allow."""
    depth = math.prod(shape[2:])
    if depth > MAX_TILE_ENTRIES or len(shape) > MAX_FILE_AXES:
        raise InputError(
            f"A file holds at most {MAX_FILE_AXES} axes and {MAX_TILE_ENTRIES:,} entries a pixel. "
            "Move the longest axes to the front."
        )
    entries = BOUNDED_TILE_ENTRIES if bounded else TILE_ENTRIES
    if bounded and entries / 2 < math.prod(shape) <= entries:
        # The cube would fit in one tile, but two tiles can be coded on two processor cores.
        return _even_part(shape[0], -(-shape[0] // 2)), _even_part(shape[1], shape[1])
    pixels = max(1, entries // depth)
    height = max(math.isqrt(pixels), pixels // shape[1])
    height = _even_part(shape[0], min(height, max(16, ROW_OF_TILES_ENTRIES // (shape[1] * depth))))
    return height, _even_part(shape[1], pixels // height)


def row_chunks(shape: tuple[int, ...]) -> list[slice]:
    """Split the rows into runs that are small enough for the processor's cache."""
    return spans(shape[0], max(1, _CHUNK_ENTRIES // math.prod(shape[1:])))


def _even_part(length: int, longest: int) -> int:
    """Return the size that cuts ``length`` into nearly equal parts of at most ``longest``."""
    parts = -(-length // min(longest, _LONGEST_SIDE))
    return -(-length // parts)
