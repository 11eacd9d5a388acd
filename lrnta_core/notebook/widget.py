"""The viewer as a Jupyter widget. Its requests and answers travel as the widget's own messages."""

import threading
from typing import Any

from anywidget import AnyWidget
from traitlets import Unicode

from lrnta_core.runs.control import Changes
from lrnta_core.viewer.feed import Feed, reply
from lrnta_core.viewer.script import script


class ViewerWidget(AnyWidget):
    _esm = script("jupyter.js")
    view = Unicode().tag(sync=True)

    def __init__(self, feed: Feed, changes: Changes, view: str = "run") -> None:
        super().__init__(view=view)
        self._feed, self._changes = feed, changes
        self._is_told = True  # until a browser has asked for news, there is nobody to tell
        self.on_msg(self._receive)
        changes.listeners.add(self._tell)

    def close(self) -> None:
        self._changes.listeners.discard(self._tell)
        super().close()

    def _tell(self) -> None:
        if not self._is_told:
            self._is_told = True
            self.send({"changed": True})

    def _receive(self, _: Any, request: dict[str, Any], __: Any) -> None:
        def answer() -> None:
            self.send({}, [reply(self._feed, request)])

        if request.get("ask") in Feed.QUICK:
            self._is_told = False
            answer()
        else:
            threading.Thread(target=answer, name="lrnta-answer", daemon=True).start()
