"""Puts our JavaScript on a Streamlit page: viewers, charts, the upload field and the page sync.

All are one Streamlit component, whose other half is app.js.
"""

import base64
from typing import Any

import streamlit as st

from lrnta_core.app.session import visitors
from lrnta_core.app.session.visitor import Visitor
from lrnta_core.app.shell.routes import prefix
from lrnta_core.app.viewer.chart import Chart, PlotlyFeed
from lrnta_core.app.viewer.feed import Feed
from lrnta_core.app.viewer.messages import pack

# Each rerun sends only this small loader, which imports the real script. With no base path, it
# looks for that beside the page: behind a proxy that strips a prefix, the server cannot know its
# own address.
_LOADER = """
export default function (component) {
  const url = new URL(`${component.data.prefix}/viewer.js`, location.href);
  const loaded = import(url.href);
  const notice = document.createElement("p");
  notice.role = "alert";
  notice.textContent = `The app cannot load ${url.href}. If it is behind a proxy, that must pass
    /lrnta/, WebSockets included, as it does /_stcore/. Then reload this page.`;
  const complain = () => component.parentElement.replaceChildren(notice);
  const patience = setTimeout(() => component.parentElement.append(notice), 10000);
  loaded.finally(() => clearTimeout(patience)).then((viewer) => {
    notice.remove();
    viewer.update(component);
  }, complain);
  return () => loaded.then((viewer) => viewer.remove(component), () => {});
}
"""


def _mount(part: str, key: str, data: dict[str, Any], **options: Any) -> Any:
    component = st.components.v2.component("lrnta", js=_LOADER, isolate_styles=False)
    place = prefix() if prefix() != "/lrnta" else "./lrnta"
    return component(key=f"{part}-{key}", data={"part": part, "prefix": place, **data}, **options)


def arriving_visitor(pages: list[str]) -> Visitor:
    """Return this tab's visitor, and mount the part that reruns the page when their state changes.

    The first run of a Streamlit session only asks the tab which visitor it was, and then stops.
    """
    visitor = visitors.find(st.session_state.get("token"))
    remembered = (st.session_state.get("sync-page") or {}).get("remembered")
    if visitor is None and (remembered is not None or not st.context.headers):
        tab = remembered or {}
        known = visitors.find(tab.get("token"))
        visitor = known or visitors.admit()
        st.session_state["token"] = visitor.token
        # After a reload or a dropped connection, the address bar may lag behind the visitor.
        st.session_state["has new link"] = not (known and tab.get("isReturn"))
    data: dict[str, Any] = {
        "token": visitor and visitor.token,
        "version": visitor and visitor.jobs.version,
        "pages": pages,
    }
    if visitor is not None:
        visitor.feeds["plotly"] = PlotlyFeed()
    with st.container(key="sync"):
        _sync(data)
    if visitor is None:
        st.stop()
    return visitor


def viewer(visitor: Visitor, name: str, view: str, feed: Feed) -> None:
    """Mount a view that gets its data from ``feed``. ``view`` is a key of VIEWS in app.js."""
    visitor.feeds[name] = feed
    visitor.jobs.announce()
    _mount("viewer", name, {"name": name, "view": view})


def upload_field(place: str) -> None:
    _mount("upload", place, {"place": place, "limit": st.get_option("server.maxUploadSize")})


def chart(figure: Chart, key: str) -> None:
    """Mount a Plotly chart. Its zoom and its hidden curves last as long as its ``key``."""
    packed = base64.b64encode(pack(figure.describe())).decode()
    _mount("chart", key, {"key": key, "chart": packed})


@st.fragment
def _sync(data: dict[str, Any]) -> None:
    """Mount the page sync in a fragment, because a fragment's rerun waits for the page's run to
    end.

    Any other rerun interrupts that run, and can lose the callback of the click that began it.
    """
    _mount("sync", "page", data, on_remembered_change=st.rerun, on_stale_change=st.rerun)
