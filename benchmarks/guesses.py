"""How often the band axis of a file that does not name its axes is guessed wrongly.

python -m benchmarks.guesses [--seed N]

Random crops of real scenes, with all their bands or some, are saved with the bands on each axis.
A crop with its bands elsewhere is missed if it is taken to have them last, and misplaced if a
third axis is named. One with its bands last should not be doubted.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import lrnta_core as lr
from benchmarks.common import SHARED, print_table

CROPS = 100
FILES = {
    "Jasper Ridge": "jasperRidge2_R198.mat",
    "A corn kernel": "corn-kernel-hyperspectral.hdr",
    "An EnMAP tile": "enmap_potsdam_tile_64_0.tif",
    "A leaf-area series": "Unevenly_spaced_time_series.nc",
}


def scenes() -> Iterator[tuple[str, np.ndarray]]:
    yield "Indian Pines", np.asarray(lr.datasets.indian_pines().values, float)
    for name, file in FILES.items():
        if (SHARED / file).exists():
            scene = lr.load(SHARED / file)
            yield name, np.where(True if scene.valid is None else scene.valid, scene.values, np.nan)


def random_crop(scene: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Crop to 10 to 90 pixels a side, keeping all bands, every n-th, a run or a handful."""

    def span(size: int, longest: int) -> slice:
        length = rng.integers(10, min(size, longest) + 1)
        start = rng.integers(size - length + 1)
        return slice(start, start + length)

    rows, columns, count = scene.shape
    handful = np.sort(rng.choice(count, rng.integers(3, 13), replace=False))
    bands = [slice(None), slice(None, None, rng.integers(2, 12)), span(count, 60), handful]
    crop = scene[span(rows, 90), span(columns, 90)][..., bands[rng.integers(4)]]
    return crop if np.isfinite(crop).any() else random_crop(scene, rng)


def guessed_axis(array: np.ndarray, path: Path) -> int | None:
    np.save(path, array)
    origin = lr.load(path, guess=True).origin
    assert origin is not None
    return origin.band_axis


def is_refused(array: np.ndarray) -> bool:
    try:
        lr.prepare.select_bands(array, [0])
    except lr.InputError:
        return True
    return False


def mistakes(crop: np.ndarray, path: Path) -> list[int]:
    elsewhere = [np.moveaxis(crop, 2, axis) for axis in (0, 1)]
    guesses = [guessed_axis(array, path) for array in elsewhere]
    return [
        guesses.count(2),
        sum(guess not in (axis, 2) for axis, guess in enumerate(guesses)),
        guessed_axis(crop, path) != 2,
        sum(not is_refused(array) for array in elsewhere),
        is_refused(crop),
    ]


def rows(seed: int, path: Path) -> Iterator[list[str]]:
    rng = np.random.default_rng(seed)
    for name, scene in scenes():
        counts = np.sum([mistakes(random_crop(scene, rng), path) for _ in range(CROPS)], axis=0)
        yield [name, *map(str, counts)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="chooses the crops")
    seed = parser.parse_args().seed
    warnings.simplefilter("ignore")
    head = [
        "Scene",
        f"Missed, of {2 * CROPS}",
        "Misplaced",
        f"Doubted, of {CROPS}",
        "Missed as an array",
        "Doubted as an array",
    ]
    with tempfile.TemporaryDirectory() as folder:
        print_table("Wrong guesses of the band axis", head, rows(seed, Path(folder) / "crop.npy"))


if __name__ == "__main__":
    main()
