"""x"""

from lrnta_core.scenes.io.readers.table.reader import can_open, open

__all__ = ["can_open", "open"]
