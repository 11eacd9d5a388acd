"""The app's figures as a Jupyter widget."""

from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import traitlets
from anywidget import AnyWidget

from lrnta_core.plots.theme import Figure, chart_script, to_json


class Charts(AnyWidget):
    """A row of figures that update in place. `on_click` gets a figure's key and the point."""

    _esm = chart_script(Path(__file__).with_name("charts.js"))
    figures = traitlets.List[dict[str, Any]]().tag(sync=True)

    def __init__(self, on_click: Callable[[str, dict[str, Any]], None] | None = None) -> None:
        super().__init__()
        self._on_click = on_click
        self.on_msg(self._receive)

    def show(self, figures: Mapping[str, Figure]) -> None:
        self.figures = [
            {
                "key": key,
                "figure": to_json(figure),
                "height": figure["layout"]["height"],
                "width": 3 if "coloraxis" in figure["layout"] else 1,
            }
            for key, figure in figures.items()
        ]

    def _receive(self, _: Any, message: dict[str, Any], __: Any) -> None:
        if message.get("want") == "plotly":
            self.send({}, [(files("plotly") / "package_data" / "plotly.min.js").read_bytes()])
        elif self._on_click is not None and "point" in message:
            self._on_click(message["key"], message["point"])
