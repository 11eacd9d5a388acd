"""Tells a table from prose that merely has some numbers in it, before the reader parses it."""

import re
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.readers.table.layout import COMMENT
from lrnta_core.scenes.io.readers.table.numbers import is_number

_RULE = r"\|?( *:?-+:? *\|)+( *:?-+:?)?"  # the line under the header of a Markdown table
_FENCE = r"```\w*"
_WORD = r"[^\W\d_]+[.,;:!?]?"
_SENTENCE_WORDS, _SENTENCES = 4, 3  # the fewest that make a sentence, and that make prose
_CHARACTERS = 500  # of each line, which are enough to judge it


def refuse_prose(path: Path, sample: list[str]) -> None:
    """Refuse Markdown, and a text that has more sentences than rows of numbers.

    An instrument's long header passes, since it is made of settings and not of sentences. So does
    any text above the table in a file that is named as a table.
    """
    lines = [line.strip()[:_CHARACTERS] for line in sample]
    has_rule = any("--" in line and re.fullmatch(_RULE, line) for line in lines)
    has_text = any("|" not in line for line in lines)
    is_markdown = (has_rule and has_text) or any(re.fullmatch(_FENCE, line) for line in lines)
    rows = sum(bool(re.search("[0-9]", line)) and not _is_sentence(line) for line in lines)
    sentences = sum(_is_sentence(line) and not _is_remark(line) for line in lines)
    is_prose = sentences > rows and (sentences >= _SENTENCES or not rows)
    if is_markdown or (is_prose and path.suffix.lower() not in (".csv", ".tsv")):
        raise InputError(
            f"{path.name} is {'Markdown' if is_markdown else 'prose'}, not a table of numbers. "
            "If it has a table inside, save that alone as CSV."
        )


def _is_sentence(line: str) -> bool:
    """Whether a line is mostly words. A row with a long label has a delimiter before a number."""
    parts = line.split()
    words = sum(bool(re.fullmatch(_WORD, part)) for part in parts)
    is_delimited = re.search(r"[,;\t|] ?-?[0-9][-+.0-9eE]*([,;\t|]|$)", line)
    return words >= _SENTENCE_WORDS and words > sum(map(is_number, parts)) and not is_delimited


def _is_remark(line: str) -> bool:
    """Whether a line is a comment, or a setting such as "Scans to average: 10"."""
    is_setting = re.match(r"[^:=]{1,60}[:=]\s*\S", line) and not line.endswith(".")
    return bool(is_setting or COMMENT.match(line))
