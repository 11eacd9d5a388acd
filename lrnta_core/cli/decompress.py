"""Decode a .lrnta file, or a folder of them, in the original units.

A file with a bound comes back in its source's type.
"""

import argparse
from pathlib import Path

from lrnta_core.cli.arguments import add_output
from lrnta_core.cli.batch import compressed_in
from lrnta_core.cli.printing import printable
from lrnta_core.codec import CompressedFile
from lrnta_core.errors import InputError, explain
from lrnta_core.io import EXPORT_FORMATS, export, export_targets
from lrnta_core.io.atomic import check_spared

_SUFFIXES = ".hdr, .tif, .nc, .zarr, .mat or .npy"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="a .lrnta file, or a folder of them")
    about = f"a folder for a folder. A file's suffix picks the format: {_SUFFIXES}"
    parser.add_argument("second", type=Path, nargs="?", metavar="OUTPUT", help=about)
    add_output(parser, "the same")
    parser.add_argument(
        "--to",
        type=lambda text: text.lower().lstrip("."),
        choices=[suffix[1:] for suffix in EXPORT_FORMATS.values()],
        help="the format of the files in an output folder; by default tif",
    )
    parser.add_argument(
        "--preview", action="store_true", help="only the low-rank part, which keeps no bound"
    )


def run(args: argparse.Namespace) -> int:
    if args.output and args.second:
        raise InputError("The output is given twice. Give it once.")
    source, output, suffix = args.input.expanduser(), args.output or args.second, args.to or "tif"
    if output is None:
        wanted = "folder" if source.is_dir() else f"file, ending in {_SUFFIXES}"
        raise InputError(f"Give one output {wanted}.")
    output = output.expanduser()
    if source.is_dir():
        if output.is_file() or output.suffix.lower() in EXPORT_FORMATS.values():
            raise InputError(
                f"{source} is a folder, so the output must be one too. --to picks the format."
            )
        return _decode_folder(args, source, output, f".{suffix}")
    if output.is_dir() and output.suffix.lower() != ".zarr":
        output /= f"{source.stem}.{suffix}"
    elif args.to and output.suffix.lower() != f".{suffix}":
        raise InputError(f"--to {suffix} does not fit the name {output.name}. Leave it out.")
    _decode(args, source, output)
    return 0


def _decode_folder(args: argparse.Namespace, folder: Path, output: Path, suffix: str) -> int:
    files, done = compressed_in(folder), 0
    for file in files:
        try:
            target = output / file.relative_to(folder).with_suffix(suffix)
            target.parent.mkdir(parents=True, exist_ok=True)
            _decode(args, file, target)
            done += 1
        except BrokenPipeError:
            raise
        except Exception as error:
            print(printable(f"Failed: {file}: {explain(error)}"))
    print(f"{done} of {len(files)} decoded.")
    return int(done < len(files))


def _decode(args: argparse.Namespace, source: Path, output: Path) -> None:
    check_spared([source], export_targets(output))
    file = CompressedFile(source)
    data = file.preview if args.preview else file.dataset
    written = export(data, output, overwrite=args.overwrite)
    print(printable(f"Wrote {' and '.join(map(str, written))}"))
