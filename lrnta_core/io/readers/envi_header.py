"""The text of an ENVI header."""

import re
from pathlib import Path

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.io.text import decode, read_text, squeezed

_ALIASES = {
    "wavelengths": "wavelength",
    "wavelengthunit": "wavelengthunits",
    "wavelengthsunits": "wavelengthunits",
    "badbandlist": "bbl",
}
_FREE_TEXT = ("description", "history")


def is_header(head: bytes) -> bool:
    return bool(re.match(r"(\s*[;#].*\n)*\s*ENVI\s*\n.*=", decode(head), re.IGNORECASE))


class Header:
    """A header's fields, looked up without regard to case or spacing. Empty ones are absent."""

    def __init__(self, path: Path) -> None:
        self.name = path.name
        self._values: dict[str, list[str]] = {}
        lines = iter(read_text(path).split("\n"))
        key = None
        for line in lines:
            line = line.strip()
            if line.startswith((";", "#")) or not line:
                continue
            if line.startswith("{") and key:  # a list that starts on the line after its key
                value = line
            elif "=" in line:
                name, value = (part.strip() for part in line.split("=", 1))
                key = _ALIASES.get(squeezed(name), squeezed(name))
            else:
                continue
            if value[:2] in ('"{', "'{"):
                value = value[1:]
            if value.startswith("{"):
                parts = [self._uncommented(key, value[1:])]
                while "}" not in parts[-1]:
                    if (more := next(lines, None)) is None:
                        raise InputError(f"{self.name} is truncated: {key!r} has no closing brace.")
                    parts.append(self._uncommented(key, more))
                value = "\n".join(parts).rpartition("}")[0]
            else:
                value = re.split(r";|\s#", value)[0]
            if value := value.strip().strip("\"'"):
                self._values.setdefault(key, []).append(value)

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
        items = re.findall(r"[^\s,]+", self.text(key) or "")
        return np.array([self._parsed(key, item) for item in items]) if items else None

    def per_band(self, key: str, bands: int) -> np.ndarray | None:
        numbers = self.numbers(key)
        if numbers is not None and len(numbers) != bands:
            raise InputError(
                f"{self.name} disagrees with itself: it has {bands} bands, "
                f"but {len(numbers)} values in {key!r}."
            )
        return numbers

    def _parsed(self, key: str, text: str) -> float:
        try:
            return float(text.replace("−", "-"))
        except ValueError:
            raise InputError(f"In {self.name}, {key!r} has {text[:40]!r} for a number.") from None

    @staticmethod
    def _uncommented(key: str, line: str) -> str:
        if key in _FREE_TEXT:
            return line
        if line.lstrip().startswith((";", "#")):
            return ""
        code, _, comment = line.partition(";")
        if "}" in code or not comment:
            return code
        # A semicolon before a number or the closing brace is no comment, and must not hide them.
        return line if re.match(r"\s*[-+.0-9]+\s*([;,}]|$)|.*\}\s*$", comment) else code
