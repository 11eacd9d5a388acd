"""Check a .lrnta file, or a folder of them: checksums, promise, and what changed for your work.

A folder passes only if it holds every file in the folder of originals. The exit status is 1 if a
promise is broken or a part of an original is left out, and 2 if a file is damaged or missing.
"""

import argparse
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core import prepare
from lrnta_core.cli.arguments import add_reading, add_selection, read_input, selected
from lrnta_core.cli.batch import Item, arrays_left_out, compressed_in, is_folder, plan
from lrnta_core.cli.inventory import files_held, is_copy, other_files, why_unread
from lrnta_core.cli.printing import print_json, print_table
from lrnta_core.errors import InputError, explain
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lossy import loss_of
from lrnta_core.method.data.views import in_original_units
from lrnta_core.prepare import parse_bands
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.scenes.codec.decode.description import error_text, promise_text
from lrnta_core.scenes.codec.verification import Verdict, decode_every_tile, verify
from lrnta_core.scenes.io import load
from lrnta_core.scenes.io.leftovers import is_desktop_file, leftover_side_files
from lrnta_core.scenes.io.limits import listing
from lrnta_core.scenes.io.loading import checked_path
from lrnta_core.scenes.science.assessment import assess
from lrnta_core.scenes.science.indices import ABSORPTIONS, INDICES
from lrnta_core.text import number_text

_SHARES = {
    "classes_changed": "Classes changed",
    "anomalies_kept": "Anomalies kept",
    "anomalies_kept_refitted": "Kept if refitted",
}
_SHOWN = 3  # bands and pixels
_COPY = "an identical copy"
_IGNORED = "not needed: a file manager made it"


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
    if args.input is not None:
        checked_path(args.input)
        args.input = args.input.expanduser()
    if (path := args.file.expanduser()).is_dir():
        return _run_on_folder(args, path)
    file = CompressedFile(path)
    if args.input is None:
        found = _check_alone(path, file)
    else:
        original = read_input(args)
        found = _check(args, path, file, original, _left_out(args.input, original, path))
        found["side_files_to_keep"] = _side_files_to_keep(args.input, original)
    if args.json:
        print_json(found)
    else:
        _print(found, file, args.every_band)
    return int(bool(found.get("breaches")))


def _run_on_folder(args: argparse.Namespace, archive: Path) -> int:
    files = compressed_in(archive)
    if args.input is None:
        rows = [_row_alone(path) for path in files]
    else:
        rows = list(_account(args, archive, files))
    if args.json:
        print_json(rows)
    else:
        _print_folder(rows, has_originals=args.input is not None)
    return max(map(_status, rows))


def _status(row: dict[str, Any]) -> int:
    """Of a row of a folder's table. Without the original, a row neither passes nor fails."""
    return 2 if row.get("error") else int(row.get("passed") is False)


def _failure(path: Path, why: str) -> dict[str, Any]:
    return {"file": str(path), "passed": False, "error": why}


def _row_alone(path: Path) -> dict[str, Any]:
    try:
        return _check_alone(path, CompressedFile(path))
    except Exception as error:
        return _failure(path, explain(error))


def _account(
    args: argparse.Namespace, archive: Path, files: list[Path]
) -> Iterator[dict[str, Any]]:
    """A row for each scene, for each other .lrnta file, and for each other original file."""
    source, archived = args.input, {path.resolve() for path in files}
    # The archive may lie among the originals, and is not an original of itself.
    if source.resolve() in archive.resolve().parents:
        archived |= {Path(os.path.realpath(path)) for path in other_files(archive, set())}
    known, unmatched = set(archived), dict.fromkeys(files)

    def others() -> list[Path]:
        return other_files(source, known) if is_folder(source) else []

    def copy_of(original: Path) -> Path:
        return archive / (original.relative_to(source) if original != source else original.name)

    for item in plan([source], archive, args.variable)[0]:
        is_seen = item.source.resolve() in known and not is_folder(item.source)
        if item.source.resolve() in archived or (is_seen and item.output not in unmatched):
            continue
        is_copied = item.source != source and is_copy(copy_of(item.source), item.source)
        if is_copied and (item.output not in unmatched or item.output == copy_of(item.source)):
            continue
        yield _row_of_scene(args, item, known)
        unmatched.pop(item.output, None)
    for original in others():
        # A batch skips pictures and tables beside cubes, but they may be compressed one by one.
        output = copy_of(original).with_suffix(".lrnta")
        if output in unmatched and not is_copy(copy_of(original), original):
            yield _row_of_scene(args, Item(original, output), known)
            del unmatched[output]
    for original in others():
        if is_copy(copy := copy_of(original), original):
            unmatched.pop(copy, None)
            yield {"file": str(copy), "original": str(original), "passed": True, "promise": _COPY}
        elif is_desktop_file(original):
            yield {"file": str(original), "promise": _IGNORED}
        else:
            why = f"It is not in the archive. {why_unread(original)}"
            yield _failure(original, why) | {"original": str(original), "is_left_over": True}
    for path in unmatched:
        yield _failure(path, f"{source} holds no original of this name.")


