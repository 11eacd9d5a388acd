"""Lists every file in a folder of originals, so that none is deleted without being checked.

``lrnta compress`` and ``lrnta verify`` use it to name the files that no .lrnta file holds.
"""

import filecmp
import os
import re
from collections.abc import Iterator
from pathlib import Path

from lrnta_core.errors import InputError, explain
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.scenes.io.files.archive import is_zip
from lrnta_core.scenes.io.files.failures import reading
from lrnta_core.scenes.io.files.leftovers import VENDOR_SUFFIXES, leftover_side_files
from lrnta_core.scenes.io.files.names import natural_key
from lrnta_core.scenes.io.readers import reader_of, refusal, zarr

_DOCUMENTS = (".md", ".pdf", ".json", ".log", ".prj", ".sta")
# A Zarr store consists of these metadata files, and of chunks that are named by their indices.
_PART_OF_A_STORE = (
    r"(zarr|lrnta-complete)\.json|\.z(array|attrs|group|metadata)|c|(c\.)?[0-9]+(\.[0-9]+)*"
)


def other_files(root: Path, known: set[Path]) -> list[Path]:
    """List everything under a folder, hidden or not, except the resolved paths in ``known``.

    A Zarr store counts as one file. So do a link to a folder and a folder that cannot be listed.
    """
    found = [path for path in _walk(root) if Path(os.path.realpath(path)) not in known]
    return sorted(found, key=lambda path: natural_key(str(path)))


def _walk(folder: Path, is_in_store: bool = False) -> Iterator[Path]:
    try:
        paths = list(folder.iterdir())
        is_store = not is_in_store and zarr.can_open(folder, b"")
    except OSError:
        yield folder
        return
    if is_store:
        yield folder
        is_in_store = True
    for path in paths:
        if os.path.isdir(path) and not os.path.islink(path):
            yield from _walk(path, is_in_store)
        elif not (is_in_store and re.fullmatch(_PART_OF_A_STORE, path.name)):
            yield path


def files_held(data: Dataset) -> set[Path]:
    """Return the resolved paths of the files whose contents are fully in ``data``."""
    assert data.origin is not None
    leftovers = leftover_side_files(data.origin)
    return {path.resolve() for path in data.origin.files if path not in leftovers}


def is_copy(copy: Path, original: Path) -> bool:
    """Whether ``copy`` has the same bytes, and would still have them without the original."""
    try:
        is_separate = not copy.is_symlink() and copy.resolve() != original.resolve()
        return is_separate and filecmp.cmp(copy, original, shallow=False)
    except (OSError, RuntimeError):  # a loop of links is a RuntimeError before Python 3.13
        return False


def why_unread(path: Path) -> str:
    """Say why a batch did not compress one of the `other_files`."""
    if os.path.islink(path) and not os.path.isfile(path):
        return "It is a link that leads to no file, and is not followed."
    if not os.access(path, os.R_OK):
        return "There is no permission to read it."
    if not (path.is_file() or path.is_dir()):
        return "It is not an ordinary file."
    if path.name.lower().endswith((*VENDOR_SUFFIXES, *_DOCUMENTS)):
        return "It is no scene, and a .lrnta file does not keep what it says."
    try:
        with reading(path.name):
            if path.is_file() and reader_of(path) is None and not is_zip(path):
                return refusal(path)
    except (InputError, OSError) as error:
        return explain(error)
    return "It is part of no scene that was read."
