"""The one exception with which input is refused."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what to change."""


_DISTRIBUTIONS = {
    "PIL": "pillow",
    "bs4": "beautifulsoup4",
    "dask": '"dask[array,distributed]"',
    "distributed": '"dask[array,distributed]"',
}


def missing_package(error: ModuleNotFoundError, purpose: str) -> InputError:
    module = (error.name or str(error)).partition(".")[0]
    return InputError(
        f"{purpose} needs the package {module}, which is not installed. "
        f"Install it with: pip install {_DISTRIBUTIONS.get(module, module)}"
    )
