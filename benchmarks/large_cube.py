"""Approximate and compress a 4 GB uint16 ENVI cube from disk.

    python -m benchmarks.large_cube [--gigabytes 4] [--folder DIR] [--only approximation]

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
from lrnta_core.datasets import indian_pines
from lrnta_core.method.data.blocks import blocks_of
from lrnta_core.scenes.codec import CompressedFile, compress
from lrnta_core.scenes.io import load
from lrnta_core.text import shape_text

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
    """Start an lrnta command, press Ctrl-C, and return the seconds until it ends."""
    process = start(*arguments)
    time.sleep(after)
    process.send_signal(signal.SIGINT)
    began = time.perf_counter()
    process.wait()
    return time.perf_counter() - began


def in_memory_time(header: Path) -> float:
    """Return the seconds for each entry, on a corner of the cube held as a float64 array."""
    corner = np.array(load(header).values[:IN_MEMORY_SIDE, :IN_MEMORY_SIDE], float)
    return best_time(lambda: compress(corner, bits_per_sample=BITS_PER_SAMPLE)) / corner.size


def approximation(header: Path) -> dict[str, str]:
    source = blocks_of(load(header))
    reading = best_time(lambda: list(source.map(lambda _: None, source.windows())), 2)
    (small := header.with_name("tenth")).mkdir()
    tenth = write_cube(small, math.prod(source.shape) * 2e-10)
    (seconds, memory), (sooner, _) = (
        min(watch("approximate", cube, "--ranks", 8, 8, 6) for _ in range(2))
        for cube in (header, tenth)
    )
    return {
        "One plain read, into float64": f"{reading:.1f} s",
        "`lrnta approximate --ranks 8 8 6`": f"{seconds:.0f} s, {memory:.2f} GB",
        "That ÷ the same on a tenth of the cube": f"{seconds / sooner:.1f}",
    }


def size(header: Path) -> dict[str, str]:
    """Time only the encoding to a size, which `compression` also includes."""
    output = header.with_suffix(".lrnta")
    seconds, memory = watch("compress", header, output, "--bits-per-sample", BITS_PER_SAMPLE)
    bits = CompressedFile(output).bits_per_sample
    output.unlink()
    return {f"`lrnta compress`, at {bits:.4f} bits per sample": f"{seconds:.0f} s, {memory:.2f} GB"}


def compression(header: Path) -> dict[str, str]:
    folder, output = header.parent, header.with_suffix(".lrnta")
    reference = in_memory_time(header)
    command = ("compress", header, output, "--bits-per-sample", BITS_PER_SAMPLE)
    seconds, memory = watch(*command)
    file = CompressedFile(output)
    decoding = watch("decompress", output, folder / "decoded.hdr")
    output.unlink()
    (folder / "decoded.img").unlink()
    bounded = watch("compress", header, output, "--max-error", 2)
    bounded_bits = CompressedFile(output).bits_per_sample
    restoring = watch("decompress", output, folder / "decoded.hdr", "--overwrite")
    output.unlink()
    (folder / "decoded.img").unlink()
    before = set(folder.iterdir())
    stop = interrupt(min(seconds / 2, 40), *command)
    left = len(set(folder.iterdir()) - before)
    each, cost = seconds / math.prod(file.shape), "{:.0f} s, {:.2f} GB".format
    return {
        "File": f"{file.size / 1e6:.1f} MB, {file.bits_per_sample:.4f} bits per sample",
        "`lrnta compress`": f"{seconds:.0f} s, {each * 1e9:.0f} ns an entry",
        "Its peak resident memory": f"{memory:.2f} GB",
        f"A corner of {IN_MEMORY_SIDE}² pixels in memory": f"{reference * 1e9:.0f} ns an entry",
        "From disk ÷ in memory": f"{each / reference:.2f}",
        "Ctrl-C": f"ends in {stop:.2f} s and leaves {left} files",
        "`lrnta decompress` to ENVI": cost(*decoding),
        f"`--max-error 2`, at {bounded_bits:.2f} bits per sample": cost(*bounded),
        "That, to ENVI": cost(*restoring),
    }


def main() -> None:
    tables = {table.__name__: table for table in (approximation, compression, size)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=4.0)
    parser.add_argument("--folder", help="needs room for three times the cube")
    parser.add_argument("--only", choices=tables)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        header = write_cube(Path(folder), args.gigabytes)
        title = f"A cube on disk, {shape_text(load(header).values.shape)}."
        for name in [args.only] if args.only else ("approximation", "compression"):
            print_table(title, ["Measure", "Result"], tables[name](header).items())


if __name__ == "__main__":
    main()
