"""Failures in words."""

import logging

from lrnta_core.errors import InputError, missing_package


def explain(error: Exception) -> str:
    """Put a failure in words for the user. What is not the input's fault is logged in full."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, ModuleNotFoundError):
        return str(missing_package(error, "This"))
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Crop the data or lower the ranks."
    if isinstance(error, OSError):
        return f"A file could not be read or written: {error.strerror or error}."
    logging.getLogger("lrnta").error("Unexpected failure", exc_info=error)
    return f"Something went wrong ({type(error).__name__}). The server's log has the details."
