"""Checks one .lrnta file for ``lrnta verify``. Start reading at `check_against_original`.

The findings are a dict, which ``--json`` prints as it is. scenes/codec/verification.py compares
the numbers.
"""

import argparse
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core import prepare
from lrnta_core.cli.arguments import selected
from lrnta_core.cli.batch import arrays_left_out
from lrnta_core.cli.inventory import files_held, other_files
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lossy import loss_of
from lrnta_core.method.data.views import in_original_units
from lrnta_core.prepare import parse_bands
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.scenes.codec.verification import Verdict, decode_every_tile, verify
from lrnta_core.scenes.io import load
from lrnta_core.scenes.io.files.leftovers import is_desktop_file, leftover_side_files
from lrnta_core.scenes.io.files.limits import listing
from lrnta_core.scenes.science.assessment import assess


def check_alone(path: Path, file: CompressedFile) -> dict[str, Any]:
    """Decode the whole file, and return what can be said of it without the original."""
    decode_every_tile(file)
    bound = None if file.max_error is None else np.multiply(file.max_error, file.dataset.gain)
    return {
        "promise": _promise_alone(file),
        "file": str(path),
        "max_error": None if bound is None else bound.tolist(),
        "relative_error": file.relative_error,
        "lossy_copy": loss_of(file.dataset.metadata) or None,
    }


def check_against_original(
    args: argparse.Namespace, path: Path, file: CompressedFile, whole: Dataset, left_out: list[str]
) -> dict[str, Any]:
    """Compare a file with its original, and return the findings.

    Their "passed" is true only if the file can replace the whole original.
    """
    assert whole.origin is not None
    if path.resolve() in {read.resolve() for read in whole.origin.files}:
        raise InputError(f"{path} is not its own original. Give what it was made from.")
    part = selected(args, whole)
    found = check_alone(path, file) | _findings(verify(file, part), whole, args)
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


def parts_left_out(source: Path, original: Dataset, compressed: Path) -> list[str]:
    """Name the arrays and the files of one source that were not read."""
    if not source.is_dir():
        return arrays_left_out(original, source)
    known = files_held(original) | {compressed.resolve()}
    files = [path for path in other_files(source, known) if not is_desktop_file(path)]
    return arrays_left_out(original, source) + [p.relative_to(source).as_posix() for p in files]


def side_files_to_keep(source: Path, original: Dataset) -> list[str]:
    """Name the side files beside one source that hold more than its .lrnta file does."""
    assert original.origin is not None
    folder = Path(os.path.abspath(source)).parent
    leftovers = leftover_side_files(original.origin)
    return [path.name for path in leftovers if path.parent == folder and path.name != source.name]


def _assessment(
    args: argparse.Namespace, file: CompressedFile, original: Dataset, error: float
) -> dict[str, float] | None:
    """Measure what compression changed for classifiers, detectors and spectral indices.

    Return None if nothing changed, or if the data is not an image that can be classified.
    """
    original, decoded = in_original_units(original), in_original_units(file.dataset)
    if args.labels:
        labels = prepare.crop(load(args.labels), args.rows, args.columns)
        return assess(original, decoded, labels=labels)
    if error and original.is_image:
        with suppress(InputError):
            return assess(original, decoded)
    return None


def _promise_alone(file: CompressedFile) -> str:
    if file.max_error is None or file.dataset.dark is not None:
        return "give the original to check it"
    return (
        "every tile decodes to the values that the encoder checked. Give the original to check "
        "that the file holds all of it."
    )


def _findings(verdict: Verdict, whole: Dataset, args: argparse.Namespace) -> dict[str, Any]:
    """Turn a verdict into findings, with rows, columns and bands numbered as in the original."""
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
