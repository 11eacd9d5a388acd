"""What `assess` returns: a dict that a notebook shows as a rounded table, with units."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from lrnta_core.reprs import Rows, html_table, text_table

# Each of these measures is a share, from 0 to 1. The text says of what.
SHARES = {
    "classes_changed": "of the pixels get another class",
    "classes_changed_refitted": "the same, with the classifier fitted again",
    "anomalies_kept": "of the strongest anomalies stay among them",
    "anomalies_kept_refitted": "the same, with the detector fitted again",
    "accuracy": "of the test pixels are classed correctly",
    "accuracy_refitted": "the same, with the classifier fitted again",
    "original_accuracy": "of the test pixels are classed correctly in the original",
}


class Assessment(dict[str, float]):
    """The measures by name, unrounded.

    Of the user's own ``products``, those in ``discrete`` give whole numbers, so that their measure
    is the share that changed.
    """

    def __init__(
        self,
        measures: Mapping[str, float] | Any = (),
        products: Collection[str] = (),
        discrete: Collection[str] = (),
    ) -> None:
        super().__init__(measures)
        self._products, self._discrete = tuple(products), tuple(discrete)

    def _rows(self) -> Rows:
        return {str(name): self._cells(name, value) for name, value in self.items()}

    def _cells(self, name: str, value: Any) -> tuple[str, str]:
        if not isinstance(value, Real):  # A user may add anything to a dict.
            return str(value), ""
        if name in SHARES or name in self._discrete:
            return f"{100 * value:.3g} %", SHARES.get(name, "of its values changed")
        units = "in its own units" if name in self._products else "on a scale from −1 to 1"
        return f"{value:.3g}", f"RMS error, {units}"

    def _repr_html_(self) -> str:
        return html_table("Assessment", self._rows())

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(text_table("Assessment", self._rows()))
