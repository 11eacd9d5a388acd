"""``lrnta verify``: whether a .lrnta file is whole, and how it compares with its original."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.cli.arguments import add_reading, add_selection, read_input, selected
from lrnta_core.cli.printing import print_json, print_table
from lrnta_core.codec import CompressedFile
from lrnta_core.codec.decode.description import bound_text
from lrnta_core.codec.verification import Verdict, decode_every_tile, verify
from lrnta_core.data.dataset import Dataset
from lrnta_core.runs.recipe import parse_bands
from lrnta_core.runs.text import number_text


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "verify",
        help="check a .lrnta file, and compare it with its original",
        description="Check a file's checksums and its promise. The exit status is 1 if the promise "
        "is broken, and 2 if the file is damaged.",
    )
    parser.add_argument("file", type=Path, help="a .lrnta file")
    parser.add_argument(
        "input", type=Path, nargs="?", metavar="original", help="what it was made from"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    add_reading(parser)
    add_selection(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    file = CompressedFile(args.file.expanduser())
    decode_every_tile(file)
    found: dict[str, Any] = {
        "file": str(args.file),
        "max_error": np.asarray(file.max_error).tolist(),
        "relative_error": file.relative_error,
    }
    if args.input is not None:
        whole = read_input(args)
        found |= _findings(verify(file, selected(args, whole)), whole, args)
    if args.json:
        print_json(found)
    else:
        _print(found, file)
    return 1 if found.get("breaches") else 0


def _findings(verdict: Verdict, whole: Dataset, args: argparse.Namespace) -> dict[str, Any]:
    """With the original's own numbers for rows, columns and bands."""
    errors, count = verdict.errors, whole.values.shape[-1]
    numbers = list(parse_bands(args.bands or "", count) or range(count))
    firsts = [span[0] if span else 0 for span in (args.rows, args.columns)]
    if len(whole.values.shape) == 2:
        numbers, firsts = [firsts[1] + n for n in numbers][: len(errors.bias)], [firsts[0]]

    def band(k: int) -> dict[str, Any]:
        wavelength = np.nan if whole.wavelengths is None else whole.wavelengths[numbers[k]]
        measures = (wavelength, errors.bias[k], errors.rmse[k], errors.worst[k], verdict.noise[k])
        names = ("wavelength", "bias", "rmse", "worst_error", "noise")
        return {"band": numbers[k], **dict(zip(names, map(float, measures), strict=True))}

    def place(index: tuple[int, ...]) -> list[int]:
        moved = [at + first for at, first in zip(index, firsts, strict=False)]
        return [*moved, *index[len(moved) : -1], numbers[index[-1]]]

    return {
        "relative_error": verdict.relative_error,
        "breaches": verdict.breaches,
        "bands": [band(k) for k in range(len(errors.bias))],
        "worst_pixels": [{"index": place(one.index), "error": one.error} for one in errors.pixels],
    }


def _print(found: dict[str, Any], file: CompressedFile) -> None:
    if "bands" in found:
        rows = [
            [band["band"], *(number_text(x, ".5g") for x in list(band.values())[1:])]
            for band in found["bands"]
        ]
        print_table([["Band", "nm", "Bias", "RMSE", "Worst error", "Noise"], *rows])
        print()
    if pixels := found.get("worst_pixels"):
        rows = [[str(one["index"]), f"{one['error']:+.5g}"] for one in pixels]
        print_table([["Worst pixels", "Error"], *rows])
        print()
    summary = [("Checksums", "right"), ("Relative error", f"{found['relative_error']:.6g}")]
    if file.max_error is not None:
        summary.append(("Bound", bound_text(file.max_error)))
    if "breaches" in found:
        promise = f"BROKEN. {' '.join(found['breaches'])}" if found["breaches"] else "kept"
    elif file.max_error is None:
        promise = "give the original to check it"
    else:
        promise = "kept: every tile decodes to the values that the encoder checked"
    print_table([*summary, ("Promise", promise)])
