"""Finds and parses ENVI headers, including the untidy ones that GDAL refuses."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.files.names import siblings, squeezed
from lrnta_core.scenes.io.files.text import decode_text, first_bytes, read_text

_ALIASES = {
    "wavelengths": "wavelength",
    "wavelengthunit": "wavelengthunits",
    "wavelengthsunits": "wavelengthunits",
    "badbandlist": "bbl",
}
_FREE_TEXT = r"description|history|.*names"
_CLOSING = {"{": "}", "[": "]"}


def is_header(path: Path, head: bytes) -> bool:
    """Whether a file is an ENVI header. ESRI's are named .hdr too, but have no equals sign."""
    if path.suffix.lower() == ".hdr":
        return b"=" in head or b"ENVI" in head
    pattern = r"(\s*[;#].*[\r\n])*\s*ENVI\s*[\r\n].*="
    return b"=" in head and bool(re.match(pattern, decode_text(head), re.IGNORECASE))


def header_of(path: Path) -> Path | None:
    """Find the ENVI header beside a data file."""
    found = siblings(path, f"{path.name}.hdr", f"{path.stem}.hdr")
    return next((file for file in found if is_header(file, first_bytes(file))), None)


def tiff_header(path: Path) -> "EnviHeader | None":
    """The header in which ENVI keeps a TIFF's wavelengths and bad bands, if there is one."""
    header = EnviHeader(found) if (found := header_of(path)) else None
    return header if header and header.describes_tiff else None


class EnviHeader:
    """A header's fields, looked up without regard to case or spacing. Empty ones are absent.

    ``fields`` has each as it would be written again: by its name, and a list in its braces.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, path.name
        self.fields: dict[str, str] = {}
        self._values: dict[str, list[str]] = {}
        lines = iter(read_text(path).split("\n"))
        key = name = ""
        for line in lines:
            value = line.strip()
            if value.startswith((";", "#")) or not ("=" in value or (key and value[:1] == "{")):
                continue
            if value[0] != "{":  # else a list that starts on the line after its key
                name, value = (part.strip() for part in value.split("=", 1))
                key = _ALIASES.get(squeezed(name), squeezed(name))
            if value[:2] in ('"{', "'{"):
                value = value[1:]
            is_list = bool(re.match(r"\{|\[\s*([-+.0-9'\"]|$)", value))
            if is_list:
                value = self._read_list(key, value, lines)
            else:
                value = re.split(r";|\s#(?![0-9])", value)[0]
            if value := value.strip().strip("\"'"):
                self._values.setdefault(key, []).append(value)
                self.fields[" ".join(name.lower().split())] = f"{{{value}}}" if is_list else value

    @property
    def describes_tiff(self) -> bool:
        return "tiff" in (self.text("file type") or "").lower()

    def text(self, key: str) -> str | None:
        values = self._values.get(squeezed(key), [])
        if len({"".join(value.lower().split()) for value in values}) > 1:
            raise InputError(f"{self.name} gives {key!r} twice, with different values.")
        return values[0] if values else None

    def integer(self, key: str, default: int | None = None, least: int = 0) -> int:
        number = self.number(key)
        if number is None:
            if default is None:
                raise InputError(f"{self.name} is not a complete ENVI header: it lacks {key!r}.")
            return default
        if not number.is_integer() or number < least:
            raise InputError(
                f"In {self.name}, {key!r} must be a whole number of at least {least}, "
                f"not {self.text(key)!r}."
            )
        return int(number)

    def number(self, key: str) -> float | None:
        text = self.text(key)
        if text is None or squeezed(text) in ("none", "null", "na", "unknown"):
            return None
        if re.fullmatch(r"[-+]?[0-9]+,([0-9]{1,2}|[0-9]{4,})", text):
            text = text.replace(",", ".")
        return self._parsed(key, text)

    def numbers(self, key: str) -> np.ndarray | None:
        text = re.sub(r"np\.\w+\(|array\(", "", self.text(key) or "")  # as Python prints them
        items = re.findall(r"[^\s,'\"()\[\]]+", text)
        return np.array([self._parsed(key, item) for item in items]) if items else None

    def per_band(self, key: str, bands: int) -> np.ndarray | None:
        numbers = self.numbers(key)
        if numbers is not None and len(numbers) != bands:
            raise InputError(
                f"{self.name} disagrees with itself: it has {bands} bands, "
                f"but {len(numbers)} values in {key!r}."
            )
        return numbers

    def _read_list(self, key: str, start: str, lines: Iterator[str]) -> str:
        """Return the inside of the list that begins in ``start``, reading on until it closes."""
        closing = _CLOSING[start[0]]
        parts = [_uncommented(key, start[1:])]
        while closing not in parts[-1]:
            if (more := next(lines, None)) is None:
                raise InputError(f"{self.name} is truncated: {key!r} has no closing brace.")
            parts.append(_uncommented(key, more))
        return "\n".join(parts).rpartition(closing)[0]

    def _parsed(self, key: str, text: str) -> float:
        try:
            return float(text.replace("−", "-"))
        except ValueError:
            raise InputError(f"In {self.name}, {key!r} has {text[:40]!r} for a number.") from None


def _uncommented(key: str, line: str) -> str:
    """Remove the comment from one line of the list called ``key``."""
    if re.fullmatch(_FREE_TEXT, key):
        return "" if key.endswith("names") and line.lstrip().startswith(";") else line
    if re.match(r"\s*(;|#(?![^\s,]*\s*[,}]))", line):
        return ""
    code, _, comment = line.partition(";")
    if "}" in code or not comment:
        return code
    # A semicolon before a number or the closing brace is no comment, and must not hide them.
    return line if re.match(r"\s*[-+.0-9]+\s*([;,}]|$)|.*\}\s*$", comment) else code
