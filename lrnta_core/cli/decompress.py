"""Decode a .lrnta file, or a folder of them, into another format and the original units.

A file made with --max-error or --lossless comes back in the number type of its source. A lossy file
that is decoded into a folder gets a name that ends in _lossy, so that nobody takes it for the
original.
"""

import argparse
from pathlib import Path

from lrnta_core.cli.arguments import add_output
from lrnta_core.cli.batch import check_not_just_made, compressed_in
from lrnta_core.cli.printing import printable
from lrnta_core.errors import InputError, explain
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lossy import loss_of
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.scenes.io import EXPORT_FORMATS, export, export_targets
from lrnta_core.scenes.io.files.atomic import check_spared

_SUFFIXES = ".hdr, .tif, .nc, .zarr, .mat or .npy"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="a .lrnta file, or a folder of them")
    about = f"the file or folder to write. A file's suffix picks the format: {_SUFFIXES}"
    parser.add_argument("second", type=Path, nargs="?", metavar="OUTPUT", help=about)
    add_output(parser, "another way to give OUTPUT")
    parser.add_argument(
        "--to",
        type=lambda text: text.lower().lstrip("."),
        choices=[suffix[1:] for suffix in EXPORT_FORMATS.values()],
        help="the format of the files in an output folder; by default tif",
    )
    parser.add_argument(
        "--preview",
        action="store_true",
        help="decode only the low-rank part, which is quicker but may exceed the error bound",
    )


def run(args: argparse.Namespace) -> int:
    if args.output and args.second:
        raise InputError("The output is given twice. Give it once.")
    source = args.input.expanduser()
    output = args.output or args.second
    suffix = args.to or "tif"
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
    data = _opened(args, source)
    if output.is_dir() and output.suffix.lower() != ".zarr":
        output /= f"{_stem(source, data)}.{suffix}"
    elif args.to and output.suffix.lower() != f".{suffix}":
        raise InputError(f"--to {suffix} does not fit the name {output.name}. Leave it out.")
    _write(args, source, data, output)
    return 0


def _decode_folder(args: argparse.Namespace, folder: Path, output: Path, suffix: str) -> int:
    files = compressed_in(folder)
    written: dict[Path, Path] = {}
    for file in files:
        try:
            data = _opened(args, file)
            target = output / file.relative_to(folder).with_name(_stem(file, data) + suffix)
            check_not_just_made(target, written)
            target.parent.mkdir(parents=True, exist_ok=True)
            _write(args, file, data, target)
            written[target] = file
        except BrokenPipeError:
            raise
        except Exception as error:
            print(printable(f"Failed: {file}: {explain(error)}"))
    print(f"{len(written)} of {len(files)} decoded.")
    return int(len(written) < len(files))


def _opened(args: argparse.Namespace, source: Path) -> Dataset:
    file = CompressedFile(source)
    return file.preview if args.preview else file.dataset


def _stem(source: Path, data: Dataset) -> str:
    return f"{source.stem}_lossy" if loss_of(data.metadata) else source.stem


def _write(args: argparse.Namespace, source: Path, data: Dataset, output: Path) -> None:
    check_spared([source], export_targets(output))
    written = export(data, output, overwrite=args.overwrite)
    print(printable(f"Wrote {' and '.join(map(str, written))}"))
    for note in data.notes:
        print(printable(note))
