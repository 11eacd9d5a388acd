"""What surrounds every page: its heading, its URL, its sidebar and its error messages.

A page's script runs inside ``with page(title) as visitor``, and calls `ready` to get its data.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import streamlit as st

from lrnta_core.app.data.questions import ask_what_is_open
from lrnta_core.app.session import visitors
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.visitor import Visitor, Workspace
from lrnta_core.app.shell.page_links import OF_A_FILE, PageLink
from lrnta_core.app.shell.text import plain
from lrnta_core.app.shell.widgets import closable
from lrnta_core.errors import explain
from lrnta_core.text import count_text, shape_text

_NO_LINK = "The link's settings are not used: this page has data and settings of its own."
_NOT_IN_THE_LINK = ":material/link_off: A link does not carry this file."
_HOW_TO_SHARE = "To share a result, download a report, or a script to send with the file."


@contextmanager
def page(
    title: str,
    purpose: str = "",
    *,
    link: PageLink | None = None,
    has_link: bool = False,
    as_given: bool = False,
) -> Iterator[Visitor]:
    """Draw a page's heading, yield its visitor, and show any exception as a message.

    ``purpose`` is the subtitle of a page that has data of its own. Without one, the subtitle and
    the URL describe the visitor's data, and ``link`` can add the page's own parameters.
    ``has_link`` says that a page with data of its own reads its URL itself. ``as_given`` says that
    the page shows the data before any dark subtraction or scaling.
    """
    st.set_page_config(page_title=f"{title} · lrnta")
    visitor = visitors.find(st.session_state["token"]) or visitors.admit()
    with _failures_in_words():
        if purpose:
            problems = [_NO_LINK] if st.query_params and not has_link else []
        else:
            link = link or PageLink()
            _follow_link(visitor, link)
            visitor.wait_for_data(0.3)
            _write_link(visitor, link)
            problems = visitor.link_problems
            preparation = visitor.workspace.preparation
            purpose = plain(awaited(visitor) or "") or describe_data(preparation, as_given)
        with st.container(horizontal=True, vertical_alignment="bottom", key="heading"):
            st.title(title, anchor=False, width="content")
            st.caption(purpose)
            if link:
                link_note(visitor)
        with st.container():
            for problem in problems:
                st.warning(plain(problem), icon=":material/link_off:")
        yield visitor


def link_note(visitor: Visitor) -> None:
    """Say so if the URL does not carry the visitor's data."""
    if visitor.written_link == OF_A_FILE:
        st.caption(_NOT_IN_THE_LINK, help=_HOW_TO_SHARE, width="content")


def sidebar(*forms: Callable[[Visitor], None]) -> None:
    """Register the sidebar's forms, which `draw_sidebar` draws after the page."""
    st.session_state["forms"] = forms


def draw_sidebar(visitor: Visitor) -> None:
    """Draw the forms. Widgets inside a page's script lose a change if the user leaves at once."""
    forms = st.session_state.pop("forms", ())
    if st.session_state.get("has sidebar") and not forms:
        # Streamlit removes a sidebar only at the end of the run after the one that emptied it.
        visitor.jobs.redraw()
    st.session_state["has sidebar"] = bool(forms)
    with st.sidebar, _failures_in_words():
        for form in forms:
            form(visitor)


@contextmanager
def _failures_in_words() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        st.error(plain(explain(error)), icon=":material/error:")


def awaited(visitor: Visitor) -> str | None:
    """Return a message about the data that is uploading or loading, or None if none is."""
    if sent := visitor.uploads.under_way.get("data"):
        return f"Uploading {sent[0]}…"
    return f"Loading {wanted.source.name}…" if (wanted := visitor.wanted) else None


def ready(
    visitor: Visitor, needs_entries: bool = False, only_shows: bool = False
) -> Workspace | None:
    """Return the workspace if the page can use it. Otherwise show the reason, and return None.

    ``needs_entries`` refuses a tensor that exists only as factors. ``only_shows`` accepts data
    whose band axis or no-data value is still in doubt.
    """
    with st.container():
        if visitor.problem and not visitor.is_problem_closed:
            kept = plain(visitor.workspace.preparation.dataset.name or "the data before")
            message = f"{plain(visitor.problem)} Still shown: {kept}."
            closable(st.error, message, visitor.close_problem, key="problem")
        if waiting := awaited(visitor):
            st.info(f"{plain(waiting)} This page will follow.", icon=":material/hourglass:")
        elif ask_what_is_open(visitor) and not only_shows:
            return None
        elif needs_entries and visitor.workspace.preparation.in_factors:
            entries = count_text(math.prod(visitor.workspace.preparation.shape))
            st.info(
                f"This page needs every entry, and this tensor has {entries}. Explore works on its "
                "factors. Or choose other data on the Data page."
            )
            return None
    return None if waiting else visitor.workspace


def describe_data(now: Preparation, as_given: bool = False) -> str:
    """Return a line of Markdown with the data's name, shape and preparation."""
    recipe = now.recipe
    steps = {"cropped": recipe.cropped, "some bands": recipe.bands is not None}
    if not as_given:
        steps["dark subtracted"] = now.dataset.dark is not None
        steps["scaled"] = recipe.scale or now.dataset.gain != 1
    done = [name for name, applied in steps.items() if applied]
    return ", ".join([f"**{plain(now.dataset.name or 'Data')}**", shape_text(now.shape), *done])


def whole_query() -> dict[str, list[str]]:
    """Return the URL's parameters, each with all of its values."""
    return {name: st.query_params.get_all(name) for name in st.query_params}


def _follow_link(visitor: Visitor, link: PageLink) -> None:
    """Apply the URL's settings on a session's first run, unless the app wrote that URL itself."""
    own = {name: [value] for name, value in (visitor.written_link or {}).items()}
    if st.session_state.pop("has new link", False) and (query := whole_query()) and query != own:
        visitor.link_problems = link.follow(visitor, query)
        visitor.written_link = link.write(visitor)


def _write_link(visitor: Visitor, link: PageLink) -> None:
    if (query := link.write(visitor)) != visitor.written_link:
        visitor.written_link, visitor.link_problems = query, []
    if query != st.query_params.to_dict():
        st.query_params.from_dict(query)
