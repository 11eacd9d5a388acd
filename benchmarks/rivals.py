"""What a user would pick instead of lrnta, each tuned to a size as well as it can be.

A rival maps a cube and a size in bytes to a Coder, or to None if it cannot get that small.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import imagecodecs
import numpy as np

from benchmarks.common import best_time


@dataclass(frozen=True)
class Coder:
    """A coder with fixed settings. ``extra`` is the size of what it needs besides its output."""

    encode: Callable[[], bytes]
    decode: Callable[[bytes], np.ndarray]
    extra: int = 0


@dataclass(frozen=True)
class Tuned:
    coder: Coder
    psnr: float


def psnr(cube: np.ndarray, decoded: np.ndarray) -> float:
    """Return the PSNR after clipping the decoded cube at zero, as lrnta's decoder does."""
    return 10 * np.log10(cube.max() ** 2 / np.mean((cube - np.maximum(decoded, 0)) ** 2))


def _tune(
    cube: np.ndarray, size: float, make: Callable[[float], Coder], low: float, high: float
) -> Tuned | None:
    """Bracket the size by a setting that rises with it, and interpolate the PSNR to the size."""

    @cache
    def run(setting: float) -> tuple[int, bytes]:
        coder = make(setting)
        encoded = coder.encode()
        return len(encoded) + coder.extra, encoded

    if run(low)[0] > size:
        return None
    for turn in range(24):
        if run(high)[0] <= size or run(high)[0] < 1.01 * run(low)[0]:
            break
        share = np.log(size / run(low)[0]) / np.log(run(high)[0] / run(low)[0])
        middle = low + (high - low) * (np.clip(share, 0.1, 0.9) if turn > 2 else 0.5)
        low, high = (middle, high) if run(middle)[0] <= size else (low, middle)
    scores = [psnr(cube, make(setting).decode(run(setting)[1])) for setting in (low, high)]
    return Tuned(make(low), float(np.interp(size, [run(low)[0], run(high)[0]], scores)))


def sz3(cube: np.ndarray, size: float) -> Tuned | None:
    # Bands first or last changes what the predictor sees, so both are tried.
    found = []
    for axes in ((0, 1, 2), (2, 0, 1)):
        array = np.ascontiguousarray(cube.transpose(axes), np.float32)

        def make(setting: float, array: np.ndarray = array, axes: tuple = axes) -> Coder:
            return Coder(
                lambda: imagecodecs.sz3_encode(array, mode="abs", abs=cube.max() * 2**setting),
                lambda blob: imagecodecs.sz3_decode(blob, array.shape, array.dtype).transpose(
                    np.argsort(axes)
                ),
            )

        found.append(_tune(cube, size, lambda setting: make(-setting), 0, 14))
    return max(filter(None, found), key=lambda tuned: tuned.psnr, default=None)


def zfp(cube: np.ndarray, size: float) -> Tuned | None:
    array = cube.astype(np.float32)

    # ZFP rounds its tolerance to a power of two, so scaling the data is the fine control.
    def make(setting: float) -> Coder:
        scale = np.float32(2**setting / cube.max())
        return Coder(
            lambda: imagecodecs.zfp_encode(
                array * scale, 1.0, mode=imagecodecs.ZFP.MODE.FIXED_ACCURACY
            ),
            lambda blob: imagecodecs.zfp_decode(blob) / scale,
        )

    return _tune(cube, size, make, -10, 14)


def sperr(cube: np.ndarray, size: float) -> Tuned | None:
    make = partial(sperr_at, np.ascontiguousarray(cube), mode="bpp")
    bits = 8 * size / cube.size
    return _tune(cube, size, make, bits - 1000 / cube.size, bits)


