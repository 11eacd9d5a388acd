"""Keeping users' text as text."""

import re


def plain(text: object) -> str:
    """Escape text for Streamlit's Markdown, so that it shows as it is, on one line."""
    flat = " ".join(str(text).split())
    # Links, icons and emoji are spotted after escapes are read; an unseen joiner breaks them up.
    flat = re.sub(r"(?<=[:@])(?=\S)|(?<=www)(?=\.)", "\u2060", flat, flags=re.IGNORECASE)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", flat)