def _row_of_scene(args: argparse.Namespace, item: Item, known: set[Path]) -> dict[str, Any]:
    """Adds the files that the row speaks for to ``known``."""
    own = {"input": item.source, "variable": item.variable or args.variable}
    if not is_folder(item.source):
        known.add(item.source.resolve())
    try:
        original = read_input(argparse.Namespace(**vars(args) | own))
        known.update(files_held(original))
        if not item.output.exists():
            raise InputError(f"It is missing, though there is {item.source}.")
        left_out = arrays_left_out(original, item.source)
        row = _check(args, item.output, CompressedFile(item.output), original, left_out)
    except Exception as error:
        row = _failure(item.output, explain(error))
    return row | {"original": str(item.source)}


def _left_out(source: Path, original: Dataset, compressed: Path) -> list[str]:
    """The arrays and the files of one source that were not read."""
    if not source.is_dir():
        return arrays_left_out(original, source)
    known = files_held(original) | {compressed.resolve()}
    files = [path for path in other_files(source, known) if not is_desktop_file(path)]
    return arrays_left_out(original, source) + [p.relative_to(source).as_posix() for p in files]


def _side_files_to_keep(source: Path, original: Dataset) -> list[str]:
    """The side files beside one source that say more than its .lrnta file does."""
    assert original.origin is not None
    folder, leftovers = Path(os.path.abspath(source)).parent, leftover_side_files(original.origin)
    return [path.name for path in leftovers if path.parent == folder and path.name != source.name]


def _check_alone(path: Path, file: CompressedFile) -> dict[str, Any]:
    decode_every_tile(file)
    bound = None if file.max_error is None else np.multiply(file.max_error, file.dataset.gain)
    return {
        "promise": _promise_alone(file),
        "file": str(path),
        "max_error": None if bound is None else bound.tolist(),
        "relative_error": file.relative_error,
        "lossy_copy": loss_of(file.dataset.metadata) or None,
    }


def _check(
    args: argparse.Namespace, path: Path, file: CompressedFile, whole: Dataset, left_out: list[str]
) -> dict[str, Any]:
    """Its "passed" says whether the file can stand in for the whole of the original."""
    assert whole.origin is not None
    if path.resolve() in {read.resolve() for read in whole.origin.files}:
        raise InputError(f"{path} is not its own original. Give what it was made from.")
    part = selected(args, whole)
    found = _check_alone(path, file) | _findings(verify(file, part), whole, args)
    if left_out and args.variable is None:
        breach = f"The original also holds {listing(left_out, 20)}, which the file does not."
        if whole.origin.variable:
            breach += f" To check one array alone, give --variable {whole.origin.variable}."
        found["breaches"].append(breach)
    lacks = list(left_out)
    if part.values.shape != whole.values.shape:
        lacks.insert(0, "the rest of the array")
    if found["breaches"]:
        promise = f"BROKEN. {' '.join(found['breaches'])}"
    elif lacks:
        promise = f"kept for a part. Keep the original: the file lacks {listing(lacks, 20)}."
    else:
        promise = "kept"
    return found | {
        "promise": promise,
        "passed": not (found["breaches"] or lacks),
        "left_out": left_out,
        "assessment": _assessment(args, file, part, found["error_against_original"]),
    }


