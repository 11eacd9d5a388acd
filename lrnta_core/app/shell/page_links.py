"""What each page keeps in its URL. frame.py writes that, and follows it when a tab opens."""

from dataclasses import replace
from typing import Any

from lrnta_core.app.compare.link import follow_queue, queue_link
from lrnta_core.app.compress.targets import LINK_NAMES
from lrnta_core.app.session.links import read_link, write_link
from lrnta_core.app.session.recipe import File
from lrnta_core.app.session.visitor import Visitor

Query = dict[str, list[str]]

# This is all that a link says of a file, so that whoever follows it knows what is missing.
OF_A_FILE = {"data": "file"}
_FILE_IS_MISSING = (
    "This link was made for a file, and carries neither that file nor its settings. What you see "
    "is other data. Open the file on the Data page."
)


class PageLink:
    """The URL of a page that shows the visitor's data: that data, and the settings of a run.

    A subclass adds the parameters of its own page.
    """

    def write(self, visitor: Visitor) -> dict[str, str]:
        """Return the parameters that repeat what the page shows."""
        is_file = isinstance(visitor.workspace.preparation.recipe.source, File)
        return dict(OF_A_FILE) if is_file else self._write(visitor)

    def follow(self, visitor: Visitor, query: Query) -> list[str]:
        """Give the visitor what a URL asks for. Return a message for each part that is not used."""
        if query.get("data") == [OF_A_FILE["data"]]:
            return [_FILE_IS_MISSING]
        return self._follow(visitor, dict(query))

    def _write(self, visitor: Visitor) -> dict[str, str]:
        return _data_and_settings(visitor, with_aim=True)

    def _follow(self, visitor: Visitor, query: Query) -> list[str]:
        preparation, settings, problems = read_link(query)
        visitor.follow_link(preparation, settings)
        if settings.error_limit:  # Only a run can tell which ranks meet it, as it may raise them.
            visitor.workspace.exploration.start()
        return problems


class CompareLink(PageLink):
    """Compare's URL also has its runs."""

    def _write(self, visitor: Visitor) -> dict[str, str]:
        return super()._write(visitor) | queue_link(visitor)

    def _follow(self, visitor: Visitor, query: Query) -> list[str]:
        runs = query.pop("runs", [])
        return super()._follow(visitor, query) + follow_queue(visitor, runs)


class CompressLink(PageLink):
    """Compress's URL also has the file's target."""

    def _write(self, visitor: Visitor) -> dict[str, str]:
        # A target of ranks follows Explore's, so those must not move once the link is open.
        query = _data_and_settings(visitor, with_aim=False)
        query.pop("weights", None)  # On this page, that name is for the file's weights.
        return query | visitor.workspace.compress.query

    def _follow(self, visitor: Visitor, query: Query) -> list[str]:
        target = {name: query.pop(name)[-1] for name in LINK_NAMES if name in query}
        return super()._follow(visitor, query) + visitor.workspace.compress.follow_link(target)


def _data_and_settings(visitor: Visitor, with_aim: bool) -> dict[str, str]:
    """Return Explore's parameters, with its tolerance or compression or else with its ranks."""
    chosen = visitor.workspace.exploration
    aim: dict[str, Any] = chosen.aim._asdict() if with_aim and chosen.aim else {}
    settings = replace(chosen.settings, ranks=chosen.shown_ranks, **aim)
    return write_link(visitor.workspace.preparation.recipe, settings)
