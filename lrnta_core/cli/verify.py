"""Check a .lrnta file's checksums and its promise, and compare it with its original.

The exit status is 1 if the promise is broken, and 2 if the file is damaged.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.cli.arguments import add_reading, add_selection, read_input, selected
from lrnta_core.cli.printing import print_json, print_table
from lrnta_core.codec import CompressedFile
from lrnta_core.codec.decode.description import promise_text
from lrnta_core.codec.verification import Verdict, decode_every_tile, verify
from lrnta_core.data.dataset import Dataset
from lrnta_core.io.limits import listing
from lrnta_core.runs.recipe import parse_bands
from lrnta_core.runs.text import number_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a .lrnta file")
    parser.add_argument(
        "input", type=Path, nargs="?", metavar="original", help="what it was made from"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    add_reading(parser)
    add_selection(parser)


def run(args: argparse.Namespace) -> int:
    file = CompressedFile(args.file.expanduser())
    decode_every_tile(file)
    bound = None if file.max_error is None else np.multiply(file.max_error, file.dataset.gain)
    found: dict[str, Any] = {
        "file": str(args.file),
        "max_error": None if bound is None else bound.tolist(),
        "relative_error": file.relative_error,
    }
    if args.input is None:
        promise = _promise_alone(file)
    else:
        whole = read_input(args)
        part = selected(args, whole)
        found |= _findings(verify(file, part), whole, args)
        found["left_out"] = left_out = list(whole.origin.left_out if whole.origin else ())
        is_lossless = bound is not None and not np.any(file.max_error)
        if left_out and is_lossless and args.variable is None:
            found["breaches"].append(
                f"The original also holds {listing(left_out, 20)}, which the file does not. To "
                f"check one array alone, give --variable {whole.origin.variable}."  # type: ignore[union-attr]
            )
        lacks = ["the rest of the array"] * (part.values.shape != whole.values.shape) + left_out
        promise = "kept"
        if found["breaches"]:
            promise = f"BROKEN. {' '.join(found['breaches'])}"
        elif lacks:
            promise += f" for a part of the original. The file lacks {listing(lacks, 20)}."
    found = {"promise": promise, **found}
    if args.json:
        print_json(found)
    else:
        _print(found, file)
    return 1 if found.get("breaches") else 0


def _promise_alone(file: CompressedFile) -> str:
    if file.max_error is None or file.dataset.dark is not None:
        return "give the original to check it"
    return (
        "every tile decodes to the values that the encoder checked. Give the original to check "
        "that the file holds all of it."
    )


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
    summary = [("Promise", found["promise"])]
    if file.max_error is not None:
        summary.append(("Bound", promise_text(file)))
    summary += [("Relative error", f"{found['relative_error']:.6g}"), ("Checksums", "right")]
    print_table(summary)
    if pixels := found.get("worst_pixels"):
        rows = [[str(one["index"]), f"{one['error']:+.5g}"] for one in pixels]
        print()
        print_table([["Worst pixels", "Error"], *rows])
    if "bands" in found:
        rows = [
            [band["band"], *(number_text(x, ".5g") for x in list(band.values())[1:])]
            for band in found["bands"]
        ]
        print()
        print_table([["Band", "nm", "Bias", "RMSE", "Worst error", "Noise"], *rows])
