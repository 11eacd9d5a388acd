"""The feed that answers ``view.js``: a run's history and steps, its buttons and its downloads."""

from collections.abc import Callable
from typing import Any, NamedTuple

from lrnta_core.app.explore import report, stills
from lrnta_core.app.explore.files import RankFiles
from lrnta_core.app.explore.preview import FitKind, preview_ranks
from lrnta_core.app.explore.state import Exploration
from lrnta_core.app.session import downloads
from lrnta_core.app.session.preparation import Preparation, rank_names
from lrnta_core.app.session.run import PACES
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.viewer.display import Display, id_of
from lrnta_core.app.viewer.feed import DisplayFeed, Gone, Message
from lrnta_core.app.viewer.messages import factors_message
from lrnta_core.app.viewer.run_news import run_news, run_slug, step_factors
from lrnta_core.errors import InputError
from lrnta_core.method.labels import method_name, run_label, weights_text
from lrnta_core.method.solvers.frontier.estimates import RankChoices
from lrnta_core.scenes.io import export_bytes
from lrnta_core.scenes.io.results import result_bytes
from lrnta_core.text import file_stem, size_text

DOWNLOADS = {
    "factors.npz": "Factors (.npz)",
    "factors.mat": "Factors (.mat)",
    "history.csv": "History (.csv)",
    "run.py": "Python (.py)",
    "report.html": "Report (.html)",
    "animation.gif": "Animation (.gif)",
}


class OtherPages(NamedTuple):
    """What Explore can hand on in the app, for data whose entries can be formed.

    ``pin`` keeps a run for Compare, and returns a message for the user. ``compress`` opens the
    Compress page at the chosen ranks.
    """

    pin: Callable[[Snapshot], str]
    compress: Callable[[], None]
    files: RankFiles


