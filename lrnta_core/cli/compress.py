"""``lrnta compress``: any readable cube to a .lrnta file."""

import argparse
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from lrnta_core.cli.arguments import (
    add_output,
    add_ranks,
    add_reading,
    check_output,
    named_output,
    read_input,
    read_ranks,
)
from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError, missing_package
from lrnta_core.io.atomic import atomic_path, check_spared
from lrnta_core.io.readers import lrnta
from lrnta_core.io.text import first_bytes


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "compress",
        help="compress a cube to a .lrnta file",
        description="Compress a cube to a size, to an error, or to given ranks.",
    )
    parser.add_argument("input", type=Path, help="any file that lrnta opens")
    add_output(parser, "by default the input's name with .lrnta", positional=True)
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument(
        "--bits-per-sample", type=float, metavar="BITS", help="the file's size, such as 0.25"
    )
    target.add_argument(
        "--relative-error", type=float, metavar="ERROR", help="the largest error, such as 0.01"
    )
    add_ranks(parser, target, "store the strict tensor of these ranks, such as 20 20 6")
    add_reading(parser)
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="a Dask scheduler, whose workers must see the input at the same path",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from lrnta_core.codec.encode.encoder import encode

    source = args.input.expanduser().resolve()
    output = named_output(args) or source.parent / f"{source.stem}.lrnta"
    check_spared([source], [output])
    if output.is_file() and not lrnta.can_open(output, first_bytes(output)):
        raise InputError(
            f"{output} already exists and is no .lrnta file, so compress does not replace it. "
            "To compress several scenes, run the command once for each."
        )
    check_output(args, output, source)
    data, ranks = read_input(args, output), read_ranks(args)
    with (
        _on_scheduler(data, args.scheduler) as data,
        encode(data, args.bits_per_sample, args.relative_error, ranks, args.format) as encoded,
        atomic_path(output, overwrite=args.overwrite) as partial,
        partial.open("wb") as file,
    ):
        file.writelines(encoded.pieces())
    bits = 8 * encoded.size / math.prod(encoded.header.shape)
    print(
        f"Wrote {output}: {encoded.size:,} bytes, {bits:.4g} bits per sample, "
        f"relative error {encoded.error:.4g}"
    )


@contextmanager
def _on_scheduler(data: Dataset, address: str | None) -> Iterator[Dataset]:
    """The data as Dask arrays, with one chunk for each of the encoder's tiles."""
    if address is None:
        yield data
        return
    from lrnta_core.codec.container.tiling import choose_tile

    try:
        import dask.array
        from distributed import Client
    except ModuleNotFoundError as error:
        raise missing_package(error, "--scheduler") from None

    def chunked(array: Any) -> Any:
        if array is None or array.shape != data.values.shape:
            return array
        chunks = (*choose_tile(array.shape), *array.shape[2:])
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
