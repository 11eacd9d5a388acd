"""Compress cubes into .lrnta files.

Give one target: a bound on every sample's error, lossless, a size, a relative error or ranks. If
one of several inputs fails, the others are still compressed, and the exit status is 1.
"""

import argparse
import math
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core import prepare
from lrnta_core.cli.arguments import (
    add_option,
    add_output,
    add_reading,
    add_selection,
    read_input,
    selected,
)
from lrnta_core.cli.batch import (
    Item,
    arrays_left_out,
    check_not_just_made,
    is_compressed,
    is_folder,
    plan,
)
from lrnta_core.cli.inventory import files_held, other_files, why_unread
from lrnta_core.cli.printing import print_json, print_table, printable
from lrnta_core.errors import InputError, explain, missing_package
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.views import in_original_units
from lrnta_core.scenes.codec.bounds import parse_bound
from lrnta_core.scenes.codec.container.tiling import choose_tile
from lrnta_core.scenes.codec.decode.description import AFTER_DARK, bound_text
from lrnta_core.scenes.io.files.atomic import atomic_path, check_spared, check_target
from lrnta_core.scenes.io.files.leftovers import is_desktop_file
from lrnta_core.scenes.io.files.limits import listing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        type=Path,
        nargs="+",
        metavar="INPUT",
        help="the files or folders to compress, or one input followed by the file to write",
    )
    add_output(parser, "the file to write, or a folder for several (default: beside each input)")
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--max-error",
        type=_bound,
        metavar="BOUND",
        help="the most that any sample may change: a number, one for each band, a multiple of "
        "the noise (0.5noise) or stored counts (2counts)",
    )
    target.add_argument(
        "--lossless", action="store_const", const=0, dest="max_error", help="keep every bit"
    )
    target.add_argument(
        "--bits-per-sample",
        type=float,
        metavar="BITS",
        help="the file's size in bits for each sample, such as 0.25",
    )
    target.add_argument(
        "--relative-error",
        type=float,
        metavar="ERROR",
        help="the largest error in the Frobenius norm, such as 0.01",
    )
    add_option(target, "ranks", "store a nonnegative tensor of these ranks, such as 40 40 5")
    add_option(parser, "format")
    add_option(
        parser,
        "weights",
        "how much each band's error counts: a number for each band, or the word noise. "
        "Use with --bits-per-sample or --relative-error",
    )
    parser.add_argument(
        "--no-rare-pixels",
        action="store_false",
        dest="rare_pixels",
        help="spend no bits on anomalous pixels, which gives the least mean error. "
        "Use with --bits-per-sample or --relative-error",
    )
    add_reading(parser)
    add_selection(parser)
    parser.add_argument(
        "--subtract-dark",
        type=float,
        metavar="PERCENTILE",
        help="first subtract this percentile from each band, and clip at 0. Use with --ranks",
    )
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="encode on this Dask cluster, whose workers must see the input at the same path",
    )
    parser.set_defaults(format="tucker")


def run(args: argparse.Namespace) -> int:
    if args.subtract_dark is not None and args.ranks is None:
        raise InputError("--subtract-dark clips the data, so it goes only with --ranks.")
    items, is_batch = plan(args.inputs, args.output, args.variable)
    read: set[Path] = set()
    if is_batch:
        rows = list(_compress_each(args, items, read))
    else:
        rows = [_compress(args, items[0], read, is_batch=False)]
    if args.json:
        print_json(rows)
    elif is_batch:
        _print_batch(rows)
    else:
        _print_one(rows[0], is_after_dark=args.subtract_dark is not None)
    for row in rows:
        if row.get("left_out") and not args.json:
            left_out = listing(row["left_out"], 20)
            print(printable(f"{row['output']} lacks the original's {left_out}."))
    _print_skipped(args.inputs, items, read)
    return int(any(row["error"] for row in rows))


def _print_skipped(inputs: list[Path], items: list[Item], read: set[Path]) -> None:
    """Name each file in the input folders that was not compressed, and say why."""
    used = read | {path.resolve() for item in items for path in (item.source, item.output)}
    for folder in filter(is_folder, dict.fromkeys(path.expanduser() for path in inputs)):
        for file in other_files(folder, used):
            if not is_desktop_file(file):
                print(printable(f"Skipped {file}: {why_unread(file)}"), file=sys.stderr)


