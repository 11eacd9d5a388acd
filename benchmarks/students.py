"""Visitors with no browser, who speak Streamlit's protocol and the viewer's."""

import json
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.app.browser.driving import Server


class Student:
    """A visitor who opens Explore, and asks for the run's news as often as the viewer does."""

    def __init__(self, server: Server, query: str, stack: ExitStack) -> None:
        def socket(path: str) -> Any:
            url = f"ws://127.0.0.1:{server.port}/{path}"
            return stack.enter_context(connect(url, max_size=None, proxy=None))

        self._page = socket("_stcore/stream")
        request = BackMsg()
        request.rerun_script.query_string = query
        state = request.rerun_script.widget_states.widgets.add()
        state.id, state.json_value = self._draw(request)["sync"]["id"], '{"remembered": {}}'
        parts = self._draw(request)
        self._feed = socket("lrnta/feed")
        self._feed.send(parts["sync"]["token"])
        self._known = {"feed": parts["viewer"]["name"], "id": 0}
        self._awaited, self._reached = "", threading.Event()
        self.iterations = 0
        threading.Thread(target=self._listen, daemon=True).start()

    def act(self, action: str, value: str = "") -> None:
        self._feed.send(json.dumps(self._known | {"ask": "do", "action": action, "value": value}))

    def time_until(self, action: str, state: str) -> float:
        began, self._awaited = time.monotonic(), state
        self._reached.clear()
        self.act(action)
        assert self._reached.wait(60)
        return time.monotonic() - began

    def _draw(self, request: BackMsg) -> dict[str, Any]:
        self._page.send(request.SerializeToString())
        parts = {}
        while True:
            message = ForwardMsg.FromString(self._page.recv())
            if (component := message.delta.new_element.bidi_component).id:
                data = json.loads(component.json)
                parts[data["part"]] = data | {"id": component.id}
            if parts and message.HasField("script_finished"):  # A callback's rerun has none.
                return parts

    def _listen(self) -> None:
        with suppress(ConnectionClosed):
            for message in self._feed:
                news = json.loads(message[4 : 4 + int.from_bytes(message[:4], "little")])
                if news.get("changed"):
                    self._feed.send(json.dumps(self._known | {"ask": "news"}))
                if display := news.get("display"):
                    self._known["display"] = display["id"]
                if run := news.get("run"):
                    self.iterations = max(run["kept"], default=0)
                    self._known |= {"run": run["id"], "known": self.iterations}
                    if run["state"] == self._awaited:
                        self._reached.set()


@contextmanager
def students(server: Server, query: str, count: int) -> Iterator[list[Student]]:
    with ExitStack() as stack:
        yield [Student(server, query, stack) for _ in range(count)]
