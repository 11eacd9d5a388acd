"""The CDF 9/7 wavelet by lifting, mirrored at the edges and scaled to be nearly orthonormal.

See Cohen, Daubechies and Feauveau (1992), and for its steps Daubechies and Sweldens (1998).
"""

import numpy as np

from lrnta_core.method.data.threads import WORKERS, run_on_threads
from lrnta_core.scenes.codec.kernels import kernel

_LIFTS = (-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971)
_LOW_GAIN, _HIGH_GAIN = 1.139764007654642, 0.887277075635907


def max_levels(rows: int, cols: int) -> int:
    """The number of halvings that leave a single coefficient."""
    return (max(rows, cols) - 1).bit_length()


def subbands(rows: int, cols: int, levels: int) -> np.ndarray:
    """Top, bottom, left, right and orientation of each subband, coarsest first."""
    found = []
    for _ in range(levels):
        low_rows, low_cols = (rows + 1) // 2, (cols + 1) // 2
        found += [
            (low_rows, rows, low_cols, cols, 3),
            (low_rows, rows, 0, low_cols, 2),
            (0, low_rows, low_cols, cols, 1),
        ]
        rows, cols = low_rows, low_cols
    found.append((0, rows, 0, cols, 0))
    return np.array([b for b in reversed(found) if b[0] < b[1] and b[2] < b[3]], np.int64)


def transform(planes: np.ndarray, levels: int, *, inverse: bool = False) -> None:
    """Transform each of ``planes`` (count × rows × cols, contiguous float64) in place."""
    count, rows, cols = planes.shape
    parts = np.array_split(planes, min(count, WORKERS, 1 + (planes.size >> 17)))
    calls = [(part, levels, inverse, np.empty(rows * cols)) for part in parts]
    list(run_on_threads(_transform, calls, len(calls)))


@kernel
def _lift(lines: np.ndarray, length: int, width: int, inverse: bool) -> None:
    """Lift ``length`` lines of ``width`` numbers, stored even lines first, then odd lines."""
    evens = (length + 1) // 2
    for turn in range(4):
        stage = 3 - turn if inverse else turn
        weight = -_LIFTS[stage] if inverse else _LIFTS[stage]
        for line in range(1 - stage % 2, length, 2):
            before = line - 1 if line > 0 else 1
            after = line + 1 if line + 1 < length else line - 1
            target = lines[(line // 2 + line % 2 * evens) * width :]
            first = lines[(before // 2 + before % 2 * evens) * width :]
            second = lines[(after // 2 + after % 2 * evens) * width :]
            for i in range(width):
                target[i] += weight * (first[i] + second[i])


@kernel
def _transform(planes: np.ndarray, levels: int, inverse: bool, lines: np.ndarray) -> None:
    for index in range(planes.shape[0]):
        plane = planes[index]
        for turn in range(2 * levels):
            stage = 2 * levels - 1 - turn if inverse else turn
            rows = ((plane.shape[0] - 1) >> (stage // 2)) + 1
            cols = ((plane.shape[1] - 1) >> (stage // 2)) + 1
            down = stage % 2 == 0
            length, width = (rows, cols) if down else (cols, rows)
            if length < 2:
                continue
            evens = (length + 1) // 2
            for line in range(length):
                place = line // 2 + line % 2 * evens
                source = place if inverse else line
                gain = (1 / _HIGH_GAIN if line % 2 else 1 / _LOW_GAIN) if inverse else 1.0
                buffer = lines[place * width :]
                if down:
                    for i in range(width):
                        buffer[i] = plane[source, i] * gain
                else:
                    for i in range(width):
                        buffer[i] = plane[i, source] * gain
            _lift(lines, length, width, inverse)
            for line in range(length):
                place = line // 2 + line % 2 * evens
                target = line if inverse else place
                gain = 1.0 if inverse else (_HIGH_GAIN if line % 2 else _LOW_GAIN)
                buffer = lines[place * width :]
                if down:
                    for i in range(width):
                        plane[target, i] = buffer[i] * gain
                else:
                    for i in range(width):
                        plane[i, target] = buffer[i] * gain
