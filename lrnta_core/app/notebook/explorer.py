"""A run with its controls, curves and pictures, as one widget."""

import base64
import html
import threading
import time
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np
from IPython.display import display

from lrnta_core.api import Result
from lrnta_core.app.explore.aims import Aim
from lrnta_core.app.explore.feed import RunFeed
from lrnta_core.app.explore.state import Exploration
from lrnta_core.app.explore.stills import still
from lrnta_core.app.notebook.form import Form
from lrnta_core.app.notebook.widget import ViewerWidget
from lrnta_core.app.session.jobs import Job, Jobs
from lrnta_core.app.session.settings import default_ranks
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.verdict import verdict
from lrnta_core.app.viewer.scene import Scene, id_of
from lrnta_core.errors import InputError
from lrnta_core.method import solvers
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import huge_tensor
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.planning import planned
from lrnta_core.method.tensors import FORMATS

_SETTLE = 0.3  # seconds for which a run must rest before its picture is taken


class Explorer(widgets.VBox):
    """See ``lrnta_core.explore``.

    A widget dies with its kernel, so a plain picture follows it, which a saved notebook keeps.
    It is renewed whenever the run comes to rest, and hidden while the widget is there.
    """

    def __init__(self, data: Dataset, settings: Options) -> None:
        if settings.init is not None:
            raise InputError("explore takes no init.")
        if (aim := Aim.of(settings)) and settings.ranks is not None:
            raise InputError("Give ranks, a tolerance or a compression, and only one of them.")
        settings = replace(settings, tolerance=None, compression=None)
        huge = huge_tensor(data)
        format = huge.name if huge else settings.format or "tucker"
        asked = {name: default_ranks(tuple(data.values.shape), name) for name in FORMATS}
        ranks = asked[format] if settings.ranks is None else settings.ranks
        if aim:
            ranks = 1  # The aim chooses the ranks, so the default ones must not be refused.
        if huge and (settings.method != "strict" or settings.is_random):
            raise InputError(
                "This tensor is too large to scan, so it is fitted by nonnegative cores. "
                "Leave out method and sketch."
            )
        _, settings = planned(data, replace(settings, ranks=ranks, format=format))
        asked[format] = settings.ranks
        if type(data.values) is np.ndarray:
            solvers.run(data, settings)  # so that bad data is refused at the call

        jobs, self._scene = Jobs(), Scene(data)
        self._exploration = exploration = Exploration(jobs, data, settings, asked, "Full speed")
        if aim:
            exploration.choose(**aim._asdict())
            exploration.wait()
        if exploration.refusal or not exploration.start():
            raise InputError(exploration.refusal)
        self._feed = RunFeed(self._scene, exploration)
        self._viewer = ViewerWidget(self._feed, jobs)
        self._pictures: list[Any] = []
        self._pictured: tuple[str, int] | None = None
        self._picturing = threading.Lock()
        Job(jobs, self._keep_picture_current)
        forms = [] if huge else [Form(exploration)]
        super().__init__([*forms, self._viewer])

    @property
    def result(self) -> Result | None:
        """The result so far, or None before the first iteration."""
        run = self._exploration.run
        return Result.of(outcome, run.data) if run and (outcome := run.result()) else None

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run is finished or paused, or for `timeout` seconds. Give `result`."""
        self._exploration.wait(timeout)
        self._renew_picture()
        if self._exploration.missed:
            raise InputError(self._exploration.refusal)
        return self.result

    def close(self) -> None:
        """Stop the work and remove the widget. `result` and the picture stay."""
        if hasattr(self, "_viewer"):  # not if the call was refused
            self._viewer.close()
            self._renew_picture()
        super().close()

    def __repr__(self) -> str:
        chosen = getattr(self, "_exploration", None)
        if chosen is None or (run := chosen.run) is None:
            return "<Explorer: Not started.>"
        said = chosen.refusal or chosen.outdated, verdict(run.snapshot())[1]
        return f"<Explorer: {' '.join(filter(None, said))}>"

    def _ipython_display_(self) -> None:
        text = {"text/plain": "<Explorer: a live widget, which needs its kernel>"}
        display(self._repr_mimebundle_() | text, raw=True)
        self._pictures.append(display({"text/plain": ""}, raw=True, display_id=True))
        self._pictured = None
        self._renew_picture()

    def _unpictured(self) -> tuple[tuple[str, int], Snapshot] | None:
        """The run, if it rests where no picture shows it."""
        if not self._pictures or (run := self._exploration.run) is None:
            return None
        now = run.snapshot()
        standing = id_of(run), len(now.history)
        is_new = now.steps and now.state != "running" and standing != self._pictured
        return (standing, now) if is_new else None

    def _keep_picture_current(self) -> None:
        while True:
            self._exploration.checkpoint(until=self._unpictured)
            time.sleep(_SETTLE)
            self._renew_picture()

    def _renew_picture(self) -> None:
        with self._picturing:
            if found := self._unpictured():
                self._pictured, now = found
                text, png = verdict(now)[1], base64.b64encode(still(self._scene, now)).decode()
                image = f'<img src="data:image/png;base64,{png}" alt="{html.escape(text)}">'
                bundle = {"text/html": f'<div class="lrnta-still">{image}</div>'}
                for handle in filter(None, self._pictures):
                    handle.update(bundle | {"image/png": png, "text/plain": text}, raw=True)
