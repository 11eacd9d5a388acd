"""Compares and sorts the names of files, keys and arrays, however people spell them."""

import os
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from lrnta_core.scenes.io.files import limits


@lru_cache(maxsize=limits.MAX_FILES)
def folded(name: str) -> str:
    """Return the name without case, and with its accents encoded in one way."""
    return unicodedata.normalize("NFKC", name).casefold()


def squeezed(name: str) -> str:
    """Drop case, spaces and punctuation: ``Data_Ignore Value`` becomes ``dataignorevalue``."""
    return re.sub(r"[\W_]", "", folded(name))


def natural_key(name: str) -> list[tuple[int, str]]:
    """Return a sort key that puts band2 before band10."""
    parts = re.split(r"([0-9]+)", folded(name))
    return [(int(part), "") if k % 2 else (0, part) for k, part in enumerate(parts)]


def siblings(path: Path, *names: str) -> list[Path]:
    """The files beside ``path`` that have these names in any letter case, best match first.

    Companions are only ever found this way, so nothing in a file can point to another folder.
    """
    try:
        present = os.listdir(path.parent)
    except PermissionError:  # a folder whose files may be read but not listed
        present = list(names)
    wanted = [folded(name) for name in names]
    found = [name for name in present if folded(name) in wanted]
    found.sort(key=lambda name: (wanted.index(folded(name)), name not in names, name))
    return [path.parent / name for name in found if (path.parent / name).is_file()]
