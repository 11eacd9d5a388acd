"""The one exception with which input is refused."""


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and what to change."""