class RunFeed(DisplayFeed):
    """The feed of one `Exploration`.

    A Jupyter widget gives neither of the last two arguments. ``preparation`` says how the data was
    made, which the downloaded script needs.
    """

    def __init__(
        self,
        display: Display,
        exploration: Exploration,
        preparation: Preparation | None = None,
        pages: OtherPages | None = None,
    ) -> None:
        super().__init__(display)
        self._exploration = exploration
        self._preparation = preparation
        self._pages = pages
        self.screen: stills.Screen | None = None
        self._cube_formats = downloads.cube_formats(display.data)

    def ask_news(self, request: Message) -> Message:
        exploration = self._exploration
        settings = exploration.settings
        run = exploration.run
        preview = exploration.preview()
        rough, mark = exploration.rough_table, exploration.noise_mark()
        controls = {
            "label": run_label(settings),
            "method": method_name(settings),
            "format": settings.format,
            "rankNames": rank_names(exploration.data, settings.format),
            "ranks": exploration.shown_ranks,
            "limits": exploration.limits,
            "tops": preview_ranks(exploration.shape, settings.format, exploration.shown_ranks),
            "preview": id_of(preview) if preview else None,
            "frontier": id_of(preview.frontier) if preview and preview.table else None,
            "rough": id_of(rough) if rough else None,
            "noiseMark": mark._asdict() if mark else None,
            "weights": _weights_name(settings.weights),
            "canWeight": exploration.can_weight,
            "previewFailure": exploration.preview_failure,
            "awaited": [(job.label, job.progress) for job in exploration.awaited],
            "aim": exploration.aim._asdict() if exploration.aim else None,
            "isAiming": exploration.is_aiming,
            "pace": exploration.pace,
            "paces": list(PACES),
            "refusal": exploration.refusal or exploration.mistake(),
            "outdated": exploration.outdated,
            "hasPages": self._pages is not None,
            "files": _files_news(self._pages.files) if self._pages else None,
        }
        offered = self._cube_formats | DOWNLOADS
        if self._preparation is None:
            del offered["run.py"]
        news = super().ask_news(request) | {"controls": controls, "downloads": offered, "run": None}
        if run is not None:
            known = request.get("known", 0) if request.get("run") == id_of(run) else 0
            news["run"] = run_news(run.snapshot(), known) | {"id": id_of(run)}
        return news

    def ask_do(self, request: Message) -> Message:
        exploration = self._exploration
        run = exploration.run
        action = request["action"]
        value = request.get("value", "")
        if action == "ranks":
            self._take_ranks(value["format"], tuple(value["shape"]), value["ranks"])
        elif action == "run":
            exploration.start()
        elif action == "step":
            exploration.step()
        elif action == "reset":
            exploration.reset()
        elif action == "pause" and run:
            run.pause()
        elif action == "resume" and run:
            run.resume()
        elif action == "pace":
            exploration.set_pace(value)
        elif action == "aim":
            exploration.choose(**value)
            if exploration.aim:
                exploration.start()
            exploration.jobs.redraw()
        elif action == "weights":
            exploration.choose(weights="noise" if value else None)
            exploration.jobs.redraw()
        elif action == "compress" and self._pages:
            self._pages.compress()
        elif action == "look" and run:
            run.want_score(int(value))
        return self.ask_news(request)

    def ask_step(self, request: Message) -> Message:
        return {"factors": step_factors(self._shown(request).steps[-1])}

    def ask_preview(self, _: Message) -> Message:
        preview = self._exploration.preview()
        if preview is None:
            raise Gone
        return {
            "key": id_of(preview),
            "error": preview.error,
            "share": preview.share,
            "factors": factors_message(preview.tensor),
            "energies": preview.energies,
            "spectra": list(preview.frontier.spectra),
        }

    def ask_frontier(self, _: Message) -> Message:
        preview = self._exploration.preview()
        if preview is None or preview.table is None:
            raise Gone
        return _table(preview.table, preview.kind) | {"key": id_of(preview.frontier)}

    def ask_rough(self, _: Message) -> Message:
        rough = self._exploration.rough_table
        if rough is None:
            raise Gone
        return _table(rough.rows, rough.kind) | {"key": id_of(rough)}

    def ask_nonnegative(self, request: Message) -> Message:
        job = self._exploration.fit_nonnegative(request["format"], tuple(request["ranks"]))
        job.wait()
        if job.value is None:
            raise InputError(job.error) if job.error else Gone
        tensor, error = job.value
        return {"factors": factors_message(tensor, 0), "error": error}

    def ask_screen(self, request: Message) -> Message:
        """Note what a Jupyter widget shows, for the picture that its notebook keeps."""
        self.screen = self._screen(request)
        self._exploration.jobs.announce()
        return {}

    def ask_pin(self, request: Message) -> Message:
        assert self._pages is not None
        return {"said": self._pages.pin(self._shown(request, scored=True))}

    def ask_file(self, request: Message) -> Message:
        """Return the .lrnta file of the chosen ranks, or the one of the same error."""
        assert self._pages is not None
        target, blob = self._pages.files.take(request["kind"])
        name = f"{file_stem(self.display.data.name)}_{target.slug}.lrnta"
        return {"name": name, "contents": blob}

    def ask_download(self, request: Message) -> Message:
        """Return a file of the run up to the step that is on screen."""
        kind = request["kind"]
        snapshot = self._shown(request, scored=kind == "history.csv")
        iteration = len(snapshot.history)
        stem = f"{file_stem(self.display.data.name)}_{run_slug(snapshot)}_iteration_{iteration}"
        if kind in self._cube_formats:
            name, contents = export_bytes(snapshot.result(), kind, stem)
            return {"name": name, "contents": contents}
        makers: dict[str, Callable[[], Any]] = {
            "factors.npz": lambda: result_bytes(snapshot.result(), ".npz"),
            "factors.mat": lambda: result_bytes(snapshot.result(), ".mat"),
            "history.csv": lambda: downloads.history_csv(snapshot).encode(),
            "run.py": lambda: self._script(snapshot),
            "report.html": lambda: report.run_report(
                self.display, snapshot, request["viewpoint"]
            ).encode(),
            "animation.gif": lambda: stills.animation(
                self.display, snapshot, self._screen(request)
            ),
        }
        return {"name": f"{stem}_{kind}", "contents": makers[kind]()}

    def _screen(self, request: Message) -> stills.Screen:
        return stills.Screen.of(self.display, request["viewpoint"], request.get("pictures"))

    def _script(self, snapshot: Snapshot) -> bytes:
        assert self._preparation is not None
        return downloads.snippet(self._preparation, snapshot).encode()

    def _take_ranks(self, format: str, shape: tuple[int, ...], given: list[int]) -> None:
        """Run at the sliders' ranks, unless the format or the data has changed meanwhile."""
        exploration = self._exploration
        if shape != exploration.shape:
            return
        ranks = [max(1, int(rank)) for rank in given]
        # A matrix has one slider for both of Tucker's ranks.
        exploration.ask_for(format, tuple(ranks * (len(exploration.asked[format]) // len(ranks))))
        if format == exploration.settings.format:
            exploration.choose(tolerance=None)  # Ranks chosen by hand end any aim.
            exploration.start()
        exploration.jobs.redraw()

    def _shown(self, request: Message, scored: bool = False) -> Snapshot:
        """Return the run up to the iteration that the browser shows."""
        run = self._exploration.run
        if run is None or id_of(run) != request["run"]:
            raise Gone
        snapshot = run.snapshot().until(int(request["iteration"]))
        if snapshot is None:
            raise Gone
        return snapshot.scored(run.data) if scored else snapshot


def _files_news(files: RankFiles) -> Message:
    pair = files.follow()
    sizes = {kind: len(blob) for kind, (_, blob) in pair.files.items()} if pair else {}
    return {
        "sizes": {kind: {"bytes": size, "text": size_text(size)} for kind, size in sizes.items()},
        "isMaking": pair is not None and not pair.job.done,
        "isAutomatic": files.is_automatic,
        "failure": pair.job.error if pair else None,
    }


def _table(rows: RankChoices, kind: FitKind) -> Message:
    columns = dict(zip(("ranks", "sizes", "errors"), rows, strict=True))
    return {**columns, "format": kind.format, "weights": _weights_name(kind.weights)}


def _weights_name(weights: Any) -> str | None:
    return weights_text(weights) if isinstance(weights, tuple) else weights