def _compress_each(
    args: argparse.Namespace, items: list[Item], read: set[Path]
) -> Iterator[dict[str, Any]]:
    """Compress a batch. Yield a row for each scene, with the error message if it failed."""
    written: dict[Path, Path] = {}
    for item in items:
        if item.source.resolve() in read:  # the other half of an ENVI pair, or a side file
            continue
        try:
            check_spared([other.source for other in items], [item.output])
            check_not_just_made(item.output, written)
            item.output.parent.mkdir(parents=True, exist_ok=True)
            yield _compress(args, item, read, is_batch=True)
            written[item.output] = item.source
        except Exception as error:
            yield {"input": str(item.source), "output": None, "error": explain(error)}


def _compress(
    args: argparse.Namespace, item: Item, read: set[Path], is_batch: bool
) -> dict[str, Any]:
    """Compress one scene, and return its row of the report. Add its input files to ``read``."""
    from lrnta_core.scenes.codec.encode.encoder import encode

    output = item.output
    check_spared([item.source], [output])
    if output.is_file() and not is_compressed(output):
        raise InputError(
            f"{output} already exists and is no .lrnta file, so compress does not replace it."
        )
    check_target(output, overwrite=args.overwrite)
    own = {"input": item.source, "variable": item.variable or args.variable}
    data = read_input(argparse.Namespace(**vars(args) | own), output)
    assert data.origin is not None
    read.update(files_held(data))
    left_out = arrays_left_out(data, item.source)
    if is_folder(item.source) and not is_batch:
        left_out = list(data.origin.left_out)
    is_lossless = args.max_error is not None and parse_bound(args.max_error).is_lossless
    if set(left_out) & set(data.origin.left_out) and is_lossless and args.variable is None:
        name = shlex.quote(str(data.origin.variable))
        raise InputError(
            f"{item.source} also holds {listing(left_out, 20)}, and a .lrnta file holds one "
            f"array. To compress that alone, give --variable {name}, and keep the original."
        )
    data = selected(args, data if args.max_error is None else in_original_units(data))
    if args.subtract_dark is not None:
        data = prepare.subtract_dark(data, args.subtract_dark)
    targets = (args.bits_per_sample, args.relative_error, args.ranks, args.format)
    with _on_scheduler(data, args.scheduler, args.max_error is not None) as data:
        encoded = encode(data, *targets, args.max_error, args.weights, args.rare_pixels)
    with atomic_path(output, overwrite=args.overwrite) as partial, partial.open("wb") as file:
        file.writelines(encoded.pieces())
    return {
        "input": str(item.source),
        "output": str(output),
        "bytes": encoded.size,
        "bits_per_sample": 8 * encoded.size / math.prod(encoded.header.shape),
        "relative_error": encoded.error,
        "max_error": None if encoded.bounds is None else np.squeeze(encoded.bounds).tolist(),
        "left_out": left_out,
        "error": None,
    }


def _measures(row: dict[str, Any]) -> list[str]:
    size, rate, error = row["bytes"], row["bits_per_sample"], row["relative_error"]
    bound = "" if row["max_error"] is None else bound_text(row["max_error"])
    return [f"{size:,}", f"{rate:.4g}", f"{error:.4g}", bound]


def _print_one(row: dict[str, Any], is_after_dark: bool) -> None:
    size, rate, error, bound = _measures(row)
    line = f"Wrote {row['output']}: {size} bytes, {rate} bits per sample, relative error {error}"
    if is_after_dark:
        line += AFTER_DARK
    if bound:
        line += f", largest error {bound}"
    print(line)


def _print_batch(rows: list[dict[str, Any]]) -> None:
    def cells(row: dict[str, Any]) -> list[str]:
        if row["error"]:
            return [row["input"], "", "", "", "", f"Failed: {row['error']}"]
        return [row["input"], *_measures(row), row["output"]]

    heads = ["Input", "Bytes", "Bits per sample", "Relative error", "Largest error", "Output"]
    print_table([heads, *map(cells, rows)])
    print(f"{sum(not row['error'] for row in rows)} of {len(rows)} compressed.")


def _bound(text: str) -> str:
    try:
        parse_bound(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return text


@contextmanager
def _on_scheduler(data: Dataset, address: str | None, bounded: bool) -> Iterator[Dataset]:
    """Connect to the Dask scheduler, if any, and yield the data with a chunk for each tile."""
    if address is None:
        yield data
        return
    try:
        import dask.array
        from distributed import Client
    except ModuleNotFoundError as error:
        raise missing_package(error, "--scheduler") from None

    def chunked(array: Any) -> Any:
        if array is None or array.shape != data.values.shape:
            return array
        chunks = (*choose_tile(array.shape, bounded), *array.shape[2:])
        return dask.array.from_array(array, chunks, name=False, fancy=False, inline_array=True)

    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {address} has no workers.") from None
        yield replace(data, values=chunked(data.values), valid=chunked(data.valid))
