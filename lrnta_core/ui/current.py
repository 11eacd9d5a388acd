"""This session's data, settings and run, which every page shares."""

from dataclasses import replace

import streamlit as st

from lrnta_core.live.current import Current
from lrnta_core.live.link import read_link, write_link
from lrnta_core.live.recipe import BuiltIn, Recipe
from lrnta_core.live.run import Run
from lrnta_core.live.settings import Settings, feasible_ranks
from lrnta_core.progress import report
from lrnta_core.ui.jobs import background, forget
from lrnta_core.ui.session import kept
from lrnta_core.ui.text import plain, shape_text


def current_data() -> Current:
    """The data as prepared on the Data page: at first, dark-subtracted Indian Pines."""
    store = kept()
    if "arrived" in store:
        _adopt(store.pop("arrived"))
    if "current" not in store:
        _adopt(Current.make(Recipe.default(BuiltIn())))
    return store["current"]


def current_settings() -> Settings:
    """The settings now chosen, which suit the current data."""
    current_data()
    return kept()["settings"]


def choose_settings(settings: Settings) -> None:
    kept()["settings"] = settings


def current_run() -> Run | None:
    current_data()
    return kept().get("run")


def drop_run() -> None:
    if (run := kept().pop("run", None)) is not None:
        run.stop()


def request_data(recipe: Recipe, label: str) -> bool:
    """Make `recipe` the current data in the background, and say whether it is so by now.

    Until it succeeds, the data and the run stay as they are. It goes on if the user changes page.
    """
    now, store = current_data(), kept()

    def make() -> bool:
        made = Current.make(recipe, now)
        report(label, 1, 1)  # raises if this request has been cancelled or overtaken
        store["arrived"] = made
        return True

    if recipe != now.key:
        background("data", (recipe, edition()), make, label)
    if recipe != current_data().key:
        return False
    forget("data")
    return True


def edition() -> int:
    """A number that changes with the data. In a widget's key, it resets the widget then."""
    return kept().get("edition", 0)


def open_link() -> None:
    """Take data and settings from the URL if this is the session's first look, and report on it."""
    store = kept()
    if "current" not in store and st.query_params:
        now, settings, store["link problems"] = read_link(st.query_params.to_dict())
        _adopt(now)
        store["settings"] = store["linked"] = settings
    if store.get("linked") == current_settings():
        for problem in store["link problems"][:8]:
            st.warning(plain(problem), icon=":material/link_off:")


def update_link() -> None:
    query = write_link(current_data().key, current_settings())
    if query != st.query_params.to_dict():
        st.query_params.from_dict(query)


def describe(now: Current) -> str:
    """The data in a line of Markdown."""
    recipe = now.key
    steps = {
        "cropped": recipe.cropped,
        "some bands": recipe.bands is not None,
        "dark subtracted": recipe.dark is not None,
        "scaled": recipe.scale,
    }
    done = [name for name, applied in steps.items() if applied]
    return ", ".join([f"**{plain(now.dataset.name or 'Data')}**", shape_text(now.shape), *done])


def _adopt(new: Current) -> None:
    store = kept()
    old: Current | None = store.get("current")
    settings: Settings = store.get("settings") or Settings(())
    if old is not None and old.key.source == new.key.source:
        ranks = feasible_ranks(new.shape, settings.format, settings.ranks)
    else:
        ranks = new.default_ranks(settings.format)
    drop_run()
    store.pop("linked", None)
    store.update(current=new, settings=replace(settings, ranks=ranks), edition=edition() + 1)
