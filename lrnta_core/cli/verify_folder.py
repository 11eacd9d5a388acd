"""Checks a folder of .lrnta files, the archive, for ``lrnta verify``.

Every file gets a row, which is a dict of findings. Start reading at `rows_against_originals`.
"""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lrnta_core.cli.arguments import read_input
from lrnta_core.cli.batch import Item, arrays_left_out, is_folder, plan
from lrnta_core.cli.inventory import files_held, is_copy, other_files, why_unread
from lrnta_core.cli.verify_file import (
    check_against_original,
    check_alone,
)
from lrnta_core.errors import InputError, explain
from lrnta_core.scenes.codec import CompressedFile
from lrnta_core.scenes.io.files.leftovers import is_desktop_file

_COPY = "an identical copy"
_IGNORED = "not needed: a file manager made it"


def rows_against_originals(
    args: argparse.Namespace, archive: Path, files: list[Path]
) -> Iterator[dict[str, Any]]:
    """Yield a row for each scene, each other original file, and each unmatched .lrnta file."""
    source = args.input
    archived = {path.resolve() for path in files}
    # The archive may lie among the originals, and is not an original of itself.
    if source.resolve() in archive.resolve().parents:
        archived |= {Path(os.path.realpath(path)) for path in other_files(archive, set())}
    known = set(archived)  # These files need no further row.
    unmatched = dict.fromkeys(files)  # These .lrnta files have no original yet.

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
        copy = copy_of(original)
        if is_copy(copy, original):
            unmatched.pop(copy, None)
            yield {"file": str(copy), "original": str(original), "passed": True, "promise": _COPY}
        elif is_desktop_file(original):
            yield {"file": str(original), "promise": _IGNORED}
        else:
            why = f"It is not in the archive. {why_unread(original)}"
            yield _failure(original, why) | {"original": str(original), "is_left_over": True}
    for path in unmatched:
        yield _failure(path, f"{source} holds no original of this name.")


def row_without_original(path: Path) -> dict[str, Any]:
    try:
        return check_alone(path, CompressedFile(path))
    except Exception as error:
        return _failure(path, explain(error))


def row_status(row: dict[str, Any]) -> int:
    """Return the exit status for one row. Without its original, a row neither passes nor fails."""
    if row.get("error"):
        return 2
    return 1 if row.get("passed") is False else 0


def _row_of_scene(args: argparse.Namespace, item: Item, known: set[Path]) -> dict[str, Any]:
    """Check one scene against its .lrnta file. Add the files that this covers to ``known``."""
    own = {"input": item.source, "variable": item.variable or args.variable}
    if not is_folder(item.source):
        known.add(item.source.resolve())
    try:
        original = read_input(argparse.Namespace(**vars(args) | own))
        known.update(files_held(original))
        if not item.output.exists():
            raise InputError(f"It is missing, though there is {item.source}.")
        left_out = arrays_left_out(original, item.source)
        row = check_against_original(
            args, item.output, CompressedFile(item.output), original, left_out
        )
    except Exception as error:
        row = _failure(item.output, explain(error))
    return row | {"original": str(item.source)}


def _failure(path: Path, why: str) -> dict[str, Any]:
    return {"file": str(path), "passed": False, "error": why}
