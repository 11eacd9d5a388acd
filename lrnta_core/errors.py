"""Defines `InputError`, which refuses bad input, and `explain`, which describes any failure."""

import logging


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what to change."""


# These modules are installed under another name than the one that is imported.
_DISTRIBUTIONS = {
    "PIL": "pillow",
    "bs4": "beautifulsoup4",
    "dask": '"dask[array,distributed]"',
    "distributed": '"dask[array,distributed]"',
}


def missing_package(error: ModuleNotFoundError, purpose: str) -> InputError:
    """Return an error that says what to install. ``purpose`` begins its message."""
    module = (error.name or str(error)).partition(".")[0]
    return InputError(
        f"{purpose} needs the package {module}, which is not installed. "
        f"Install it with: pip install {_DISTRIBUTIONS.get(module, module)}"
    )


def explain(error: Exception) -> str:
    """Describe a failure for the user. An unexpected one is also logged in full."""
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
