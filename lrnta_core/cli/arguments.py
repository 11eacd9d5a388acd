"""The arguments that several commands share."""

import argparse
import re
from pathlib import Path
from typing import Any

from lrnta_core import prepare
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_values import Fill, parse_fill
from lrnta_core.method.solvers.options import TEXT_OPTIONS, parse_option
from lrnta_core.prepare import parse_bands
from lrnta_core.scenes.io import load
from lrnta_core.scenes.io.atomic import check_spared


def add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--variable", help="the array to read, if the file holds several")
    parser.add_argument("--band-axis", type=int, help="the stored axis that holds the bands")
    parser.add_argument(
        "--no-data",
        type=_no_data,
        action="append",
        metavar="VALUE",
        help="a stored value that marks no-data though the file does not say so, as in "
        "--no-data=-9999; may be repeated. lowest or highest stands for that value of each band, "
        "and nan says that every number is a measurement",
    )


def _no_data(text: str) -> Fill:
    try:
        return parse_fill(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, lowest or highest") from None


def read_input(args: argparse.Namespace, *outputs: Path | None) -> Dataset:
    """Refuses if an output is one of the files that the input is read from."""
    data = load(args.input, variable=args.variable, band_axis=args.band_axis, no_data=args.no_data)
    if data.origin is not None:
        check_spared(data.origin.files, filter(None, outputs))
    return data


def add_selection(parser: argparse.ArgumentParser) -> None:
    for axis in ("rows", "columns"):
        parser.add_argument(
            f"--{axis}", type=_span, metavar="FIRST-LAST", help="only these, from 0"
        )
    parser.add_argument("--bands", metavar="LIST", help="only these, from 0, such as 0-102,108-149")


def selected(args: argparse.Namespace, data: Dataset) -> Dataset:
    if args.rows or args.columns:
        data = prepare.crop(data, args.rows, args.columns)
    bands = parse_bands(args.bands or "", data.values.shape[-1])
    return data if bands is None else prepare.select_bands(data, bands)


def add_output(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("-o", "--output", type=Path, help=help)
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def add_option(parser: Any, name: str, help: str | None = None) -> None:
    """One of a run's `Options`, as a flag. Ranks may be several words."""

    class Parse(argparse.Action):
        def __call__(self, _: Any, args: argparse.Namespace, given: Any, flag: Any = None) -> None:
            try:
                setattr(args, name, parse_option(name, " ".join(given)))
            except InputError as error:
                raise argparse.ArgumentError(self, str(error)) from None

    words = "+" if name == "ranks" else 1
    parser.add_argument(
        f"--{name}", action=Parse, nargs=words, help=help or TEXT_OPTIONS[name]["help"]
    )


def _span(text: str) -> tuple[int, int]:
    if not (found := re.fullmatch(r"([0-9]+)-([0-9]+)", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a range such as 0-99")
    return int(found[1]), int(found[2]) + 1
