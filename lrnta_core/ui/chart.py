"""A Plotly chart that updates in place.

``st.plotly_chart`` mounts its chart anew whenever the figure changes, which flickers and loses the
zoom. This calls ``Plotly.react``, with the plotly.js of the installed package: no network needed.
"""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import streamlit as st
from streamlit.components.v1 import declare_component

from lrnta_core.plots.theme import chart_script, to_json
from lrnta_core.ui.frame import guarded

_component = st.components.v2.component(
    "lrnta_chart",
    js=chart_script(Path(__file__).with_name("chart.js")),
    isolate_styles=False,
)


def chart(figure: Any, key: str, on_click: Callable[[dict[str, Any]], None] | None = None) -> None:
    """Draw a figure: a dictionary or a ``go.Figure``.

    `on_click` gets the point clicked: its ``x``, ``y``, ``curve``, ``point`` and ``customdata``.
    """
    layout = figure["layout"] if isinstance(figure, dict) else figure.layout.to_plotly_json()
    height = int(layout.get("height") or 320)
    name = "chart-" + key.replace("__", "-")  # Streamlit reserves "__" in components' keys

    def clicked() -> None:
        if on_click is not None and (point := st.session_state[name].get("click")):
            with guarded():
                on_click(point)

    data = {
        "key": key,
        "figure": to_json(figure),
        "height": height,
        "library": _library_url(),
        "clickable": on_click is not None,
    }
    _component(key=name, data=data, height=height, on_click_change=clicked)


def _library_url() -> str:
    # Declaring a folder as a component is the public way to have Streamlit serve it.
    if "plotly_url" not in st.session_state:
        served = declare_component("plotly", path=str(files("plotly") / "package_data"))
        parts = [st.get_option("server.baseUrlPath").strip("/"), "component", served.name]
        st.session_state["plotly_url"] = "/" + "/".join(filter(None, parts)) + "/plotly.min.js"
    return st.session_state["plotly_url"]
