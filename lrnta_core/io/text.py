"""Text and file names as people save them."""

import codecs
import os
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.io import limits

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(raw: bytes) -> str:
    """Text in UTF-8, UTF-16 or a Western code page, with every line ending as LF."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    if encoding is not None:
        text = raw.decode(encoding, errors="replace")
    else:
        try:
            text = raw.decode("utf-8")
        except UnicodeDecodeError:
            text = raw.decode("cp1252", errors="replace")
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\0\x1a")


def read_text(path: Path) -> str:
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"{path.name} is too large: the limit for text is {limits.MAX_TEXT_BYTES >> 20} MiB."
        )
    return decode(path.read_bytes())


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


@lru_cache(maxsize=limits.MAX_FILES)
def folded(name: str) -> str:
    """A name without the differences of case and of how accents are encoded."""
    return unicodedata.normalize("NFKC", name).casefold()


def squeezed(name: str) -> str:
    """A key without case, spaces or punctuation: ``Data_Ignore Value`` is ``dataignorevalue``."""
    return re.sub(r"[\W_]", "", folded(name))


def natural_key(name: str) -> list[tuple[int, str]]:
    """Sorts band2 before band10."""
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
