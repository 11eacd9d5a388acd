"""Decode a .lrnta file, in the original units.

A file with a bound comes back in its source's type.
"""

import argparse
from pathlib import Path

from lrnta_core.cli.arguments import add_output
from lrnta_core.codec import CompressedFile
from lrnta_core.errors import InputError
from lrnta_core.io import export, export_targets
from lrnta_core.io.atomic import check_spared

_SUFFIXES = ".hdr, .tif, .nc, .mat or .npy"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="a .lrnta file")
    about = f"its suffix picks the format: {_SUFFIXES}"
    parser.add_argument("second", type=Path, nargs="?", metavar="OUTPUT", help=about)
    add_output(parser, "the same")
    parser.add_argument(
        "--preview", action="store_true", help="only the low-rank part, which keeps no bound"
    )


def run(args: argparse.Namespace) -> None:
    if args.output and args.second:
        raise InputError("The output is given twice. Give it once.")
    if (output := args.output or args.second) is None:
        raise InputError(f"Give one output file, ending in {_SUFFIXES}.")
    check_spared([args.input], export_targets(output))
    file = CompressedFile(args.input)
    written = export(
        file.preview if args.preview else file.dataset, output, overwrite=args.overwrite
    )
    print(f"Wrote {' and '.join(map(str, written))}")
