"""Size under a bound on every sample, beside CCSDS 123.0-B-2, SZ3 and SPERR.

    python -m benchmarks.bounded [--ccsds MODULE.py] [--against CHECKOUT] [--time]

The CCSDS module is not part of the project. It has ``bits_per_sample(cube, bound)``. With
``--against``, encoding to a size or an error is also timed beside that checkout of lrnta.
``--time`` prints only the times beside SZ3 and SPERR.
"""

import argparse
import importlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import lrnta_core as lr
from benchmarks.common import SHARED, print_table, stand_in_cube
from benchmarks.compression import bare_cube, load_scenes, our_coder
from benchmarks.rivals import sperr_at, sz3_within, times_beside

BOUNDS = (0, 2, 8, 32)
TARGETS = [*({"bits_per_sample": rate} for rate in (0.05, 0.25, 1)), {"relative_error": 0.02}]
TIMING = """
import json, sys, time
import numpy as np, lrnta_core as lr
x, found = np.load(sys.argv[1]), []
lr.compress(x[:20, :20], relative_error=0.1)
for target in json.loads(sys.argv[2]):
    start = time.perf_counter()
    blob = lr.compress(x, **target)
    found.append([time.perf_counter() - start, lr.quality(x, lr.decompress(blob)).psnr])
print(json.dumps(found))
"""


def counts_of(scene: lr.Dataset) -> np.ndarray:
    return np.rint(bare_cube(scene) / (scene.packing.scale if scene.packing else 1)).astype("u2")


def rival_sizes(cube: np.ndarray, bound: int) -> list[int]:
    """Return the sizes of SZ3 and SPERR, trying the bands both first and last.

    Their bound is half a count wider, since their output can be rounded.
    """
    arrays = [np.ascontiguousarray(cube.transpose(axes), "f4") for axes in ((0, 1, 2), (2, 0, 1))]
    return [
        min(len(sz3_within(x, bound + 0.499).encode()) for x in arrays),
        min(len(sperr_at(x, bound + 0.499, "pwe").encode()) for x in arrays),
    ]


def bounded_rows(scenes: dict[str, lr.Dataset], ccsds: object) -> Iterator[list[str]]:
    for bound in BOUNDS:
        savings = []
        for name, scene in scenes.items():
            cube, blob = counts_of(scene), lr.compress(scene, max_error=f"{bound}counts")
            decoded = replace(lr.decompress(blob), packing=scene.packing)
            assert np.abs(counts_of(decoded) - cube.astype(float)).max() <= bound
            ours, *rivals = (
                8 * size / cube.size for size in (len(blob), *rival_sizes(cube, bound))
            )
            standard = ccsds.bits_per_sample(cube.astype(int), bound) if ccsds else np.nan
            savings.append([1 - ours / standard, 1 - ours / min(rivals)])
            sizes = [f"{bits:.3f}" for bits in (ours, standard, *rivals)]
            yield [name, bound, *sizes, *(f"{share:.1%}" for share in savings[-1])]
        yield ["**Mean**", bound, *[""] * 4, *(f"**{x:.1%}**" for x in np.mean(savings, 0))]


def time_rows(scenes: dict[str, lr.Dataset]) -> Iterator[list[object]]:
    for name, scene in scenes.items():
        cube = counts_of(scene).astype("f4")
        for bound in 0, 2, 32:
            times = times_beside(
                our_coder(scene, max_error=f"{bound}counts"),
                sz3_within(cube, bound + 0.499),
                sperr_at(cube, bound + 0.499, "pwe"),
            )
            cells = [[*(f"{x:.3f}" for x in each), f"{each[0] / each[1]:.1f}"] for each in times.T]
            yield [name, bound, *cells[0], *cells[1]]


def science_rows() -> Iterator[list[str]]:
    scene, target = lr.datasets.indian_pines().values, np.s_[70:72, 40:42, 60:64]
    x = scene.copy()
    x[target] = np.rint(0.7 * x[target])
    noise = lr.noise(x)
    goals: list[dict[str, Any]] = [{"bits_per_sample": 0.25}, {"bits_per_sample": 1}]
    for goal in [*goals, {"max_error": "noise"}, {"max_error": 2}]:
        back = lr.decompress(blob := lr.compress(x, **goal)).values
        yield [
            "`{}={}`".format(*goal, *map(json.dumps, goal.values())),
            f"{8 * len(blob) / x.size:.2f}",
            f"{np.abs(back - x).max():.0f}",
            f"{(scene - back)[target].sum() / (scene - x)[target].sum():.0%}",
            f"{np.median(lr.noise(back) / noise):.2f}",
        ]


def search_rows(cubes: dict[str, np.ndarray], other: Path) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, cube in (cubes | {"Stand-in cube": stand_in_cube()}).items():
            np.save(path := Path(folder, "cube.npy"), cube.astype(float))
            command = [sys.executable, "-c", TIMING, path, json.dumps(TARGETS)]
            turns = [
                [json.loads(subprocess.check_output(command, cwd=place)) for place in (None, other)]
                for _ in range(3)
            ]
            (ours, psnr), (theirs, old_psnr) = np.min(turns, axis=0).transpose(0, 2, 1)
            gains = zip(theirs / ours, psnr - old_psnr, strict=True)
            yield [name, *(f"{ratio:.1f}×, {gain:+.2f} dB" for ratio, gain in gains)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ccsds", type=Path, default=SHARED.parent / "rivals" / "ccsds123.py")
    parser.add_argument("--against", type=Path)
    parser.add_argument("--time", action="store_true")
    args, scenes = parser.parse_args(), load_scenes([])
    if args.time:
        beside = ["SZ3", "SPERR", "÷ SZ3"]
        columns = ["Scene", "Bound", "Encode", *beside, "Decode", *beside]
        print_table("Seconds", columns, time_rows(scenes))
        return
    sys.path.append(str(args.ccsds.parent))
    ccsds = importlib.import_module(args.ccsds.stem) if args.ccsds.exists() else None
    columns = [
        "Scene",
        "Bound",
        "lrnta",
        "CCSDS",
        "SZ3",
        "SPERR",
        "Below CCSDS",
        "Below both others",
    ]
    print_table("Bits per valid sample", columns, bounded_rows(scenes, ccsds))
    columns = [
        "File",
        "Bits per sample",
        "Worst error",
        "Absorption kept",
        "Noise ÷ the original's",
    ]
    print_table("Science", columns, science_rows())
    if args.against:
        cubes = {name: counts_of(scene) for name, scene in scenes.items()}
        names = [f"`{name}={value}`" for target in TARGETS for name, value in target.items()]
        print_table(
            "Speed and PSNR beside it.", ["Scene", *names], search_rows(cubes, args.against)
        )


if __name__ == "__main__":
    main()
