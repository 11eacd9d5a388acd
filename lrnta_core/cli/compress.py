"""Compress cubes to a bound on every sample, a size, an error or ranks.

A batch goes on past a file that fails, and then has the exit status 1.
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
from lrnta_core.scenes.codec.bounds import parse_bound, parse_numbers
from lrnta_core.scenes.codec.container.tiling import choose_tile
from lrnta_core.scenes.codec.decode.description import AFTER_DARK, bound_text
from lrnta_core.scenes.io.atomic import atomic_path, check_spared, check_target
from lrnta_core.scenes.io.leftovers import is_desktop_file
from lrnta_core.scenes.io.limits import listing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        type=Path,
        nargs="+",
        metavar="INPUT",
        help="files or folders that lrnta opens; or one of them and the file to write",
    )
    add_output(parser, "the file to write, or a batch's folder; by default beside each input")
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
        "--bits-per-sample", type=float, metavar="BITS", help="the file's size, such as 0.25"
    )
    target.add_argument(
        "--relative-error", type=float, metavar="ERROR", help="in the Frobenius norm, such as 0.01"
    )
    add_option(target, "ranks", "store the strict tensor of these ranks, such as 40 40 5")
    add_option(parser, "format")
    parser.add_argument(
        "--weights",
        type=_weights,
        help="with a size or an error: noise, or how much each band's error counts",
    )
    parser.add_argument(
        "--no-rare-pixels",
        action="store_false",
        dest="rare_pixels",
        help="with a size or an error: spend no bits on anomalies, for the least mean error",
    )
    add_reading(parser)
    add_selection(parser)
    parser.add_argument(
        "--subtract-dark",
        type=float,
        metavar="PERCENTILE",
        help="with --ranks: first take this percentile from each band, and clip at 0",
    )
    parser.add_argument("--json", action="store_true", help="print the outcome as JSON")
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask scheduler, whose workers must see the input at the same path",
    )
    parser.set_defaults(format="tucker")


def run(args: argparse.Namespace) -> int:
    if args.subtract_dark is not None and args.ranks is None:
        raise InputError("--subtract-dark clips the data, so it goes only with --ranks.")
    items, is_batch = plan(args.inputs, args.output, args.variable)
    read: set[Path] = set()
    rows = list(_each(args, items, read)) if is_batch else [_compress(args, items[0], read, False)]
    if args.json:
        print_json(rows)
    elif is_batch:
        _print_batch(rows)
    else:
        size, rate, error, bound = _measures(rows[0])
        if args.subtract_dark is not None:
            error += AFTER_DARK
        print(
            f"Wrote {rows[0]['output']}: {size} bytes, {rate} bits per sample, relative error "
            f"{error}{bound and f', largest error {bound}'}"
        )
    for row in (row for row in rows if row.get("left_out") and not args.json):
        print(printable(f"{row['output']} lacks the original's {listing(row['left_out'], 20)}."))
    used = read | {path.resolve() for item in items for path in (item.source, item.output)}
    for folder in filter(is_folder, dict.fromkeys(path.expanduser() for path in args.inputs)):
        for file in other_files(folder, used):
            if not is_desktop_file(file):
                print(printable(f"Skipped {file}: {why_unread(file)}"), file=sys.stderr)
    return int(any(row["error"] for row in rows))


def _each(args: argparse.Namespace, items: list[Item], read: set[Path]) -> Iterator[dict[str, Any]]:
    written: dict[Path, Path] = {}
    for item in items:
        if item.source.resolve() in read:  # the other half of an ENVI pair, or a side file
            continue
        try:
            check_spared([other.source for other in items], [item.output])
            check_not_just_made(item.output, written)
            item.output.parent.mkdir(parents=True, exist_ok=True)
            yield _compress(args, item, read, True)
            written[item.output] = item.source
        except Exception as error:
            yield {"input": str(item.source), "output": None, "error": explain(error)}


def _compress(
    args: argparse.Namespace, item: Item, read: set[Path], is_batch: bool
) -> dict[str, Any]:
    """Adds the files that it reads to ``read``."""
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


def _weights(text: str) -> Any:
    try:
        return "noise" if text.strip().lower() == "noise" else parse_numbers(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not noise, or a list of numbers") from None


@contextmanager
def _on_scheduler(data: Dataset, address: str | None, bounded: bool) -> Iterator[Dataset]:
    """The data as Dask arrays, with one chunk for each of the encoder's tiles."""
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
