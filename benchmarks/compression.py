"""PSNR beside PCA + JPEG 2000, SPERR, SZ3 and ZFP, or else the times.

    python -m benchmarks.compression [--time] [FILE ...]

It runs on Indian Pines and on the files given, or else on those of ../shared/files that are there.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import zoom

import lrnta_core as lr
from benchmarks.common import SHARED, best_time, print_table
from benchmarks.rivals import RIVALS, Coder, psnr, sperr_at, times_beside
from lrnta_core.scenes.codec.encode.statistics import scan

RATES = (0.1, 0.25, 1.0)
SCENES = {
    "Jasper Ridge": "jasperRidge2_R198.mat",
    "EnMAP Potsdam": "enmap_potsdam_tile_64_0.tif",
    "Corn kernel": "corn-kernel-hyperspectral.hdr",
}
TIMED = [
    {"bits_per_sample": 0.25},
    {"bits_per_sample": 0.25, "weights": "noise"},
    {"bits_per_sample": 1},
    {"relative_error": 0.02},
    {"max_error": 2},
    {"max_error": 0},
]


def load_scenes(files: list[Path]) -> dict[str, lr.Dataset]:
    paths = {path.stem: path for path in files} or {
        name: SHARED / file for name, file in SCENES.items() if (SHARED / file).exists()
    }
    return {"Indian Pines": lr.datasets.indian_pines()} | {k: lr.load(p) for k, p in paths.items()}


def whole_bands(scene: lr.Dataset) -> np.ndarray:
    valid = True if scene.valid is None else scene.valid
    return np.broadcast_to(valid, scene.values.shape).all(axis=(0, 1))


def bare_cube(data: lr.Dataset) -> np.ndarray:
    """Return only the bands that need no mask, because the rivals cannot store one."""
    return np.ascontiguousarray(np.asarray(data.values, float)[..., whole_bands(data)])


def rivals_room(scene: lr.Dataset, rate: float) -> float:
    """Return the bytes that a rival may use: lrnta's file, less its mask and metadata."""
    original = scan(scene, with_grams=False)
    fixed = len(original.header.metadata) + sum(map(len, original.masks))
    return rate * original.entries / 8 - fixed


def call_text(options: dict) -> str:
    text = ", ".join(f"{name}={value!r}" for name, value in options.items())
    return "`" + text.replace("'", '"') + "`"


def psnr_rows(scenes: dict[str, lr.Dataset]) -> Iterator[list[str]]:
    leads = []
    for name, scene in scenes.items():
        cube = bare_cube(scene)
        for rate in RATES:
            blobs = (lr.compress(scene, bits_per_sample=rate, rare_pixels=x) for x in (True, False))
            ours = [psnr(cube, bare_cube(lr.decompress(blob))) for blob in blobs]
            tuned = [rival(cube, rivals_room(scene, rate)) for rival in RIVALS.values()]
            theirs = [found.psnr if found else np.nan for found in tuned]
            lead = ours[0] - np.nanmax(theirs)
            if tuned[0] is not None:  # The mean counts only sizes that the strongest rival reaches.
                leads.append(lead)
            cells = ["–" if np.isnan(score) else f"{score:.2f}" for score in ours + theirs]
            yield [name, f"{rate:g}", *cells, f"{lead:+.2f}"]
    yield ["**Mean**", *[""] * (len(RIVALS) + 3), f"**{np.mean(leads):+.2f}**"]


def time_rows(scene: lr.Dataset) -> Iterator[list[str]]:
    for target in TIMED:
        blob = lr.compress(scene, **target)
        works = (
            partial(lr.compress, scene, **target),
            partial(lr.decompress, blob),
            lambda blob=blob: lr.CompressedFile(blob).band(30),
            lambda blob=blob: lr.CompressedFile(blob).spectrum(10, 20),
        )
        yield [call_text(target), *(f"{best_time(work):.2f}" for work in works)]


def our_coder(scene: object, **target: object) -> Coder:
    return Coder(partial(lr.compress, scene, **target), lr.decompress)