def _assessment(
    args: argparse.Namespace, file: CompressedFile, original: Dataset, error: float
) -> dict[str, float] | None:
    """None if nothing changed, or if the data is no image that can be classified."""
    original, decoded = in_original_units(original), in_original_units(file.dataset)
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
        noise = verdict.noise[k] or np.nan  # 0 stands for a noise that cannot be estimated
        measures = (wavelength, errors.bias[k], errors.rmse[k], errors.worst[k], noise)
        names = ("wavelength", "bias", "rmse", "worst_error", "noise")
        return {"band": numbers[k], **dict(zip(names, map(float, measures), strict=True))}

    def place(index: tuple[int, ...]) -> list[int]:
        moved = [at + first for at, first in zip(index, firsts, strict=False)]
        return [*moved, *index[len(moved) : -1], numbers[index[-1]]]

    return {
        "relative_error": verdict.relative_error,
        "error_against_original": verdict.error_against_original,
        "breaches": verdict.breaches,
        "bands": [band(k) for k in range(len(errors.bias))],
        "worst_pixels": [{"index": place(one.index), "error": one.error} for one in errors.pixels],
    }


def _print(found: dict[str, Any], file: CompressedFile, every_band: bool) -> None:
    summary = [("Promise", found["promise"])]
    if side_files := found.get("side_files_to_keep"):
        summary.append(("Keep also", f"{listing(side_files, 20)}, which the file does not hold"))
    if file.max_error is not None:
        summary.append(("Bound", promise_text(file)))
    summary.append(("Relative error", error_text(file, found["relative_error"])))
    if file.dataset.dark is not None and "error_against_original" in found:
        error = f"{found['error_against_original']:.4g}, with the dark levels added back"
        summary.append(("Error against original", error))
    summary.append(("Checksums", "right"))
    summary += [("Note", note) for note in file.dataset.notes]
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
    def refitted(name: str, model: str) -> str:
        share = assessment.get(f"{name}_refitted")
        return "" if share is None else f"; {share:.1%} with the {model} refitted to the file"

    of = "by your labels" if "accuracy" in assessment else "by clusters (or give --labels)"
    rows = []
    if "classes_changed" in assessment:
        changed = f"{assessment['classes_changed']:.1%} of the pixels, {of}"
        rows.append(("Classes changed", changed + refitted("classes_changed", "classifier")))
    if "anomalies_kept" in assessment:
        kept = f"{assessment['anomalies_kept']:.1%} of the strongest, by RX"
        rows.append(("Anomalies kept", kept + refitted("anomalies_kept", "detector")))
    if "accuracy" in assessment:
        now, before = assessment["accuracy"], assessment["original_accuracy"]
        accuracy = f"{now:.1%}, and the original's is {before:.1%}"
        rows.append(("Accuracy", accuracy + refitted("accuracy", "classifier")))
    for title, names in ("RMSE of indices", INDICES), ("RMSE of depths", ABSORPTIONS):
        errors = [
            f"{k.removesuffix(' depth')} {assessment[k]:.2g}" for k in names if k in assessment
        ]
        if errors:
            rows.append((title, ", ".join(errors)))
    return rows


def _print_folder(rows: list[dict[str, Any]], has_originals: bool) -> None:
    assessed = {name for row in rows for name in row.get("assessment") or ()}
    shares = {name: title for name, title in _SHARES.items() if name in assessed}

    def cells(row: dict[str, Any]) -> list[str]:
        found = row.get("assessment") or {}
        error = f"{row['relative_error']:.4g}" if "relative_error" in row else ""
        texts = [f"{found[name]:.1%}" if name in found else "" for name in shares]
        if row.get("error"):
            promise = f"Failed: {row['error']}"
        else:
            promise = row["promise"] if has_originals else "checksums right; no original given"
        return [row["file"], error, *texts, promise]

    print_table([["File", "Relative error", *shares.values(), "Promise"], *map(cells, rows)])
    print(_conclusion(rows, has_originals))


def _conclusion(rows: list[dict[str, Any]], has_originals: bool) -> str:
    """The word "passed" is kept for an archive whose originals can all be deleted."""
    failed = sum(bool(_status(row)) for row in rows)
    if not has_originals:
        return (
            f"{len(rows) - failed} of {len(rows)} are undamaged. Before you delete the originals, "
            "give their folder too."
        )
    count = sum("passed" in row for row in rows)
    if failed:
        advice = " Copy any file that is no scene into the archive as it is."
        is_advised = any(row.get("is_left_over") for row in rows)
        return f"Keep the originals: {failed} of {count} failed.{advice if is_advised else ''}"
    lossy = sum(bool(row.get("lossy_copy")) for row in rows)
    how = f", {lossy} of them as a lossy copy" if lossy else ""
    return f"{count} of {count} passed. The archive holds every original{how}."
