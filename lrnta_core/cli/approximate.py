"""Approximate a tensor by a nonnegative one of low rank."""

import argparse
from pathlib import Path

from lrnta_core.api import Result, approximate
from lrnta_core.cli.arguments import add_option, add_output, add_reading, read_input
from lrnta_core.method.solvers import Stop
from lrnta_core.method.solvers.options import TEXT_OPTIONS
from lrnta_core.scenes.io.files.atomic import check_spared
from lrnta_core.scenes.io.results import check_result_path
from lrnta_core.text import ratio_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, help="any file that lrnta opens")
    add_output(parser, "save the result, as .npz or .mat")
    target = parser.add_mutually_exclusive_group(required=True)
    for name in TEXT_OPTIONS:
        add_option(target if name in ("ranks", "tolerance", "compression") else parser, name)
    parser.add_argument("--init", type=Path, metavar="RESULT", help="a saved result to start from")
    parser.add_argument("--report", type=Path, help="write an .html page that replays the run")
    add_reading(parser)


def run(args: argparse.Namespace) -> int:
    output = args.output
    if output is not None:
        check_spared([args.input.expanduser()], [output])
        check_result_path(output, args.overwrite)
    if args.report is not None:
        # Only a report needs the app's code, which is slow to import.
        from lrnta_core.app.explore.report import check_report_path

        check_spared([args.input.expanduser()], [args.report])
        check_report_path(args.report, args.overwrite)
    data = read_input(args, output, args.report)
    given = {name: getattr(args, name) for name in TEXT_OPTIONS if getattr(args, name) is not None}
    init = None if args.init is None else Result.load(args.init)
    result = approximate(data, **given, init=init)
    tensor = result.tensor
    print(f"{tensor!r}, {ratio_text(tensor.compression)} fewer numbers")
    print(f"Relative error {result.relative_error:.6g}. {result.message}")
    print(f"Mass {result.mass_text}")
    if output is not None:
        print(f"Wrote {result.save(output, overwrite=args.overwrite)}")
    if args.report is not None:
        print(f"Wrote {result.report(args.report, data, overwrite=args.overwrite)}")
    return int(result.stop is Stop.DIVERGED)
