"""The widgets in which a run's settings are chosen."""

from dataclasses import replace

import ipywidgets as widgets

from lrnta_core.formats import FORMATS
from lrnta_core.live.settings import (
    FORMAT_NAMES,
    METHOD_NAMES,
    SKETCH_NAMES,
    SKETCHES,
    Settings,
    default_ranks,
    feasible_ranks,
)

ROW = {"flex_flow": "row wrap", "align_items": "center"}
LABELLED = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}


def dropdown(label: str, names: dict, value: object) -> widgets.Dropdown:
    options = [(name, key) for key, name in names.items()]
    return widgets.Dropdown(options=options, value=value, description=label, **LABELLED)


class Form(widgets.HBox):
    """What it has no field for, such as a sketch's sizes, stays as it was first given."""

    def __init__(self, shape: tuple[int, ...], first: Settings) -> None:
        self._shape, self._first = shape, first
        self._format = dropdown("Format", FORMAT_NAMES, first.format)
        self._method = dropdown("Method", METHOD_NAMES, first.method)
        self._sketch = dropdown("Sketch", SKETCH_NAMES, first.sketch_kind)
        self._ranks = widgets.HBox()
        self._offer_ranks()
        self._format.observe(lambda _: self._offer_ranks(), "value")
        fields = [self._format, widgets.Label("Ranks"), self._ranks, self._method, self._sketch]
        super().__init__(fields, layout=ROW)

    def settings(self) -> Settings:
        first, kind, format = self._first, self._sketch.value, self._format.value
        asked = tuple(field.value for field in self._ranks.children)
        return replace(
            first,
            ranks=feasible_ranks(self._shape, format, asked),
            format=format,
            method=self._method.value,
            sketch=first.sketch if kind == first.sketch_kind else SKETCHES[kind](),
        )

    def _offer_ranks(self) -> None:
        first, format = self._first, self._format.value
        ranks = first.ranks if format == first.format else default_ranks(self._shape, format)
        self._ranks.children = [
            widgets.BoundedIntText(rank, min=1, max=limit, layout={"width": "60px"})
            for rank, limit in zip(ranks, FORMATS[format].max_ranks(self._shape), strict=True)
        ]
