"""Check a .lrnta file, or a folder of them: checksums, promise, and what changed for your work.

The exit status is 1 if a promise is broken, and 2 if a file is damaged or missing.
"""

import argparse
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core import prepare
from lrnta_core.cli.arguments import add_reading, add_selection, read_input, selected
from lrnta_core.cli.batch import compressed_in, plan
from lrnta_core.cli.printing import print_json, print_table
from lrnta_core.codec import CompressedFile
from lrnta_core.codec.decode.description import promise_text
from lrnta_core.codec.verification import Verdict, decode_every_tile, verify
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.views import restored
from lrnta_core.errors import InputError, explain
from lrnta_core.io import load
from lrnta_core.io.limits import listing
from lrnta_core.metrics import assess
from lrnta_core.metrics.indices import ABSORPTIONS, INDICES
from lrnta_core.runs.recipe import parse_bands
from lrnta_core.runs.text import number_text

_SHOWN = 3  # bands and pixels


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, help="a .lrnta file, or a folder of them")
    parser.add_argument(
        "input", type=Path, nargs="?", metavar="original", help="what it was made from"
    )
    parser.add_argument(
        "--labels", type=Path, metavar="FILE", help="each pixel's class, with 0 for unlabelled"
    )
    parser.add_argument("--every-band", action="store_true", help="not only the worst three")
    parser.add_argument("--json", action="store_true", help="print all the findings as JSON")
    add_reading(parser)
    add_selection(parser)


def run(args: argparse.Namespace) -> int:
    if args.labels and args.input is None:
        raise InputError("--labels needs the original too: the classifier learns from that.")
    if (path := args.file.expanduser()).is_dir():
        rows = list(_check_folder(args, path))
        (print_json if args.json else _print_folder)(rows)
        return max(map(_status, rows))
    found = _check(args, file := CompressedFile(path))
    if args.json:
        print_json(found)
    else:
        _print(found, file, args.every_band)
    return _status(found)


def _status(found: dict[str, Any]) -> int:
    return 2 if found.get("error") else int(bool(found.get("breaches")))


def _check_folder(args: argparse.Namespace, folder: Path) -> Iterator[dict[str, Any]]:
    """Files are paired with their originals as ``compress`` names them."""
    items = [] if args.input is None else plan([args.input], folder, args.variable)[0]
    originals = {item.output: item for item in reversed(items)}
    for path in dict.fromkeys([*compressed_in(folder), *(item.output for item in items)]):
        own: dict[str, Any] = {"file": path}
        try:
            if item := originals.get(path):
                own |= {"input": item.source, "variable": item.variable or args.variable}
                if not path.exists():
                    raise InputError(f"It is missing, though there is {item.source}.")
            elif items:
                raise InputError(f"{args.input} holds no original of this name.")
            yield _check(argparse.Namespace(**vars(args) | own), CompressedFile(path))
        except Exception as error:
            yield {"file": str(path), "error": explain(error)}


def _check(args: argparse.Namespace, file: CompressedFile) -> dict[str, Any]:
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
        found["assessment"] = _assessment(args, file, part, found["relative_error"])
    return {"promise": promise, **found}


def _assessment(
    args: argparse.Namespace, file: CompressedFile, original: Dataset, error: float
) -> dict[str, float] | None:
    """None if nothing changed, or if the data is no image that can be classified."""
    original, decoded = restored(original), restored(file.dataset)
    if args.labels:
        labels = prepare.crop(load(args.labels), args.rows, args.columns)
        return assess(original, decoded, labels=labels)
    with suppress(InputError):
        return assess(original, decoded) if error and original.is_image else None
    return None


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


def _print(found: dict[str, Any], file: CompressedFile, every_band: bool) -> None:
    summary = [("Promise", found["promise"])]
    if file.max_error is not None:
        summary.append(("Bound", promise_text(file)))
    summary += [("Relative error", f"{found['relative_error']:.6g}"), ("Checksums", "right")]
    print_table(summary + _changes(found.get("assessment") or {}))
    if pixels := found.get("worst_pixels"):
        rows = [[str(one["index"]), f"{one['error']:+.5g}"] for one in pixels[:_SHOWN]]
        print()
        print_table([["Worst pixels", "Error"], *rows])
    if bands := found.get("bands"):
        if not every_band:
            bands = sorted(bands, key=lambda band: -np.nan_to_num(band["rmse"]))[:_SHOWN]
        rows = [
            [band["band"], *(number_text(x, ".5g") for x in list(band.values())[1:])]
            for band in bands
        ]
        print()
        first = "Band" if every_band else "Worst bands"
        print_table([[first, "nm", "Bias", "RMSE", "Worst error", "Noise"], *rows])


def _changes(assessment: dict[str, float]) -> list[tuple[str, str]]:
    if not assessment:
        return []
    of = "by your labels" if "accuracy" in assessment else "by clusters; --labels gives your own"
    rows = [
        ("Classes changed", f"{assessment['classes_changed']:.1%} of the pixels, {of}"),
        ("Anomalies kept", f"{assessment['anomalies_kept']:.0%} of the strongest, by RX"),
    ]
    if "accuracy" in assessment:
        now, before = assessment["accuracy"], assessment["original_accuracy"]
        rows.append(("Accuracy", f"{now:.1%}, and the original's is {before:.1%}"))
    for title, names in ("RMSE of indices", INDICES), ("RMSE of depths", ABSORPTIONS):
        errors = [
            f"{k.removesuffix(' depth')} {assessment[k]:.2g}" for k in names if k in assessment
        ]
        rows += [(title, ", ".join(errors))] * bool(errors)
    return rows


def _print_folder(rows: list[dict[str, Any]]) -> None:
    def cells(row: dict[str, Any]) -> list[str]:
        if row.get("error"):
            return [row["file"], "", "", "", f"Failed: {row['error']}"]
        found = row.get("assessment")
        shares = [f"{found[k]:.1%}" if found else "" for k in ("classes_changed", "anomalies_kept")]
        promise = row["promise"] if "breaches" in row else "checksums right; no original given"
        return [row["file"], f"{row['relative_error']:.4g}", *shares, promise]

    heads = ["File", "Relative error", "Classes changed", "Anomalies kept", "Promise"]
    print_table([heads, *map(cells, rows)])
    print(f"{sum(not _status(row) for row in rows)} of {len(rows)} passed.")
