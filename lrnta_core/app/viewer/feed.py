"""Feeds, which answer the viewer's requests.

Each page has a subclass of `Feed`. The app's socket and the Jupyter widget call it through `reply`.
"""

from collections.abc import Callable, Mapping
from typing import Any

from lrnta_core.app.viewer.display import Display, id_of
from lrnta_core.app.viewer.messages import pack
from lrnta_core.errors import explain
from lrnta_core.method.data.dataset import Dataset

Message = dict[str, Any]


class Gone(Exception):
    """Raised when the thing that was asked for has been replaced. The next news has the new one."""


class Feed:
    """The server's side of one view. A request ``{"ask": name, ...}`` calls the method
    ``ask_name``.

    "news" asks for the current state, and "do" carries out a command. These two return at once, and
    must be answered in the order asked. Other requests may be slow.
    """

    QUICK = ("news", "do")

    def answer(self, request: Message) -> Message:
        method: Callable[[Message], Message] = getattr(self, f"ask_{request['ask']}")
        return method(request)


def reply(feed: Feed | None, request: Message) -> bytes:
    """Return a feed's answer as bytes. This never raises: a failure is sent as an answer too."""
    try:
        if feed is None:
            raise Gone
        return pack(feed.answer(request) | {"id": request.get("id")})
    except Gone:
        return pack({"id": request.get("id"), "gone": True})
    except Exception as error:
        return pack({"id": request.get("id"), "failure": explain(error)})


class DisplayFeed(Feed):
    """A feed that shows a dataset. It sends the description once, and the values on request."""

    def __init__(self, display: Display) -> None:
        self.display = display

    def arrays(self) -> list[Dataset]:
        """Return the datasets whose values the browser may ask for."""
        return [self.display.data]

    def ask_news(self, request: Message) -> Message:
        is_known = request.get("display") == id_of(self.display.data)
        return {} if is_known else {"display": self.display.describe()}

    def ask_values(self, request: Message) -> Message:
        for data in self.arrays():
            if id_of(data) == request["array"]:
                return {"values": self.display.read(data, request["spans"])}
        raise Gone


class ArraysFeed(DisplayFeed):
    """A feed of several arrays of one shape, by title. The first must be the display's data.

    ``layout`` is "data" for one array as a band and in colour, or "plain" or "gallery" for small
    pictures with no controls. ``signed`` is the key of the array whose colours are centred on zero.
    """

    def __init__(
        self, display: Display, arrays: Mapping[str, Dataset], layout: str, signed: str = ""
    ) -> None:
        super().__init__(display)
        self._arrays = arrays
        self._layout = layout
        self._signed = signed

    def arrays(self) -> list[Dataset]:
        return list(self._arrays.values())

    def ask_news(self, request: Message) -> Message:
        arrays = [
            {"id": id_of(data), "title": title, "signed": title == self._signed}
            for title, data in self._arrays.items()
        ]
        return super().ask_news(request) | {"arrays": arrays, "layout": self._layout}
