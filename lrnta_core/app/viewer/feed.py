"""What every feed answers, and the feed of plain arrays."""

from collections.abc import Callable, Mapping
from typing import Any

from lrnta_core.app.viewer.messages import pack
from lrnta_core.app.viewer.scene import Scene, id_of
from lrnta_core.errors import explain
from lrnta_core.method.data.dataset import Dataset

Message = dict[str, Any]


class Gone(Exception):
    """What was asked for has been replaced since. The next news says by what."""


class Feed:
    """A request ``{"ask": name, ...}`` calls the method ``ask_name``.

    "news" and "do" return at once, and must be answered in the order asked. The rest may be slow.
    """

    QUICK = ("news", "do")

    def answer(self, request: Message) -> Message:
        method: Callable[[Message], Message] = getattr(self, f"ask_{request['ask']}")
        return method(request)


def reply(feed: Feed | None, request: Message) -> bytes:
    """Never raises: a failure is an answer too."""
    try:
        if feed is None:
            raise Gone
        return pack(feed.answer(request) | {"id": request.get("id")})
    except Gone:
        return pack({"id": request.get("id"), "gone": True})
    except Exception as error:
        return pack({"id": request.get("id"), "failure": explain(error)})


class SceneFeed(Feed):
    def __init__(self, scene: Scene) -> None:
        self.scene = scene

    def arrays(self) -> list[Dataset]:
        return [self.scene.data]

    def ask_news(self, request: Message) -> Message:
        is_known = request.get("scene") == id_of(self.scene.data)
        return {} if is_known else {"scene": self.scene.describe()}

    def ask_values(self, request: Message) -> Message:
        for data in self.arrays():
            if id_of(data) == request["array"]:
                return {"values": self.scene.read(data, request["spans"])}
        raise Gone


class ArraysFeed(SceneFeed):
    """Arrays of one shape, side by side. The first is the scene's.

    ``layout`` is "data" for one array in grey and in colour, or "plain" for small pictures with
    no controls. ``signed`` titles are shown about zero.
    """

    def __init__(
        self, scene: Scene, arrays: Mapping[str, Dataset], layout: str, signed: str = ""
    ) -> None:
        super().__init__(scene)
        self._arrays, self._layout, self._signed = arrays, layout, signed

    def arrays(self) -> list[Dataset]:
        return list(self._arrays.values())

    def ask_news(self, request: Message) -> Message:
        arrays = [
            {"id": id_of(data), "title": title, "signed": title == self._signed}
            for title, data in self._arrays.items()
        ]
        return super().ask_news(request) | {"arrays": arrays, "layout": self._layout}
