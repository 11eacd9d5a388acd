"""The reader of CSV and other tables of text. Start with ``reader.open``.

``prose`` refuses text that is not a table. ``layout`` finds the rows and columns that hold numbers,
and ``numbers`` parses their cells. ``margins`` drops rows of totals. ``wavelengths`` finds the row
or column that holds the wavelengths.
"""

from lrnta_core.scenes.io.readers.table.reader import can_open, open

__all__ = ["can_open", "open"]
