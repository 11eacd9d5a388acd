"""Rate, distortion and time beside PCA + JPEG 2000, SPERR, SZ3 and ZFP.

    python -m benchmarks.compression [--only psnr | time] [FILE ...]

It runs on Indian Pines and on the files given, or else on those of ../shared/files that are there.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.common import SHARED, best_time, stand_in_cube
from benchmarks.rivals import RIVALS, psnr
from lrnta_core.codec import CompressedFile, compress, decompress
from lrnta_core.datasets import indian_pines
from lrnta_core.io import load

RATES = (0.05, 0.1, 0.25, 0.5, 1.0)
SCENES = {
    "Jasper Ridge": "jasperRidge2_R198.mat",
    "EnMAP Potsdam": "enmap_potsdam_tile_64_0.tif",
    "Corn kernel": "corn-kernel-hyperspectral.hdr",
}


def bare_cube(path: Path) -> np.ndarray:
    """The rivals hold no mask or metadata, so every coder gets the whole bands as a bare array."""
    data = load(path)
    cube = np.asarray(data.values, float)
    if data.valid is not None:
        cube = cube[..., np.broadcast_to(data.valid, cube.shape).all(axis=(0, 1))]
    return np.ascontiguousarray(cube)


def scores(cube: np.ndarray, rate: float) -> list[float]:
    """The PSNR of lrnta's real file, and of each rival at exactly the size allowed."""
    with threadpool_limits(1):
        ours = psnr(cube, decompress(compress(cube, bits_per_sample=rate)).values)
        tuned = [rival(cube, rate * cube.size / 8) for rival in RIVALS.values()]
    return [ours, *(found.psnr if found else np.nan for found in tuned)]


def print_psnr(scenes: dict[str, np.ndarray]) -> None:
    print("| Scene | Bits per sample | lrnta |", " | ".join(RIVALS), "| Lead |")
    print("|---|" + "--:|" * (len(RIVALS) + 3))
    leads = []
    with ProcessPoolExecutor() as pool:
        for name, cube in scenes.items():
            for rate, row in zip(RATES, pool.map(partial(scores, cube), RATES), strict=True):
                leads.append(row[0] - np.nanmax(row[1:]))
                cells = " | ".join("–" if np.isnan(score) else f"{score:.2f}" for score in row)
                print(f"| {name} | {rate:g} | {cells} | {leads[-1]:+.2f} |", flush=True)
    print(
        f"\nLead over the best rival: mean {np.mean(leads):+.2f} dB, least {min(leads):+.2f} dB.\n"
    )


def print_times(pines: np.ndarray) -> None:
    print("Indian Pines at 0.25 bits per sample, in seconds:\n")
    print(
        "| Coder | Encode, search included | Encode, settings known | Decode |\n|---|--:|--:|--:|"
    )
    blob = compress(pines, bits_per_sample=0.25)
    encode = best_time(lambda: compress(pines, bits_per_sample=0.25))
    print(f"| lrnta | {encode:.2f} | – | {best_time(lambda: decompress(blob)):.2f} |")
    for name, rival in RIVALS.items():
        start = time.perf_counter()
        tuned = rival(pines, 0.25 * pines.size / 8)
        search = time.perf_counter() - start
        assert tuned is not None
        decode = best_time(partial(tuned.coder.decode, tuned.coder.encode()))
        print(f"| {name} | {search:.2f} | {best_time(tuned.coder.encode):.2f} | {decode:.2f} |")

    print("\nThe stand-in cube of 307 × 307 × 191, in seconds:\n")
    print("| Target | Bytes | Encode, search included | Decode | One band | One spectrum |")
    print("|---|--:|--:|--:|--:|--:|")
    cube = stand_in_cube()
    for target in (
        {"bits_per_sample": 0.05},
        {"bits_per_sample": 0.25},
        {"bits_per_sample": 1},
        {"relative_error": 0.02},
        {"ranks": (40, 40, 33)},
    ):
        print_cube_times(cube, target)


def print_cube_times(cube: np.ndarray, target: dict) -> None:
    blob = compress(cube, **target)
    times = (
        best_time(lambda: compress(cube, **target), 2),
        best_time(lambda: decompress(blob)),
        best_time(lambda: CompressedFile(blob).band(30)),
        best_time(lambda: CompressedFile(blob).spectrum(10, 20)),
    )
    ((name, value),) = target.items()
    print(f"| `{name}={value}` | {len(blob):,} |", " | ".join(f"{t:.2f}" for t in times), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--only", choices=["psnr", "time"])
    args = parser.parse_args()
    paths = {path.stem: path for path in args.files} or {
        name: SHARED / file for name, file in SCENES.items() if (SHARED / file).exists()
    }
    pines = np.ascontiguousarray(indian_pines().values)
    if args.only != "time":
        print_psnr(
            {"Indian Pines": pines} | {name: bare_cube(path) for name, path in paths.items()}
        )
    if args.only != "psnr":
        print_times(pines)


if __name__ == "__main__":
    main()
