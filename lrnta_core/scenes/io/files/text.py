"""Reads the start of a file, or all of it as text in whichever encoding it has."""

from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.files import limits


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def decode_text(raw: bytes) -> str:
    """Decode bytes by their byte order mark, or else as UTF-8 or a Western code page."""
    from bs4 import UnicodeDammit

    if not raw:  # UnicodeDammit would log a warning
        return ""
    return UnicodeDammit(raw, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup or ""


def read_text(path: Path) -> str:
    """Read a whole file as text, and turn any system's line breaks into newlines."""
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"{path.name} is too large: the limit for text is {limits.MAX_TEXT_BYTES >> 20} MiB."
        )
    return decode_text(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
