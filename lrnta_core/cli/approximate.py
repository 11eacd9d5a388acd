"""Approximate a tensor by a nonnegative one of low rank.

The output's suffix says what is written. For .npz and .mat it is the factors, with the record of
the run. For .hdr, .tif, .nc, .zarr and .npy it is the whole cube, in the input's units.
"""

import argparse
import math
from dataclasses import replace
from pathlib import Path

from lrnta_core.api import Result, approximate
from lrnta_core.cli.arguments import add_option, add_output, add_reading, read_input
from lrnta_core.cli.printing import printable
from lrnta_core.errors import InputError
from lrnta_core.method.solvers import Stop
from lrnta_core.method.solvers.options import TEXT_OPTIONS
from lrnta_core.scenes.io.files.atomic import check_spared
from lrnta_core.scenes.io.results import check_result_path
from lrnta_core.scenes.io.writing import (
    check_disk_space,
    check_export_path,
    check_exportable,
    export,
    is_export_name,
)
from lrnta_core.text import ratio_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="any file that lrnta opens")
    add_output(parser, "write the factors (.npz, .mat) or the cube (.hdr, .tif, .nc, .zarr, .npy)")
    parser.add_argument("--cube", action="store_true", help="write the cube, even to a .mat file")
    parser.add_argument(
        "--fill-gaps",
        action="store_true",
        help="write estimates in place of no-data, such as dead lines, pixels and bands",
    )
    target = parser.add_mutually_exclusive_group(required=True)
    for name in TEXT_OPTIONS:
        add_option(target if name in ("ranks", "tolerance", "compression") else parser, name)
    parser.add_argument("--init", type=Path, metavar="RESULT", help="a saved result to start from")
    parser.add_argument("--report", type=Path, help="write an .html page that replays the run")
    add_reading(parser)


def run(args: argparse.Namespace) -> int:
    output = args.output and args.output.expanduser()
    replaced = _checked_output(args, output)
    check_spared([args.input.expanduser()], replaced)
    if args.report is not None:
        # Only a report needs the app's code, which is slow to import.
        from lrnta_core.app.explore.report import check_report_path

        check_spared([args.input.expanduser()], [args.report])
        check_report_path(args.report, args.overwrite)
    data = read_input(args, *replaced, args.report)
    if output is not None and _is_cube(args, output):
        check_exportable(data, output, overwrite=args.overwrite)
        check_disk_space(output, 8 * math.prod(data.shape))
    given = {name: getattr(args, name) for name in TEXT_OPTIONS if getattr(args, name) is not None}
    init = None if args.init is None else Result.load(args.init)
    result = approximate(data, **given, init=init)
    tensor = result.tensor
    print(f"{tensor!r}, {ratio_text(tensor.compression)} fewer numbers")
    print(f"Relative error {result.relative_error:.6g}. {result.message}")
    print(f"Mass {result.mass_text}")
    if output is not None:
        print(printable(f"Wrote {' and '.join(map(str, _write(args, result, output)))}"))
    if args.report is not None:
        print(f"Wrote {result.report(args.report, data, overwrite=args.overwrite)}")
    return int(result.stop is Stop.DIVERGED)


def _is_cube(args: argparse.Namespace, output: Path) -> bool:
    return args.cube or output.suffix.lower() not in (".npz", ".mat")


def _checked_output(args: argparse.Namespace, output: Path | None) -> list[Path]:
    """Refuse an output that cannot be written. Return the files that it would take the place of."""
    if output is None:
        if args.cube or args.fill_gaps:
            raise InputError("--cube and --fill-gaps say what is written. Give an output with -o.")
        return []
    check_spared([args.input.expanduser()], [output])
    if not _is_cube(args, output):
        return [check_result_path(output, args.overwrite)]
    if not args.cube and not is_export_name(output):
        raise InputError(
            "The output must end in .npz or .mat for the factors, or in .hdr, .tif, .nc, .zarr or "
            f".npy for the cube, not {output.name!r}."
        )
    return check_export_path(output, overwrite=args.overwrite)


def _write(args: argparse.Namespace, result: Result, output: Path) -> list[Path]:
    if _is_cube(args, output):
        cube = result.to_dataset(fill_gaps=args.fill_gaps)
        return export(cube, output, overwrite=args.overwrite)
    saved = replace(result, scene=replace(result.scene, are_gaps_filled=args.fill_gaps))
    return [saved.save(output, overwrite=args.overwrite)]
