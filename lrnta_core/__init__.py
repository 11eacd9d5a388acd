"""Low-rank nonnegative tensor approximation."""

from lrnta_core.dataset import Dataset
from lrnta_core.errors import InputError

__all__ = ["Dataset", "InputError"]
