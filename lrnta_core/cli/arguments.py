"""The arguments that several commands share."""

import argparse
from typing import Any

from lrnta_core.dataset import Dataset
from lrnta_core.formats import FORMATS
from lrnta_core.loading import load


def add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--variable", help="the array to read, if the file holds several")
    parser.add_argument("--band-axis", type=int, help="the stored axis that holds the bands")


def read_input(args: argparse.Namespace) -> Dataset:
    return load(args.input, variable=args.variable, band_axis=args.band_axis)


def add_ranks(parser: argparse.ArgumentParser, group: Any, help: str) -> None:
    group.add_argument("--ranks", type=_integers, nargs="+", metavar="RANK", help=help)
    parser.add_argument("--format", choices=FORMATS, default="tucker", help="default: tucker")


def read_ranks(args: argparse.Namespace) -> int | list[int] | None:
    if args.ranks is None:
        return None
    ranks = [rank for group in args.ranks for rank in group]
    return ranks[0] if len(ranks) == 1 else ranks


def _integers(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",") if part]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number") from None
