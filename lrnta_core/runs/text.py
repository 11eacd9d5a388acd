"""Names and numbers for people."""

import math
import re


def file_stem(name: str) -> str:
    """A name for a download that is harmless in a header, a shell and any file system."""
    return re.sub(r"\W+", "_", name).strip("_")[:60] or "data"


def size_text(count: float) -> str:
    """A number of bytes, such as "34 MB"."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def number_text(value: float | None, spec: str) -> str:
    return "–" if value is None or math.isnan(value) else format(value, spec)
