"""A run with its controls, curves and pictures, as one widget."""

import html
import threading
from collections.abc import Callable
from typing import Any

import ipywidgets as widgets

from lrnta_core.data.views import as_dataset
from lrnta_core.errors import InputError
from lrnta_core.formats import FORMATS
from lrnta_core.live.control import explain
from lrnta_core.live.run import PACES, Run
from lrnta_core.live.settings import Settings, default_ranks
from lrnta_core.live.snapshot import Snapshot
from lrnta_core.live.verdict import verdict
from lrnta_core.live.views import Plane, first_look, read_fibre, read_plane
from lrnta_core.notebook.charts import Charts
from lrnta_core.notebook.form import LABELLED, ROW, Form, dropdown
from lrnta_core.plots.bands import band_view
from lrnta_core.plots.curves import CURVES
from lrnta_core.plots.spectra import spectrum
from lrnta_core.sketches import SVD
from lrnta_core.solvers import Result, Step

REFRESH = 0.25  # seconds
PICTURES = 260  # pixels high


class Explorer(widgets.VBox):
    """See ``lrnta_core.explore``. Drawing has its own thread, which ends when the run rests."""

    def __init__(self, data: Any, ranks: Any, sketch: Any, options: dict[str, Any]) -> None:
        self._run: Run | None = None
        self._data = as_dataset(data)
        self._shape = shape = tuple(self._data.values.shape)
        if (format := options["format"]) not in list(FORMATS):
            raise InputError(f"format must be 'tucker' or 'tt', not {format!r}.")
        ranks = default_ranks(shape, format) if ranks is None else ranks
        ranks = FORMATS[format].check_ranks(shape, ranks)
        settings = Settings(ranks, sketch=SVD() if sketch is None else sketch, **options)
        self._run = Run(self._data, settings)
        self._at = first_look(self._data)
        self._lock = threading.RLock()
        self._painter: threading.Thread | None = None
        self._refusal: str | None = None

        self._form = Form(shape, settings)
        self._pace = dropdown("Pace", {delay: name for name, delay in PACES.items()}, 0.0)
        self._pause = self._button("Pause", self._pause_or_resume)
        buttons = [self._button("Run", self._start, button_style="primary"), self._pause]
        buttons += [self._button("Step", self._step), self._button("Reset", self._stop)]
        band = "Band" if self._data.is_image else "Last index"
        self._band = widgets.IntSlider(self._at[-1], 0, shape[-1] - 1, description=band)
        self._replay = widgets.IntSlider(1, 1, 1, description="Iteration")
        self._status = widgets.HTML(**LABELLED)
        self._pictures, self._curves = Charts(self._pick), Charts()
        sliders = [self._replay] + [self._band] * (len(shape) > 2)
        rows = [widgets.HBox(row, layout=ROW) for row in ([*buttons, self._pace], sliders)]
        super().__init__([self._form, *rows, self._status, self._pictures, self._curves])
        for control in self._pace, self._band, self._replay:
            control.observe(lambda _: self._changed(), "value")
        self._changed()

    @property
    def result(self) -> Result | None:
        """The result so far, or None before the first iteration."""
        return self._run.result() if self._run else None

    def wait(self, timeout: float | None = None) -> Result | None:
        """Block until the run is finished or paused, or for `timeout` seconds. Give `result`."""
        if self._run is not None:
            self._run.wait(timeout)
            self._draw()
        return self.result

    def close(self) -> None:
        """Stop the work and remove the widget. `result` stays."""
        if self._run is not None:
            self._run.stop()
        super().close()

    def __repr__(self) -> str:
        return f"<Explorer: {verdict(self._run.snapshot())[1] if self._run else 'Not started.'}>"

    def _button(self, label: str, action: Callable[[], None], **look: Any) -> widgets.Button:
        def pressed(_: Any) -> None:
            self._refusal = None
            try:
                action()
            except InputError as error:
                self._refusal = str(error)
            self._changed()

        button = widgets.Button(description=label, layout={"width": "85px"}, **look)
        button.on_click(pressed)
        return button

    def _start(self, paused: bool = False) -> None:
        run = Run(self._data, self._form.settings(), paused=paused, delay=self._pace.value)
        self._stop()
        self._run = run

    def _stop(self) -> None:
        if self._run is not None:
            self._run.stop()
        self._run = None

    def _pause_or_resume(self) -> None:
        if (run := self._run) is not None:
            (run.resume if run.snapshot().state == "paused" else run.pause)()

    def _step(self) -> None:
        if self._run is None or self._run.snapshot().state not in ("running", "paused"):
            self._start(paused=True)
        assert self._run is not None
        self._run.step()

    def _pick(self, key: str, point: dict[str, Any]) -> None:
        if key == "bands":
            for axis, place in enumerate((point["y"], point["x"])):
                self._at[axis] = min(max(round(place), 0), self._shape[axis] - 1)
            self._changed()
        elif isinstance(point["customdata"], int):
            self._band.value = point["customdata"]

    def _changed(self) -> None:
        if threading.current_thread() is self._painter:  # it moves the iteration's slider itself
            return
        with self._lock:
            if self._run is not None:
                self._run.delay = self._pace.value
            if self._draw() and self._painter is None:
                self._painter = threading.Thread(target=self._paint, name="lrnta-draw", daemon=True)
                self._painter.start()

    def _paint(self) -> None:
        while True:
            threading.Event().wait(REFRESH)
            with self._lock:
                try:
                    busy = self._draw()
                except Exception as error:
                    self._status.value, busy = html.escape(explain(error)), False
                if not busy:
                    self._painter = None
                    return

    def _draw(self) -> bool:
        """Bring everything up to date, and say whether there is more to come."""
        with self._lock:
            run = self._run
            now = run.snapshot() if run else None
            step = self._shown_step(now)
            if run is not None and step is not None:
                run.want_score(step.iteration)
            self._pause.description = "Resume" if now and now.state == "paused" else "Pause"
            self._pause.disabled = now is None or now.state not in ("running", "paused")
            self._status.value = html.escape(self._refusal or _summary(now, step))
            self._pictures.show(self._picture_figures(step))
            cursor = step.iteration if now and step and step is not now.latest else None
            self._curves.show({key: curve(now, cursor) for key, curve in CURVES.items()})
            return run is not None and now is not None and (now.busy or run.snapshot().busy)

    def _shown_step(self, now: Snapshot | None) -> Step | None:
        """The slider jumps to each new iteration, and is the user's while there is none."""
        count = max(1, len(now.records) if now else 0)
        if count != self._replay.max:
            with self._replay.hold_trait_notifications():
                self._replay.max = self._replay.value = count
        self._replay.disabled = now is None or now.state == "running"
        return now.at(self._replay.value) if now and now.latest else None

    def _picture_figures(self, step: Step | None) -> dict[str, Any]:
        if len(self._shape) > 2:
            self._at[-1] = self._band.value
        data, at = self._data, tuple(self._at)
        plane = Plane((0, 1), at)
        tensors = {"Original": data} | ({"Approximation": step.tensor} if step else {})
        fibres = {name: read_fibre(tensor, at) for name, tensor in tensors.items()}
        after = read_plane(step.tensor, plane) if step else None
        along, title = self._band.description, f"Row {at[0]}" + f", column {at[1]}" * (len(at) > 2)
        return {
            "bands": band_view(read_plane(data, plane), after, (at[0], at[1]), height=PICTURES),
            "spectrum": spectrum(fibres, data.wavelengths, title, at[-1], along, PICTURES),
        }


def _summary(now: Snapshot | None, step: Step | None) -> str:
    if now is None:
        return "Press Run."
    score = now.score(step.iteration) if step else None
    error = (
        f" Relative error at iteration {score.iteration}: {score.relative_error:.5g}."
        if score
        else ""
    )
    return f"{now.settings.label}. {verdict(now)[1]}{error}"
