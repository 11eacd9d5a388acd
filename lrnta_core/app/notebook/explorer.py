"""The widget that ``lr.explore`` returns: a run with its controls, curves and pictures."""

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
from lrnta_core.app.explore.stills import Screen, still
from lrnta_core.app.notebook.widget import ViewerWidget
from lrnta_core.app.session.jobs import Job, Jobs
from lrnta_core.app.session.settings import default_ranks
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.verdict import verdict
from lrnta_core.app.viewer.display import Display, id_of
from lrnta_core.errors import InputError
from lrnta_core.method import solvers
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.inputs import huge_tensor
from lrnta_core.method.labels import (
    FORMAT_NAMES,
    METHOD_NAMES,
    SKETCH_NAMES,
    method_name,
    sketch_kind,
)
from lrnta_core.method.sketches import SKETCHES
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.methods import describe_choice
from lrnta_core.method.solvers.planning import planned
from lrnta_core.method.tensors import FORMATS

_SETTLE = 0.3  # A run's picture is taken this many seconds after it pauses or ends.

# What a picture shows: a run's id, its iteration, and the view of it.
_Standing = tuple[str, int, Screen | None]


class SettingsMenus(widgets.HBox):
    """Menus for the format, method and sketch. All other settings stay as they were given."""

    def __init__(self, exploration: Exploration) -> None:
        first = exploration.settings
        sketches = {name: SKETCHES[kind]() for kind, name in SKETCH_NAMES.items()}
        sketches[SKETCH_NAMES.get(sketch_kind(first)) or describe_choice(first.sketch)] = (
            first.sketch
        )
        choices: dict[str, dict[str, Any]] = {
            "format": {name: key for key, name in FORMAT_NAMES.items()},
            "method": {name: key for key, name in METHOD_NAMES.items()}
            | {method_name(first): first.method},
            "sketch": sketches,
        }

        def field(name: str, options: dict[str, Any]) -> widgets.Dropdown:
            look = {"style": {"description_width": "initial"}, "layout": {"width": "auto"}}
            value = getattr(first, name)
            label = name.capitalize()
            menu = widgets.Dropdown(options=options, value=value, description=label, **look)
            menu.observe(lambda change: exploration.choose(**{name: change.new}), "value")
            return menu

        fields = [field(name, options) for name, options in choices.items()]
        super().__init__(fields, layout={"flex_flow": "row wrap"})


class Explorer(widgets.VBox):
    """The Explore page as a widget. ``lrnta_core.explore`` explains its use.

    A widget dies with its kernel, so a plain picture is shown after it, which a saved notebook
    keeps. The picture is renewed whenever the run pauses or ends or the view changes, and hidden
    while the widget lives.
    """

    def __init__(self, data: Dataset, settings: Options) -> None:
        if settings.init is not None:
            raise InputError("explore takes no init.")
        aim = Aim.of(settings)
        if aim and settings.ranks is not None:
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
            solvers.run(data, settings)  # This checks the data, so that the call itself raises.

        jobs = Jobs()
        self._display = Display(data)
        self._exploration = exploration = Exploration(jobs, data, settings, asked, "Full speed")
        if aim:
            exploration.choose(**aim._asdict())
            exploration.wait()
        if exploration.refusal or not exploration.start():
            raise InputError(exploration.refusal)
        self._feed = RunFeed(self._display, exploration)
        self._viewer = ViewerWidget(self._feed, jobs)
        self._pictures: list[Any] = []
        self._pictured: _Standing | None = None
        self._picturing = threading.Lock()
        Job(jobs, self._keep_picture_current)
        forms = [] if huge else [SettingsMenus(exploration)]
        super().__init__([*forms, self._viewer])

    @property
    def result(self) -> Result | None:
        """The result so far, or None before the first iteration."""
        run = self._exploration.run
        if run is None:
            return None
        outcome = run.result()
        return Result.of(outcome, run.data) if outcome else None

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run is finished or paused, or for `timeout` seconds. Give `result`."""
        self._exploration.wait(timeout)
        self._renew_picture()
        if self._exploration.is_aim_missed:
            raise InputError(self._exploration.refusal)
        return self.result

    def close(self) -> None:
        """Stop the work and remove the widget. `result` and the picture stay."""
        if hasattr(self, "_viewer"):  # There is none if the constructor raised.
            self._viewer.close()
            self._renew_picture()
        super().close()

    def __repr__(self) -> str:
        exploration = getattr(self, "_exploration", None)
        if exploration is None or (run := exploration.run) is None:
            return "<Explorer: Not started.>"
        said = exploration.refusal or exploration.outdated, verdict(run.snapshot())[1]
        return f"<Explorer: {' '.join(filter(None, said))}>"

    def _ipython_display_(self) -> None:
        text = {"text/plain": "<Explorer: a live widget, which needs its kernel>"}
        display(self._repr_mimebundle_() | text, raw=True)
        self._pictures.append(display({"text/plain": ""}, raw=True, display_id=True))
        self._pictured = None
        self._renew_picture()

    def _unpictured(self) -> tuple[_Standing, Snapshot] | None:
        """Return the run's position and snapshot, if it has stopped where no picture shows it."""
        if not self._pictures or (run := self._exploration.run) is None:
            return None
        snapshot = run.snapshot()
        standing = id_of(run), len(snapshot.history), self._feed.screen
        is_new = snapshot.steps and snapshot.state != "running" and standing != self._pictured
        return (standing, snapshot) if is_new else None

    def _keep_picture_current(self) -> None:
        while True:
            self._exploration.checkpoint(until=self._unpictured)
            time.sleep(_SETTLE)
            self._renew_picture()

    def _renew_picture(self) -> None:
        with self._picturing:
            if found := self._unpictured():
                self._pictured, snapshot = found
                _, text = verdict(snapshot)
                png = base64.b64encode(still(self._display, snapshot, self._feed.screen)).decode()
                image = f'<img src="data:image/png;base64,{png}" alt="{html.escape(text)}">'
                bundle = {"text/html": f'<div class="lrnta-still">{image}</div>'}
                for handle in filter(None, self._pictures):
                    handle.update(bundle | {"image/png": png, "text/plain": text}, raw=True)
