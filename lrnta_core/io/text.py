"""A file's bytes as text."""

from pathlib import Path
from typing import Any, TextIO

from lrnta_core.errors import InputError
from lrnta_core.io import limits

_NOT_ASCII = bytes(range(128, 256))


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def _decoded(raw: bytes) -> Any:
    from bs4 import UnicodeDammit

    return UnicodeDammit(raw, user_encodings=["utf-8", "cp1252", "latin-1"])


def decode(raw: bytes) -> str:
    """Text with a byte order mark, in UTF-8, or in a Western code page."""
    return _decoded(raw).unicode_markup


def open_text(path: Path) -> TextIO:
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"{path.name} is too large: the limit for text is {limits.MAX_TEXT_BYTES >> 20} MiB."
        )
    # The head of a file may end in the middle of a character.
    encoding = _decoded(first_bytes(path, 1 << 16).rstrip(_NOT_ASCII)).original_encoding
    file = path.open(encoding=encoding or "utf-8", errors="replace")
    if file.read(1) != "\ufeff":
        file.seek(0)
    return file
