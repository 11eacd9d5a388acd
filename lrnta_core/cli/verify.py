"""Check that a .lrnta file, or a folder of them, is undamaged.

If you also give the original, check that the file keeps its promised error, and report what
compression changed. A folder passes only if it holds every file in the folder of originals. The
exit status is 1 if a promise is broken or part of an original is left out, and 2 if a file is
damaged or missing.
"""

import argparse
from pathlib import Path

from lrnta_core.cli.arguments import add_reading, add_selection, read_input
from lrnta_core.cli.batch import compressed_in
from lrnta_core.cli.printing import print_json
from lrnta_core.cli.verify_file import (
    check_against_original,
    check_alone,
    parts_left_out,
    side_files_to_keep,
)
from lrnta_core.cli.verify_folder import row_status, row_without_original, rows_against_originals
from lrnta_core.cli.verify_printing import print_findings, print_folder
from lrnta_core.errors import InputError
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.scenes.io.loading import checked_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a .lrnta file, or a folder of them")
    parser.add_argument(
        "input",
        type=Path,
        nargs="?",
        metavar="original",
        help="the file or folder that was compressed",
    )
    parser.add_argument(
        "--labels",
        type=Path,
        metavar="FILE",
        help="a map of each pixel's class, with 0 for unlabelled, to measure accuracy",
    )
    parser.add_argument(
        "--every-band", action="store_true", help="list every band, not only the worst three"
    )
    parser.add_argument("--json", action="store_true", help="print all the findings as JSON")
    add_reading(parser)
    add_selection(parser)


def run(args: argparse.Namespace) -> int:
    if args.labels and args.input is None:
        raise InputError("--labels needs the original too: the classifier learns from that.")
    if args.input is not None:
        checked_path(args.input)
        args.input = args.input.expanduser()
    if (path := args.file.expanduser()).is_dir():
        return _run_on_folder(args, path)
    file = CompressedFile(path)
    if args.input is None:
        found = check_alone(path, file)
    else:
        original = read_input(args)
        found = check_against_original(
            args, path, file, original, parts_left_out(args.input, original, path)
        )
        found["side_files_to_keep"] = side_files_to_keep(args.input, original)
    if args.json:
        print_json(found)
    else:
        print_findings(found, file, args.every_band)
    return int(bool(found.get("breaches")))


def _run_on_folder(args: argparse.Namespace, archive: Path) -> int:
    files = compressed_in(archive)
    if args.input is None:
        rows = [row_without_original(path) for path in files]
    else:
        rows = list(rows_against_originals(args, archive, files))
    if args.json:
        print_json(rows)
    else:
        print_folder(rows, has_originals=args.input is not None)
    return max(map(row_status, rows))
