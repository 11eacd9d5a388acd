"""The options that several commands share: an ``add_*`` function declares each group of them."""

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
from lrnta_core.scenes.io.files.atomic import check_spared


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the options that say how to read the input. `read_input` applies them."""
    parser.add_argument("--variable", help="the array to read, if the file holds several")
    parser.add_argument(
        "--band-axis",
        type=int,
        help="which axis of the stored array holds the bands, counted from 0",
    )
    parser.add_argument(
        "--no-data",
        type=_no_data,
        action="append",
        metavar="VALUE",
        help="treat this stored value as missing, as in --no-data=-9999. May be repeated. Give "
        "lowest or highest for that value of each band, or nan if every number is a measurement",
    )


def _no_data(text: str) -> Fill:
    try:
        return parse_fill(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, lowest or highest") from None


def read_input(args: argparse.Namespace, *outputs: Path | None) -> Dataset:
    """Load the command's input. Refuse if one of ``outputs`` would overwrite any of its files."""
    data = load(args.input, variable=args.variable, band_axis=args.band_axis, no_data=args.no_data)
    if data.origin is not None:
        check_spared(data.origin.files, filter(None, outputs))
    return data


def add_selection(parser: argparse.ArgumentParser) -> None:
    """Add --rows, --columns and --bands. `selected` applies them."""
    for axis in ("rows", "columns"):
        parser.add_argument(
            f"--{axis}",
            type=_span,
            metavar="FIRST-LAST",
            help=f"use only these {axis}, counted from 0",
        )
    parser.add_argument(
        "--bands",
        metavar="LIST",
        help="use only these bands, counted from 0, such as 0-102,108-149",
    )


def selected(args: argparse.Namespace, data: Dataset) -> Dataset:
    """Return the part of the data that --rows, --columns and --bands ask for."""
    if args.rows or args.columns:
        data = prepare.crop(data, args.rows, args.columns)
    bands = parse_bands(args.bands or "", data.values.shape[-1])
    return data if bands is None else prepare.select_bands(data, bands)


def add_output(parser: argparse.ArgumentParser, help: str) -> None:
    parser.add_argument("-o", "--output", type=Path, help=help)
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def add_option(parser: Any, name: str, help: str | None = None) -> None:
    """Add the flag for one field of a run's `Options`. Only --ranks takes several words."""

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
