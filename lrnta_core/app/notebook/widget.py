"""The viewer as a Jupyter widget. Requests and answers travel as the widget's own messages."""

from typing import Any

from anywidget import AnyWidget
from traitlets import Unicode

from lrnta_core.app.session.jobs import Job, Jobs
from lrnta_core.app.viewer.feed import Feed, reply
from lrnta_core.app.viewer.script import script


class ViewerWidget(AnyWidget):
    """A widget that shows one feed. ``view`` is "run" or "comparison", as in jupyter.js."""

    _esm = script("jupyter.js")
    view = Unicode().tag(sync=True)

    def __init__(self, feed: Feed, jobs: Jobs, view: str = "run") -> None:
        self._feed = feed
        self._jobs = jobs
        super().__init__(view=view)
        self.on_msg(self._receive)

    def close(self) -> None:
        self._jobs.listeners.clear()
        self._jobs.cancel()
        super().close()

    def _tell(self) -> None:
        self.send({"changed": True})

    def _receive(self, _: Any, request: dict[str, Any], __: Any) -> None:
        def answer() -> None:
            self.send({}, [reply(self._feed, request)])

        if request.get("ask") in Feed.QUICK:
            self._jobs.listeners.add(self._tell)
            answer()
        else:
            Job(self._jobs, answer)
