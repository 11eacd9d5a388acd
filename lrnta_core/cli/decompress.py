"""``lrnta decompress``: a .lrnta file to ENVI, GeoTIFF, MATLAB or NumPy, a few rows at a time."""

import argparse
from pathlib import Path
from typing import Any

from lrnta_core.errors import InputError


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "decompress",
        help="decode a .lrnta file",
        description="Decode a .lrnta file, in the original units and with NaN at no-data.",
    )
    parser.add_argument("input", type=Path, help="a .lrnta file")
    parser.add_argument(
        "output", type=Path, nargs="?", help="its suffix picks the format: .hdr, .tif, .mat or .npy"
    )
    parser.add_argument(
        "-o", "--output", dest="named_output", type=Path, metavar="OUTPUT", help="the same"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> None:
    from lrnta_core.codec import CompressedFile
    from lrnta_core.io import export

    if bool(args.output) == bool(args.named_output):
        raise InputError("Give one output file, ending in .hdr, .tif, .mat or .npy.")
    data = CompressedFile(args.input).dataset
    written = export(data, args.output or args.named_output, overwrite=args.overwrite)
    print(f"Wrote {' and '.join(map(str, written))}")
