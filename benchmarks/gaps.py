"""Fitting the valid entries against filling no-data with zeros, and filling against interpolation.

python -m benchmarks.gaps
"""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import griddata
from scipy.ndimage import gaussian_filter

import lrnta_core as lr
from benchmarks.common import SHARED, print_table
from lrnta_core.method.data.threads import single_threaded_blas

RANKS = (30, 30, 12)


def scenes() -> Iterator[tuple[str, lr.Dataset, np.ndarray | None]]:
    """Yield each scene with gaps, with its name and, if known, the cube without the gaps."""
    whole = lr.prepare.subtract_dark(lr.datasets.indian_pines()).values
    rows, columns = np.indices(whole.shape[:2]) - 72
    haze = gaussian_filter(np.random.default_rng(0).standard_normal(rows.shape), 2)
    masks = {
        "a tilted border": abs(rows) + abs(columns) < 100,
        "clouds": haze < np.quantile(haze, 0.75),
    }
    for name, mask in masks.items():
        valid = mask[..., None]
        yield (
            f"Indian Pines with {name}",
            lr.Dataset(np.where(valid, whole, -9999), valid=valid),
            whole,
        )
    if (path := SHARED / "Unevenly_spaced_time_series.nc").exists():
        yield "A leaf-area series with real clouds", lr.load(path), None


def rows() -> Iterator[list[str]]:
    for name, scene, whole in scenes():
        inputs = [scene, np.where(scene.valid, scene.values, 0), whole]
        fits = (x is not None and lr.approximate(x, RANKS).tensor for x in inputs)
        errors = [f"{lr.quality(scene, fit).relative_error:.4f}" if fit else "–" for fit in fits]
        yield [name, f"{1 - np.mean(scene.valid):.0%}", *errors]


def whole_scenes() -> dict[str, np.ndarray]:
    """Return cubes with no gaps, by name."""
    cubes = {"Indian Pines": np.asarray(lr.datasets.indian_pines().values, float)}
    files = {
        "Jasper Ridge": "jasperRidge2_R198.mat",
        "Corn kernel": "corn-kernel-hyperspectral.hdr",
        "EnMAP": "enmap_potsdam_tile_64_0.tif",
    }
    for name, file in files.items():
        if (SHARED / file).exists():
            scene = lr.load(SHARED / file)
            good = np.broadcast_to(True if scene.valid is None else scene.valid, scene.shape)
            cubes[name] = np.asarray(scene.values, float)[..., good.all((0, 1))]
    return cubes


def dead_parts(shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    """Return a mask for each kind of gap, which is True in the gap."""
    row, column, band = np.indices(shape, sparse=True)
    down, across = row - shape[0] // 2, column - shape[1] // 2
    return {
        "Column": across == 0,
        "Row": down == 0,
        "3 columns": abs(across) <= 1,
        "Edge column": column == 0,
        "Pixels": (row % 9 == 4) & ((column + row // 9) % 9 == 4),
        "7 × 7 patch": (abs(down) <= 3) & (abs(across) <= 3),
        "Band": band == shape[2] // 4,
    }


def interpolated(cube: np.ndarray, dead: np.ndarray) -> np.ndarray:
    """Return the entries in the gap by linear interpolation, across a line or over triangles."""
    if sum(size > 1 for size in dead.shape) == 2:
        is_dead = dead[..., 0]
        with single_threaded_blas():  # Its many tiny solves are slow on threads.
            return griddata(np.argwhere(~is_dead), cube[~is_dead], np.argwhere(is_dead)).ravel()
    wanted, live = np.flatnonzero(dead), np.flatnonzero(~dead)
    axis = int(np.argmax(dead.shape))
    return np.apply_along_axis(lambda x: np.interp(wanted, live, x[live]), axis, cube).ravel()


def filling_rows() -> Iterator[list[str]]:
    for name, cube in whole_scenes().items():
        height, width = (2 * size // 3 for size in cube.shape[:2])
        for format, ranks in ("tucker", (height, width, 12)), ("tt", (height, 12)):
            cells = []
            for dead in dead_parts(cube.shape).values():
                scene = lr.Dataset(np.where(dead, 0, cube), valid=~dead)
                filled = lr.approximate(scene, ranks, format=format).to_dataset(fill_gaps=True)
                gap = np.broadcast_to(dead, cube.shape)
                ours = np.linalg.norm(filled.values[gap] - cube[gap])
                cells.append(f"{ours / np.linalg.norm(interpolated(cube, dead) - cube[gap]):.2f}")
            yield [name, f"{format} {ranks}", *cells]


if __name__ == "__main__":
    print_table(
        f"The strict method's relative error over the valid entries, at Tucker ranks {RANKS}.",
        ["Scene", "No-data", "With the mask", "Filled with zeros", "Had there been no gaps"],
        rows(),
    )
    print_table(
        "The error of fill_gaps=True in the gap, as a multiple of linear interpolation's.",
        ["Scene", "Ranks", *dead_parts((9, 9, 9))],
        filling_rows(),
    )
