"""A file's bytes as text."""

from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.files import limits


def first_bytes(path: Path, count: int = 4096) -> bytes:
    with path.open("rb") as file:
        return file.read(count)


def decode_text(raw: bytes) -> str:
    """Text with a byte order mark, in UTF-8, or in a Western code page."""
    from bs4 import UnicodeDammit

    if not raw:  # for which the library logs a complaint
        return ""
    return UnicodeDammit(raw, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup or ""


def read_text(path: Path) -> str:
    """A whole file, with the line breaks of any system."""
    if path.stat().st_size > limits.MAX_TEXT_BYTES:
        raise InputError(
            f"{path.name} is too large: the limit for text is {limits.MAX_TEXT_BYTES >> 20} MiB."
        )
    return decode_text(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