def other_scenes() -> dict[str, lr.Dataset]:
    """Return scenes that take other paths through the encoder than the real ones do."""
    rng, pines = np.random.default_rng(0), lr.datasets.indian_pines().values
    place, band = np.linspace(0, 1, 285), np.linspace(0, 1, 150)
    maps = np.stack([2 + np.sin(k * place[:, None] + place**2 / k) for k in (2, 3, 5)], axis=-1)
    smooth = 300 * maps @ np.array([2 + np.cos(k * band) for k in (2, 5, 9)])
    of_rank_six = np.einsum("ir,jr,kr", *rng.random((3, 128, 6)))
    swath = np.abs(np.subtract.outer(*[np.arange(len(pines))] * 2)) < 70
    return {
        "Smooth, with noise": lr.Dataset(rng.normal(smooth, 5)),
        "White noise": lr.Dataset(rng.normal(1000, 50, (160, 160, 100))),
        "Three bands": lr.Dataset(rng.normal(zoom(pines[..., [10, 30, 50]], (6, 6, 1)), 5)),
        "A masked swath": lr.Dataset(pines, valid=swath[..., None]),
        "Rank 6, with noise": lr.Dataset(rng.normal(of_rank_six, 0.003).clip(0)),
    }


def sperr_rows(scenes: dict[str, lr.Dataset]) -> Iterator[list[str]]:
    for name, scene in scenes.items():
        cube = np.ascontiguousarray(scene.values, float)  # SPERR codes what is under a mask too.
        for rate in RATES:
            ours, theirs = times_beside(
                our_coder(scene, bits_per_sample=rate), sperr_at(cube, rate, "bpp")
            )
            cells = [
                (f"{a:.3f}", f"{b:.3f}", f"{a / b:.1f}") for a, b in zip(ours, theirs, strict=True)
            ]
            yield [name, f"{rate:g}", *cells[0], *cells[1]]


def rival_time_rows(scene: lr.Dataset, rate: float) -> Iterator[list[str]]:
    tuned = {
        name: rival(bare_cube(scene), rivals_room(scene, rate)) for name, rival in RIVALS.items()
    }
    coders = {"lrnta, search included": our_coder(scene, bits_per_sample=rate)}
    coders |= {name: found.coder for name, found in tuned.items() if found}
    for name, times in zip(coders, times_beside(*coders.values()), strict=True):
        yield [name, *(f"{seconds:.3f}" for seconds in times)]


def first_use_rows() -> Iterator[list[str]]:
    """Time a whole program that compresses Indian Pines: with nothing compiled, and then again."""
    for target in {"bits_per_sample": 0.25}, {"max_error": 2}:
        script = f"import lrnta_core as lr; lr.compress(lr.datasets.indian_pines(), **{target})"
        with tempfile.TemporaryDirectory() as cache:
            options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True}
            run = partial(subprocess.run, [sys.executable, "-c", script], check=True, **options)
            yield [call_text(target), *(f"{best_time(run, 1):.1f}" for _ in range(2))]


def print_times(scenes: dict[str, lr.Dataset]) -> None:
    pines = scenes["Indian Pines"]
    columns = ["Target", "Encode, search included", "Decode", "One band", "One spectrum"]
    print_table("Seconds on Indian Pines", columns, time_rows(pines))
    title = "Seconds on Indian Pines at 0.25 bits. The rivals' settings are found beforehand."
    print_table(title, ["Coder", "Encode", "Decode"], rival_time_rows(pines, 0.25))
    columns = ["Scene", "Bits per sample", "Encode", "SPERR", "Ratio", "Decode", "SPERR", "Ratio"]
    print_table("Seconds beside SPERR", columns, sperr_rows(scenes | other_scenes()))
    print_table("Seconds after installing", ["Target", "First run", "Second"], first_use_rows())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--time", action="store_true")
    args = parser.parse_args()
    if args.time:
        print_times(load_scenes(args.files))
    else:
        columns = ["Scene", "Bits per sample", "lrnta", "No rare pixels", *RIVALS, "Lead"]
        print_table("PSNR in dB", columns, psnr_rows(load_scenes(args.files)))


if __name__ == "__main__":
    main()