def pca_jpeg2000(cube: np.ndarray, size: float) -> Tuned | None:
    """Code all principal components as one JPEG 2000 stream, whose rate control shares the bytes.

    The number of components and the basis's precision are searched. The basis is quantised by
    weight, differenced and deflated, and the components are refitted to it.
    """
    pixels = cube.reshape(-1, cube.shape[2])
    mean = (pixels.mean(axis=0) / cube.max()).astype(np.float16)
    centred = pixels - mean.astype(float) * cube.max()
    energies, directions = (part[..., ::-1] for part in np.linalg.eigh(centred.T @ centred))

    @cache
    def tuned(count: int, coarseness: int) -> Tuned | None:
        weights = np.sqrt(energies[:count] / energies[count - 1] * len(pixels)) / 2**coarseness
        weights = np.maximum(weights, np.sqrt(len(mean)))
        integers = np.rint(directions[:, :count] * weights).astype(np.int32)
        folded = np.diff(integers.T, prepend=0).astype(np.int32)
        folded = (folded << 1) ^ (folded >> 31)
        stored = np.ascontiguousarray(folded).view(np.uint8).reshape(-1, 4).T.tobytes()
        basis = np.linalg.qr(integers.astype(float))[0]
        components = centred @ basis
        scale = (2**19 - 1) / np.abs(components).max()
        image = np.rint(components * scale).astype(np.int32).reshape(*cube.shape[:2], count)

        def decode(blob: bytes) -> np.ndarray:
            planes = imagecodecs.jpeg2k_decode(blob).reshape(-1, count)
            return (planes @ (basis.T / scale) + mean.astype(float) * cube.max()).reshape(
                cube.shape
            )

        def make(level: float) -> Coder:
            options = {"bitspersample": 20, "reversible": False, "mct": False, "planar": False}
            return Coder(
                lambda: imagecodecs.jpeg2k_encode(image, level, codecformat="j2k", **options),
                decode,
                len(zlib.compress(stored, 9)) + len(zlib.compress(mean.tobytes(), 9)),
            )

        return _tune(cube, size, make, 30, 100)

    def score(place: tuple[int, int]) -> float:
        found = tuned(counts[place[0]], place[1]) if 0 <= place[0] < len(counts) else None
        return found.psnr if found else -1.0 - abs(place[0])

    counts = np.unique(np.geomspace(2, len(mean), 28).round().astype(int)).tolist()
    place = (
        min(int(np.searchsorted(counts, 60 * (8 * size / cube.size) ** 0.7)), len(counts) - 1),
        1,
    )
    while True:
        moves = ((0, 0), (1, 0), (-1, 0), (2, 0), (-2, 0), (0, 1), (0, -1))
        best = max(((place[0] + a, place[1] + b) for a, b in moves), key=score)
        if best == place:
            return tuned(counts[place[0]], place[1])
        place = best


def sperr_at(cube: np.ndarray, level: float, mode: str) -> Coder:
    """Return SPERR at so many bits per sample ("bpp"), or under a bound ("pwe")."""
    return Coder(
        lambda: imagecodecs.sperr_encode(cube, level, mode, chunks=cube.shape),
        imagecodecs.sperr_decode,
    )


def sz3_within(cube: np.ndarray, bound: float) -> Coder:
    return Coder(
        lambda: imagecodecs.sz3_encode(cube, mode="abs", abs=bound),
        lambda blob: imagecodecs.sz3_decode(blob, cube.shape, cube.dtype),
    )


def times_beside(*coders: Coder) -> np.ndarray:
    """Return each coder's best seconds to encode and to decode. The coders take turns."""
    blobs = [coder.encode() for coder in coders]
    works = [(x.encode, partial(x.decode, blob)) for x, blob in zip(coders, blobs, strict=True)]
    turns = [[[best_time(work, 1) for work in pair] for pair in works] for _ in range(3)]
    return np.min(turns, axis=0)


RIVALS = {"PCA + JPEG 2000": pca_jpeg2000, "SPERR": sperr, "SZ3": sz3, "ZFP": zfp}
