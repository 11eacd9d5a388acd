"""``lrnta approximate``: any readable cube to its factors."""

import argparse
from pathlib import Path
from typing import Any

from lrnta_core.cli.arguments import (
    add_output,
    add_ranks,
    add_reading,
    check_output,
    read_input,
    read_ranks,
)
from lrnta_core.io.results import check_result_path
from lrnta_core.shapes import ratio_text
from lrnta_core.sketches import SKETCHES
from lrnta_core.solvers import METHODS, Result, Stop, approximate
from lrnta_core.solvers.steps import mass_text
from lrnta_core.viewer.report import check_report_path


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "approximate",
        help="find a nonnegative tensor of low rank",
        description="Approximate a tensor by a nonnegative one of low rank.",
    )
    parser.add_argument("input", type=Path, help="any file that lrnta opens")
    add_output(parser, "save the result, as .npz or .mat")
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--tolerance", type=float, help="a relative error that picks the ranks")
    add_ranks(parser, target, "such as 20 20 6, or one for all modes")
    parser.add_argument("--method", choices=METHODS, default="strict", help="default: strict")
    parser.add_argument("--sketch", choices=SKETCHES, default="svd", help="default: svd")
    parser.add_argument("--iterations", type=int, help="at most this many")
    parser.add_argument("--seed", type=int, default=0, help="for the sketch (default: 0)")
    parser.add_argument("--mass", type=_mass, help="the sum of the result: a number, or keep")
    parser.add_argument("--upper", type=float, help="a bound that no entry may exceed")
    parser.add_argument(
        "--dtype", choices=("float64", "float32"), default="float64", help="of the factors"
    )
    parser.add_argument("--init", type=Path, metavar="RESULT", help="a saved result to start from")
    parser.add_argument("--report", type=Path, help="write the viewer, with replay, as one .html")
    add_reading(parser)
    parser.set_defaults(run=run, format=None)


def run(args: argparse.Namespace) -> int:
    if (output := args.output) is not None:
        check_output(args, output, args.input)
        check_result_path(output, args.overwrite)
    if args.report is not None:
        check_output(args, args.report, args.input)
        check_report_path(args.report, args.overwrite)
    data = read_input(args, output, args.report)
    result = approximate(
        data,
        read_ranks(args),
        tolerance=args.tolerance,
        format=args.format,
        method=args.method,
        sketch=SKETCHES[args.sketch](),
        iterations=args.iterations,
        seed=args.seed,
        mass=args.mass,
        upper=args.upper,
        dtype=args.dtype,
        init=args.init and Result.load(args.init),
    )
    tensor = result.tensor
    print(f"{tensor!r}, {ratio_text(tensor.compression)} fewer numbers")
    print(f"Relative error {result.relative_error:.6g}. {result.message}")
    print(f"Mass {mass_text(result)}")
    if output is not None:
        print(f"Wrote {result.save(output, overwrite=args.overwrite)}")
    if args.report is not None:
        print(f"Wrote {result.report(args.report, data, overwrite=args.overwrite)}")
    return int(result.stop is Stop.DIVERGED)


def _mass(text: str) -> float | str:
    try:
        return "keep" if text.lower() == "keep" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor keep") from None
