"""``lrnta decompress``: a .lrnta file to a format that other programs read."""

import argparse
from pathlib import Path
from typing import Any

from lrnta_core.cli.arguments import add_output, named_output
from lrnta_core.codec import CompressedFile
from lrnta_core.errors import InputError
from lrnta_core.io import export, export_targets
from lrnta_core.io.atomic import check_spared

_SUFFIXES = ".hdr, .tif, .nc, .mat or .npy"


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "decompress",
        help="decode a .lrnta file",
        description="Decode a .lrnta file, in the original units. A file with a bound comes back "
        "in its source's type.",
    )
    parser.add_argument("input", type=Path, help="a .lrnta file")
    add_output(parser, f"its suffix picks the format: {_SUFFIXES}", positional=True)
    parser.add_argument(
        "--preview", action="store_true", help="only the low-rank part, which keeps no bound"
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    if (output := named_output(args)) is None:
        raise InputError(f"Give one output file, ending in {_SUFFIXES}.")
    check_spared([args.input], export_targets(output))
    file = CompressedFile(args.input)
    written = export(
        file.preview if args.preview else file.dataset, output, overwrite=args.overwrite
    )
    print(f"Wrote {' and '.join(map(str, written))}")
