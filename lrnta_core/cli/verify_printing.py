"""Prints the findings of ``lrnta verify`` as tables, for one file or for a folder."""

from typing import Any

import numpy as np

from lrnta_core.cli.printing import print_table
from lrnta_core.cli.verify_folder import row_status
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.scenes.codec.decode.description import error_text, promise_text
from lrnta_core.scenes.io.files.limits import listing
from lrnta_core.scenes.science.indices import ABSORPTIONS, INDICES
from lrnta_core.text import number_text

_SHARES = {
    "classes_changed": "Classes changed",
    "anomalies_kept": "Anomalies kept",
    "anomalies_kept_refitted": "Kept if refitted",
}
_SHOWN = 3  # This many of the worst bands and of the worst pixels are printed.


def print_findings(found: dict[str, Any], file: CompressedFile, every_band: bool) -> None:
    """Print the findings for one file: a summary, the worst pixels and the worst bands."""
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
    """Turn the measures of `lr.assess` into rows of a label and a sentence."""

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


def print_folder(rows: list[dict[str, Any]], has_originals: bool) -> None:
    """Print a table with one line for each row, and then the conclusion."""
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
    """Sum up a folder in one line. It says "passed" only if all the originals can be deleted."""
    failed = sum(bool(row_status(row)) for row in rows)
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
