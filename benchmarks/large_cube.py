"""Compress a 4 GB uint16 ENVI cube from disk, and compare with a part of it held in memory.

    python -m benchmarks.large_cube [--gigabytes 4] [--folder DIR]

The cube is Indian Pines mirrored in both directions, with fresh noise and a slow change of
brightness so that no two tiles are alike. It is written to a temporary folder and removed.
"""

import argparse
import math
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common import best_time, print_table
from lrnta_core.codec import CompressedFile, compress
from lrnta_core.datasets import indian_pines
from lrnta_core.io import load

BITS_PER_SAMPLE = 0.25
IN_MEMORY_SIDE = 400


def write_cube(folder: Path, gigabytes: float) -> Path:
    pines = indian_pines().values.astype(np.float32)
    bands = pines.shape[2]
    side = math.ceil(math.sqrt(gigabytes * 1e9 / 2 / bands))
    mirrored = np.pad(np.arange(len(pines)), (0, side), mode="symmetric")[:side]
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 5, 4 * bands * side).astype(np.float32)
    with (folder / "cube.bil").open("wb") as file:
        for row in range(side):
            brightness = 1 + 0.3 * np.sin(row / 500 + np.arange(side, dtype=np.float32) / 700)
            line = pines[mirrored[row]].T[:, mirrored] * brightness
            line += noise[rng.integers(3 * line.size) :][: line.size].reshape(line.shape)
            file.write(line.astype("<u2").tobytes())
    header = folder / "cube.hdr"
    header.write_text(
        f"ENVI\nsamples = {side}\nlines = {side}\nbands = {bands}\n"
        "data type = 12\ninterleave = bil\nbyte order = 0\n"
    )
    return header


def start(*arguments: object) -> psutil.Popen:
    return psutil.Popen(
        [sys.executable, "-m", "lrnta_core", *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        # A shell's background job inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def watch(*arguments: object) -> tuple[float, float]:
    """Run an lrnta command. Return its seconds and its peak resident memory in GB."""
    began, peak, process = time.perf_counter(), 0, start(*arguments)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"lrnta {arguments[0]} failed with exit status {process.returncode}.")
    return time.perf_counter() - began, peak / 1e9


def interrupt(after: float, *arguments: object) -> float:
    """The seconds from Ctrl-C to the command's end."""
    process = start(*arguments)
    time.sleep(after)
    process.send_signal(signal.SIGINT)
    began = time.perf_counter()
    process.wait()
    return time.perf_counter() - began


def in_memory_time(header: Path) -> float:
    """Seconds an entry, for a corner of the cube as a float64 array."""
    corner = np.array(load(header).values[:IN_MEMORY_SIDE, :IN_MEMORY_SIDE], float)
    return best_time(lambda: compress(corner, bits_per_sample=BITS_PER_SAMPLE)) / corner.size


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4.0)
    parser.add_argument("--folder", help="needs room for three times the cube")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.folder) as name:
        folder = Path(name)
        header, output = write_cube(folder, args.gigabytes), folder / "cube.lrnta"
        reference = in_memory_time(header)
        command = ("compress", header, output, "--bits-per-sample", BITS_PER_SAMPLE)
        seconds, memory = watch(*command)
        file = CompressedFile(output)
        entries = math.prod(file.shape)
        decode_seconds, decode_memory = watch("decompress", output, folder / "decoded.hdr")
        output.unlink()
        (folder / "decoded.img").unlink()
        bounded = watch("compress", header, output, "--max-error", 2)
        bounded_bits = CompressedFile(output).bits_per_sample
        restoring = watch("decompress", output, folder / "decoded.hdr", "--overwrite")
        output.unlink()
        (folder / "decoded.img").unlink()
        fit_seconds, fit_memory = watch("approximate", header, "--ranks", 8, 8, 6)
        before = set(folder.iterdir())
        stop = interrupt(min(seconds / 2, 40), *command)
        left = len(set(folder.iterdir()) - before)
    each = seconds / entries
    rows = {
        "Cube": f"{' × '.join(map(str, file.shape))}, {2 * entries / 1e9:.2f} GB",
        "File": f"{file.size / 1e6:.1f} MB, {file.bits_per_sample:.4f} bits per sample",
        "`lrnta compress`": f"{seconds:.0f} s, {each * 1e9:.0f} ns an entry",
        "Its peak resident memory": f"{memory:.2f} GB",
        f"A corner of {IN_MEMORY_SIDE}² pixels in memory": f"{reference * 1e9:.0f} ns an entry",
        "From disk ÷ in memory": f"{each / reference:.2f}",
        "Ctrl-C": f"ends in {stop:.2f} s and leaves {left} files",
        "`lrnta approximate --ranks 8 8 6`": f"{fit_seconds:.0f} s, {fit_memory:.2f} GB",
        "`lrnta decompress` to ENVI": f"{decode_seconds:.0f} s, {decode_memory:.2f} GB",
        f"`--max-error 2`, at {bounded_bits:.2f} bits per sample": "{:.0f} s, {:.2f} GB".format(
            *bounded
        ),
        "That, to ENVI": "{:.0f} s, {:.2f} GB".format(*restoring),
    }
    print_table("A cube on disk.", ["Measure", "Result"], rows.items())


if __name__ == "__main__":
    main()
