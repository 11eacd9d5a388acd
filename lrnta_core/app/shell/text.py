"""Escapes users' text, such as file names, so that Streamlit does not read it as Markdown."""

import re


def plain(text: object) -> str:
    """Escape text for Streamlit's Markdown, so that it shows as it is, on one line."""
    flat = " ".join(str(text).split())
    # Escapes do not stop Streamlit from finding links, icons and emoji. An invisible joiner does.
    flat = re.sub(r"(?<=[:@])(?=\S)|(?<=www)(?=\.)", "\u2060", flat, flags=re.IGNORECASE)
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", flat)
