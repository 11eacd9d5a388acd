"""Lossless coding of a stack of planes of 0s and 1s. container/streams.py uses it for masks."""

import numpy as np

from lrnta_core.scenes.codec.kernels import helper, kernel
from lrnta_core.scenes.codec.kernels.arithmetic import POSITION, WRITING, code_adaptive, counters

# A plane is all ones, all zeros, a repeat of the last coded plane, or coded bit by bit.
_ONES, _ZEROS, _REPEATED, _CODED = range(4)
_KIND_CONTEXTS = 1 << 11


def code_bitmaps(coder: np.ndarray, stream: np.ndarray, planes: np.ndarray) -> None:
    """Write or read ``planes`` (uint8). Stop early on running past the end of the stream."""
    _, rows, cols = planes.shape
    model = counters(np.full(_KIND_CONTEXTS + 12, 1 << 15), 0)
    _code_bitmaps(coder, stream, planes, model, np.ones((2, rows + 3, cols + 3), np.uint8))


@helper
def _kind_of(plane: np.ndarray, reference: np.ndarray) -> int:
    ones, changes = 0, 0
    for y in range(plane.shape[0]):
        for x in range(plane.shape[1]):
            ones += plane[y, x] != 0
            changes += plane[y, x] != reference[y + 2, x + 2]
    if ones == plane.size:
        return _ONES
    if ones == 0:
        return _ZEROS
    return _CODED if changes else _REPEATED


@kernel
def _code_bitmaps(
    coder: np.ndarray, stream: np.ndarray, planes: np.ndarray, model: np.ndarray, maps: np.ndarray
) -> None:
    kind, latest = _ONES, 0
    for k in range(planes.shape[0]):
        plane, old, new = planes[k], maps[latest], maps[1 - latest]
        wanted = _kind_of(plane, old) if coder[WRITING] else 0
        first, kind = _KIND_CONTEXTS + 3 * kind, 0
        while kind < _CODED:
            if not code_adaptive(coder, stream, model, first + kind, np.int64(wanted > kind)):
                break
            kind += 1
        for y in range(2, plane.shape[0] + 2):
            if coder[POSITION] >= stream.size:
                return
            row = plane[y - 2]
            if kind != _CODED:
                for x in range(row.size):
                    row[x] = old[y, x + 2] if kind == _REPEATED else kind == _ONES
                continue
            for x in range(2, row.size + 2):
                context = np.int64(0)
                for bit in (
                    new[y, x - 1],
                    new[y, x - 2],
                    new[y - 1, x - 1],
                    new[y - 1, x],
                    new[y - 1, x + 1],
                    new[y - 2, x],
                    old[y, x],
                    old[y, x - 1],
                    old[y, x + 1],
                    old[y - 1, x],
                    old[y + 1, x],
                ):
                    context = 2 * context + np.int64(bit)
                bit = code_adaptive(coder, stream, model, context, np.int64(row[x - 2]))
                new[y, x] = row[x - 2] = bit
        if kind == _CODED:
            latest = 1 - latest
