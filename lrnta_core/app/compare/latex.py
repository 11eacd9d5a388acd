"""Writes the comparison's table as LaTeX that needs no package, and fits the text width of A4.

The columns are dealt into two tables, and each row is the median over a run's seeds.
"""

import math
import re
import unicodedata
from collections.abc import Sequence

from lrnta_core.app.compare.table import without
from lrnta_core.method.sweep import SweepRow

# Each table's columns, with their headings and the format of their numbers.
_TABLES = (
    {
        "Seeds": ("Seeds", ""),
        "Relative error": (r"Relative\\error", ".5g"),
        "Negative entries": (r"Negative\\entries", ",.0f"),
        "Negative norm": (r"Negative\\norm", ".3g"),
        "Iterations": (r"Itera-\\tions", ",.0f"),
        "Seconds": ("Seconds", ".2f"),
    },
    {
        "Compression": (r"Compres-\\sion", ".1f"),
        "Chebyshev error": (r"Chebyshev\\error", ".3g"),
        "SSIM": ("SSIM", ".4f"),
        "R²": ("$R^2$", ".4f"),
        "PSNR (dB)": (r"PSNR\\(dB)", ".2f"),
        "Angle (°)": (r"Angle\\($^\circ$)", ".2f"),
    },
)
_ROWS_ON_A_PAGE = 10  # A tabular cannot break across pages, and a row may take five lines.
_LARGEST_PLAIN = 1e7  # A larger number gets an exponent, or it would not fit its column.
_SYMBOLS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": "$<$",
    ">": "$>$",
    "·": r"$\cdot$",
    '"': "''",
} | {symbol: f"\\{symbol}" for symbol in "&%$#_{}"}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}
_LONGEST_WORD = 14


def latex_table(rows: Sequence[SweepRow], shared: Sequence[str] = ()) -> str:
    """Return the LaTeX for the rows of `table.medians`. A note names the ``shared`` settings."""
    lines = [r"\begingroup\footnotesize\setlength{\tabcolsep}{2pt}"]
    for columns in _TABLES:
        headings = [_stacked(heading) for heading, _ in columns.values()]
        kinds = r"@{\extracolsep{\fill}}p{0.28\linewidth}" + "r" * len(columns) + "@{}"
        for first in range(0, len(rows), _ROWS_ON_A_PAGE):
            lines += [
                rf"\noindent\begin{{tabular*}}{{\linewidth}}{{{kinds}}}",
                r"\hline\noalign{\smallskip}",
                _line(["Run", *headings]),
                r"\hline\noalign{\smallskip}",
            ]
            for row in rows[first : first + _ROWS_ON_A_PAGE]:
                cells = (_cell(row[key], format) for key, (_, format) in columns.items())
                name = _text(without(shared, row["Run"]))
                lines.append(_line([rf"\raggedright\hangindent=1em {name}", *cells]))
            lines += [r"\hline", r"\end{tabular*}\par\medskip"]
    notes = [f"All runs: {_text(' · '.join(shared))}."] if shared else []
    notes.append("With several seeds, each number is the median over those that finished.")
    return "\n".join([*lines, r"\noindent\raggedright", *notes, r"\par\endgroup", ""])


def _stacked(heading: str) -> str:
    return r"\begin{tabular}[b]{@{}r@{}}" + heading + r"\end{tabular}"


def _line(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"


def _cell(value: float | str | None, format: str) -> str:
    if isinstance(value, str):
        return _text(value)
    if value is None or math.isnan(value):
        return "--"
    if math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    largest = _LARGEST_PLAIN if format == ",.0f" or format.endswith("g") else 1e4
    text = f"{value:{format}}"
    if "e" in text or abs(value) >= largest:
        digits, exponent = f"{value:.2e}".split("e")
        return rf"${digits}{{\cdot}}10^{{{int(exponent)}}}$"
    return text.replace("-", "$-$")


def _text(text: str) -> str:
    """Return a name in ASCII. A long word may break anywhere, so that it stays in its column."""
    words = []
    for word in text.split(" "):
        joint = r"\allowbreak{}" if len(word) > _LONGEST_WORD else ""
        words.append(joint.join(map(_character, word)))
    return re.sub(r" (?=\$\\cdot)", "~", " ".join(words))


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii():
        return _SYMBOLS.get(character, character)
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"
