"""How a cube is cut into tiles, each of which is coded alone."""

import math

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import spans
from lrnta_core.scenes.codec.container.layout import MAX_ORDER, MAX_TILE_ENTRIES

TILE_ENTRIES = 5_000_000
# Under a bound every sample is coded, so a pixel would wait too long for a tile of that size.
BOUNDED_TILE_ENTRIES = 1 << 21
# A reader that goes row by row keeps a whole row of tiles.
ROW_OF_TILES_ENTRIES = 1 << 26
_LONGEST_SIDE = 1024
_CHUNK_ENTRIES = 1 << 17


def choose_tile(shape: tuple[int, ...], bounded: bool = False) -> tuple[int, int]:
    """Nearly square tiles of nearly equal size, as large as the limits above allow."""
    depth = math.prod(shape[2:])
    if depth > MAX_TILE_ENTRIES or len(shape) > MAX_ORDER:
        raise InputError(
            f"A file holds at most {MAX_ORDER} axes and {MAX_TILE_ENTRIES:,} entries a pixel. "
            "Move the longest axes to the front."
        )
    entries = BOUNDED_TILE_ENTRIES if bounded else TILE_ENTRIES
    if bounded and entries / 2 < math.prod(shape) <= entries:
        return _even_part(shape[0], -(-shape[0] // 2)), _even_part(shape[1], shape[1])  # two cores
    pixels = max(1, entries // depth)
    height = max(math.isqrt(pixels), pixels // shape[1])
    height = _even_part(shape[0], min(height, max(16, ROW_OF_TILES_ENTRIES // (shape[1] * depth))))
    return height, _even_part(shape[1], pixels // height)


def row_chunks(shape: tuple[int, ...]) -> list[slice]:
    """Runs of rows that stay in the cache."""
    return spans(shape[0], max(1, _CHUNK_ENTRIES // math.prod(shape[1:])))


def _even_part(length: int, longest: int) -> int:
    parts = -(-length // min(longest, _LONGEST_SIDE))
    return -(-length // parts)
