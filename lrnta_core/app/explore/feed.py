"""The feed of one run: its history, its steps, its buttons and its downloads."""

import math
from collections.abc import Callable
from typing import Any

from lrnta_core.app.explore import report, stills
from lrnta_core.app.explore.preview import preview_ranks
from lrnta_core.app.explore.state import Exploration
from lrnta_core.app.session import downloads
from lrnta_core.app.session.preparation import Preparation, rank_names
from lrnta_core.app.session.run import PACES
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.viewer.feed import Gone, Message, SceneFeed
from lrnta_core.app.viewer.messages import factors
from lrnta_core.app.viewer.run_news import run_news, run_slug, step_factors
from lrnta_core.app.viewer.scene import Scene, id_of
from lrnta_core.app.viewer.slices import Plane
from lrnta_core.errors import InputError
from lrnta_core.method.labels import method_name, run_label
from lrnta_core.scenes.io.results import result_bytes
from lrnta_core.text import file_stem

DOWNLOADS = {
    "factors.npz": "Factors (.npz)",
    "factors.mat": "Factors (.mat)",
    "history.csv": "History (.csv)",
    "run.py": "Python (.py)",
    "report.html": "Report (.html)",
    "animation.gif": "Animation (.gif)",
}


class RunFeed(SceneFeed):
    """``current`` says how the data was made, for a script. ``pin`` keeps a run, and says so."""

    def __init__(
        self,
        scene: Scene,
        exploration: Exploration,
        current: Preparation | None = None,
        pin: Callable[[Snapshot], str] | None = None,
    ) -> None:
        super().__init__(scene)
        self._exploration, self._current = exploration, current
        self._pin = pin

    def ask_news(self, request: Message) -> Message:
        chosen = self._exploration
        settings, run = chosen.settings, chosen.run
        preview = chosen.preview()
        controls = {
            "label": run_label(settings),
            "method": method_name(settings),
            "format": settings.format,
            "rankNames": rank_names(chosen.data, settings.format),
            "ranks": chosen.shown_ranks,
            "limits": chosen.limits,
            "tops": preview_ranks(chosen.shape, settings.format, chosen.shown_ranks),
            "preview": preview and id_of(preview),
            "frontier": preview and preview.table and id_of(preview.frontier),
            "previewFailure": chosen.preview_failure,
            "awaited": [(job.label, job.progress) for job in chosen.awaited],
            "aim": chosen.aim and chosen.aim._asdict(),
            "isAiming": chosen.is_aiming,
            "pace": chosen.pace,
            "paces": list(PACES),
            "refusal": chosen.refusal or chosen.mistake(),
            "outdated": chosen.outdated,
            "canPin": self._pin is not None,
        }
        offered = {k: label for k, label in DOWNLOADS.items() if self._current or k != "run.py"}
        news = super().ask_news(request) | {"controls": controls, "downloads": offered, "run": None}
        if run is not None:
            known = request.get("known", 0) if request.get("run") == id_of(run) else 0
            news["run"] = run_news(run.snapshot(), known) | {"id": id_of(run)}
        return news

    def ask_do(self, request: Message) -> Message:
        chosen, action, value = self._exploration, request["action"], request.get("value", "")
        if action == "ranks":
            self._take_ranks(value["format"], tuple(value["shape"]), value["ranks"])
        elif action == "run":
            chosen.start()
        elif action == "step":
            chosen.step()
        elif action == "reset":
            chosen.reset()
        elif action in ("pause", "resume") and (run := chosen.run):
            run.pause() if action == "pause" else run.resume()
        elif action == "pace":
            chosen.set_pace(value)
        elif action == "aim":
            chosen.choose(**value)
            if chosen.aim:
                chosen.start()
            chosen.jobs.redraw()
        elif action == "look" and (run := chosen.run):
            run.want_score(int(value))
        return self.ask_news(request)

    def ask_step(self, request: Message) -> Message:
        return {"factors": step_factors(self._shown(request).steps[-1])}

    def ask_preview(self, _: Message) -> Message:
        if (found := self._exploration.preview()) is None:
            raise Gone
        about = {"key": id_of(found), "error": found.error, "share": found.share}
        parts = {"factors": factors(found.tensor), "energies": found.energies}
        return about | parts | {"spectra": list(found.frontier.spectra)}

    def ask_frontier(self, _: Message) -> Message:
        if (found := self._exploration.preview()) is None or found.table is None:
            raise Gone
        rows = dict(zip(("ranks", "sizes", "errors"), found.table, strict=True))
        return rows | {"key": id_of(found.frontier), "format": found.tensor.name}

    def ask_nonnegative(self, request: Message) -> Message:
        job = self._exploration.fit_nonnegative(request["format"], tuple(request["ranks"]))
        job.wait()
        if job.value is None:
            raise InputError(job.error) if job.error else Gone
        tensor, error = job.value
        return {"factors": factors(tensor, 0), "error": error}

    def ask_pin(self, request: Message) -> Message:
        assert self._pin is not None
        return {"said": self._pin(self._shown(request, scored=True))}

    def ask_download(self, request: Message) -> Message:
        """Of the step on screen."""
        kind, data = request["kind"], self.scene.data
        now = self._shown(request, scored=kind == "history.csv")
        makers: dict[str, Callable[[], Any]] = {
            "factors.npz": lambda: result_bytes(now.result(data), ".npz"),
            "factors.mat": lambda: result_bytes(now.result(data), ".mat"),
            "history.csv": lambda: downloads.history_csv(now).encode(),
            "run.py": lambda: self._current and downloads.snippet(self._current, now).encode(),
            "report.html": lambda: report.page(self.scene, now, request["viewpoint"]).encode(),
            "animation.gif": lambda: stills.animation(
                self.scene, now, _plane(request["viewpoint"])
            ),
        }
        name = f"{file_stem(data.name)}_{run_slug(now)}_iteration_{len(now.history)}_{kind}"
        return {"name": name, "contents": makers[kind]()}

    def _take_ranks(self, format: str, shape: tuple[int, ...], given: list[int]) -> None:
        """They may be late: for a format that has been left, or for data that has been replaced."""
        chosen = self._exploration
        if shape != chosen.shape:
            return
        ranks = [max(1, int(rank)) for rank in given]
        # A matrix has one slider for both of Tucker's ranks.
        chosen.ask_for(format, tuple(ranks * (len(chosen.asked[format]) // len(ranks))))
        if format == chosen.settings.format:
            chosen.choose(tolerance=None)  # an aim ends here
            chosen.start()
        chosen.jobs.redraw()

    def _shown(self, request: Message, scored: bool = False) -> Snapshot:
        run, iteration = self._exploration.run, int(request["iteration"])
        if run is None or id_of(run) != request["run"]:
            raise Gone
        if (now := run.snapshot().until(iteration)) is None:
            raise Gone
        return now.scored(run.data) if scored else now


def _plane(viewpoint: Message) -> Plane:
    down, across = map(int, viewpoint["axes"])
    spans = tuple((int(first), math.ceil(first + size)) for first, size in viewpoint["window"])
    return Plane((down, across), tuple(map(int, viewpoint["at"])), spans)
