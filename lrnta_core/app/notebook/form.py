"""The menus for a run's format, method and sketch, above the Explorer's viewer."""

from typing import Any

import ipywidgets as widgets

from lrnta_core.app.explore.state import Exploration
from lrnta_core.method.labels import (
    FORMAT_NAMES,
    METHOD_NAMES,
    SKETCH_NAMES,
    method_name,
    sketch_kind,
)
from lrnta_core.method.sketches import SKETCHES
from lrnta_core.method.solvers.methods import describe_choice


class Form(widgets.HBox):
    """A row of three menus. Other settings, such as a sketch's sizes, stay as they were given."""

    def __init__(self, exploration: Exploration) -> None:
        first = exploration.settings
        sketches = {name: SKETCHES[kind]() for kind, name in SKETCH_NAMES.items()}
        sketches[SKETCH_NAMES.get(sketch_kind(first)) or describe_choice(first.sketch)] = (
            first.sketch
        )
        choices: dict[str, dict[str, Any]] = {
            "format": {name: key for key, name in FORMAT_NAMES.items()},
            "method": {name: key for key, name in METHOD_NAMES.items()}
            | {method_name(first): first.method},
            "sketch": sketches,
        }

        def field(name: str, options: dict[str, Any]) -> widgets.Dropdown:
            look = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}
            value = getattr(first, name)
            label = name.capitalize()
            menu = widgets.Dropdown(options=options, value=value, description=label, **look)
            menu.observe(lambda change: exploration.choose(**{name: change.new}), "value")
            return menu

        fields = [field(name, options) for name, options in choices.items()]
        super().__init__(fields, layout={"flex_flow": "row wrap"})
