"""Reading a CSV, beside pandas; and a pass over a large cube in each format.

python -m benchmarks.reading
"""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio.shutil

import lrnta_core as lr
from benchmarks.common import best_time

PASS = """
import sys, time, lrnta_core as lr
started = time.perf_counter()
values = lr.load(sys.argv[1]).values
for row in range(0, len(values), 16):
    values[row : row + 16]
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM")).split()[1]
print(f"{time.perf_counter() - started:.1f} s | {int(peak) / 1e6:.2f} GB")
"""


def cost(read: Callable[[], object]) -> tuple[float, int]:
    """Return the best time of nine reads, and the peak of traced memory."""
    seconds = best_time(read, 9)
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def with_pandas(path: Path, options: dict) -> np.ndarray:
    return pd.read_csv(path, **options).to_numpy()


def tables(folder: Path) -> None:
    rng = np.random.default_rng(0)
    spectra = pd.DataFrame(rng.random((8000, 200)) * 99, columns=[f"b{k}" for k in range(200)])
    named = spectra.round(4).set_axis([f"leaf {k}" for k in range(len(spectra))])
    bare, european = {"header": None}, {"sep": ";", "decimal": ","}
    cases = {
        "Two columns of digits": (pd.DataFrame(rng.integers(0, 9, (2_000_000, 2))), bare),
        "200 columns, 17 digits": (spectra, bare),
        "200 columns, spaces": (spectra.round(4), bare | {"sep": " "}),
        "Labels and decimal commas": (named, european | {"index_col": 0}),
        "A tenth of the cells empty": (named.mask(named < 10), {"index_col": 0}),
    }
    print("| Table | MB | Time ÷ pandas' | Memory ÷ pandas' |\n|---|--:|--:|--:|")
    for name, (frame, options) in cases.items():
        path, labelled = folder / "table.csv", "index_col" in options
        style = {key: options[key] for key in european if key in options}
        frame.to_csv(path, header=labelled, index=labelled, **style)
        np.testing.assert_allclose(lr.load(path).values, frame, rtol=1e-12)
        ours, theirs = cost(partial(lr.load, path)), cost(partial(with_pandas, path, options))
        time_ratio, memory_ratio = np.divide(ours, theirs)
        size = path.stat().st_size / 1e6
        print(f"| {name} | {size:.0f} | {time_ratio:.1f} | {memory_ratio:.1f} |", flush=True)


def cubes(folder: Path) -> None:
    spectrum = np.random.default_rng(0).integers(0, 4000, (1, 1600, 200), "u2")
    place = {"crs": "EPSG:32633", "transform": [30, 0, 364095, 0, -30, 5809965]}
    cube = lr.Dataset(np.broadcast_to(spectrum, (1600, 1600, 200)), georeference=place)
    for name in ("a.bsq", "b.tif", "c.nc"):
        lr.export(cube, folder / name)
    tiles = {"tiled": True, "compress": "deflate", "zlevel": 1, "interleave": "band"}
    rasterio.shutil.copy(folder / "a.bsq", folder / "d.tif", driver="GTiff", **tiles)
    labels = {"a.bsq": "ENVI", "b.tif": "GeoTIFF", "c.nc": "NetCDF", "d.tif": "Tiled, Deflate"}
    print("\n| A pass over 1 GB | Time | Peak memory |\n|---|--:|--:|")
    for name, label in labels.items():
        said = subprocess.check_output([sys.executable, "-c", PASS, folder / name], text=True)
        print(f"| {label} | {said.strip()} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        tables(Path(scratch))
        cubes(Path(scratch))
