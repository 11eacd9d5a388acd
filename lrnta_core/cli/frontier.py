"""List the best ranks for each size, with the error of truncating the data to those ranks.

Ranks are listed only if no ranks that store fewer numbers have a smaller error.
"""

import argparse
from pathlib import Path

import numpy as np

from lrnta_core.api import frontier
from lrnta_core.cli.arguments import add_option, add_output, add_reading, read_input
from lrnta_core.cli.printing import print_table
from lrnta_core.scenes.io.files.atomic import atomic_path, check_target
from lrnta_core.text import ratio_text

_SIZE_STEP = 1.5  # One row is printed each time the size grows by this factor.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="any file that lrnta opens")
    add_option(parser, "format")
    add_option(parser, "weights")
    add_output(parser, "save every row, as CSV")
    add_reading(parser)


def run(args: argparse.Namespace) -> None:
    if args.output is not None:
        check_target(args.output, overwrite=args.overwrite)
    table = frontier(read_input(args, args.output), args.format, weights=args.weights)
    table["ranks"] = [" ".join(map(str, ranks)) for ranks in table.ranks]
    shown = table.groupby(np.log(table.parameters) // np.log(_SIZE_STEP)).tail(1)
    rows = [
        [ranks, f"{parameters:,}", ratio_text(compression), f"{error:.4g}"]
        for ranks, parameters, compression, error in shown.itertuples(index=False)
    ]
    print_table([["Ranks", "Stored numbers", "Compression", "Relative error"], *rows])
    if args.output is not None:
        with atomic_path(args.output, overwrite=args.overwrite) as partial:
            table.to_csv(partial, index=False, compression=None)
        print(f"Wrote {args.output}, with {len(table):,} rows")
