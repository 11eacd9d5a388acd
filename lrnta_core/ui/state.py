"""Everything that one visitor has chosen and made. Pages only show it, and call its methods.

Slow work is started here and finishes here, whichever page is open by then.
"""

import secrets
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lrnta_core.data.summary import Summary, summarise
from lrnta_core.formats import FORMATS
from lrnta_core.prepare import preview
from lrnta_core.runs import replay
from lrnta_core.runs.comparison import Comparison
from lrnta_core.runs.control import Changes
from lrnta_core.runs.current import Current
from lrnta_core.runs.exploration import Exploration, Ranks
from lrnta_core.runs.job import Job
from lrnta_core.runs.recipe import BuiltIn, File, Recipe
from lrnta_core.runs.run import DEFAULT_PACE
from lrnta_core.runs.snapshot import Snapshot
from lrnta_core.runs.workbench import Workbench
from lrnta_core.solvers import Options
from lrnta_core.solvers.planning import mode_spectra
from lrnta_core.ui.paper.state import Reproduction
from lrnta_core.ui.tasks import Task, Tasks
from lrnta_core.ui.uploads import Uploads
from lrnta_core.viewer.feed import Feed
from lrnta_core.viewer.scene import Scene

Source = BuiltIn | File
_MOST_FILES = 4  # whose choices are remembered, and whose uploads so stay on disk
_MOST_RUNS, _REPLAY_MEMORY = 12, 8 * 2**20  # of data that has been left, and for each of them


@dataclass
class Choices:
    """What was last chosen for a source, and comes back with it. No other source sees it.

    An upper bound belongs to the units in which it was typed.
    """

    recipe: Recipe
    ranks: dict[str, Ranks] = field(default_factory=dict)
    settings: Options = field(default_factory=lambda: Options((), format="tucker"))
    uppers: dict[Hashable, float | None] = field(default_factory=dict)


@dataclass
class Workspace:
    """The prepared data, and all that is computed from it. New data gets a new one."""

    now: Current
    exploration: Exploration
    workbench: Workbench
    summary: Task[Summary]
    spectra: Task[list[np.ndarray]]

    @property
    def scene(self) -> Scene:
        return Scene.of(self.now)

    def close(self) -> None:
        self.exploration.close()
        self.workbench.close()
        self.summary.cancel()
        self.spectra.cancel()


class Visitor:
    """One browser tab's. It outlives a reload and a dropped connection.

    Attributes
    ----------
    token
        The secret by which the tab finds it again. It is never in a URL.
    browsing
        "upload" or "path" while the Data page offers that, whatever the data is meanwhile.
    wanted
        The recipe that is being loaded, or None. Until it is, the old data is not shown.
    problem
        Why the last change of data failed, or None.
    written_link, link_problems
        The query that the address bar was last given, and what was wrong with the one it came with.
    next_page
        The page to which a button has sent the visitor, until that is opened.
    feeds
        What the viewers on the open page read, by name.
    """

    def __init__(self) -> None:
        self.token = secrets.token_urlsafe(24)
        self.tasks = Tasks()
        self.comparison = Comparison(self.changes, after_each=self.tasks.touch)
        self.reproduction = Reproduction(self.tasks)
        self.browsing: str | None = None
        self.lesson = 0
        self.seeds = 1
        self.wanted: Recipe | None = None
        self.problem: str | None = None
        self.written_link: dict[str, str] | None = None
        self.link_problems: list[str] = []
        self.feeds: dict[str, Feed] = {}
        self.uploads = Uploads()
        self.next_page: str | None = None
        self._workspace: Workspace | None = None
        self._loading: Job[Current] | None = None
        self._choices: dict[Source, Choices] = {}
        self._runs: dict[Recipe, Snapshot] = {}
        self._lock = threading.RLock()

    @property
    def changes(self) -> Changes:
        return self.tasks.changes

    @property
    def workspace(self) -> Workspace:
        """At first, of dark-subtracted Indian Pines."""
        if self._workspace is None:
            now = Current.make(Recipe.default(BuiltIn()))
            with self._lock:
                if self._workspace is None:
                    self._adopt(now)
        assert self._workspace is not None
        return self._workspace

    @property
    def last_file(self) -> File | None:
        with self._lock:
            return next((s for s in reversed(self._choices) if isinstance(s, File)), None)

    def last_used(self, kind: str) -> BuiltIn:
        with self._lock:
            used = (s for s in reversed(self._choices) if isinstance(s, BuiltIn) and s.kind == kind)
            return next(used, BuiltIn.default(kind))

    def follow_link(self, now: Current, settings: Options) -> None:
        with self._lock:
            self._cancel_loading()
            self.browsing = None
            self._choices.setdefault(now.key.source, Choices(now.key)).ranks[settings.format] = (
                settings.ranks
            )
            if self._workspace is None or self._workspace.now.key != now.key:
                self._adopt(now)
            others = {name: value for name, value in vars(settings).items() if name != "ranks"}
            self.workspace.exploration.choose(**others)

    def open(self, source: Source) -> None:
        """Change to a source, prepared as it last was."""
        with self._lock:
            known = self._choices.get(source)
            self.prepare(known.recipe if known else Recipe.default(source))

    def open_file(self, file: File) -> None:
        """A file that was open before is read as it was then."""
        with self._lock:
            same = (
                s
                for s in reversed(self._choices)
                if getattr(s, "fingerprint", 0) == file.fingerprint
            )
            self.open(next(same, file))

    def reread(self, **changes: Any) -> None:
        """The same file with another variable, band axis or no-data value."""
        recipe = self.workspace.now.key
        if isinstance(recipe.source, File):
            source = replace(recipe.source, **changes)
            if list(changes) == ["no_data"]:  # the shape stays, so all else can
                self.prepare(replace(recipe, source=source))
            else:
                self.open(source)

    def prepare(self, recipe: Recipe, then: Callable[[Workspace], None] | None = None) -> None:
        """Make `recipe` the data, in the background. If that fails, the old data stays."""

        def adopt(job: Job[Current]) -> None:
            with self._lock:
                if job is self._loading:
                    self._loading, self.problem = None, job.error
                    if job.value is not None:
                        self._adopt(job.value)
                        if then is not None:
                            then(self.workspace)
                    self.wanted = None

        previous = self.workspace.now
        with self._lock:
            self._cancel_loading()
            if recipe != previous.key:
                verb = "Preparing" if recipe.source == previous.key.source else "Loading"
                self.wanted = recipe
                label = f"{verb} {recipe.source.name}"
                self._loading = self.tasks.start(
                    lambda: Current.make(recipe, previous), label, adopt
                )
        self.uploads.end("data")  # the latest choice wins, also over a file still on its way
        self.tasks.touch()

    def wait_for_data(self, seconds: float) -> None:
        """So that a quick change needs no progress bar."""
        if job := self._loading:
            job.wait(seconds)
            self.tasks.settle(lambda: self._loading is not job, 0.1 if job.done else 0)

    def hold(self, held: bool) -> None:
        self.tasks.hold(held)
        self.comparison.hold(held)
        if workspace := self._workspace:
            workspace.exploration.hold(held)
            workspace.workbench.hold(held)

    def close(self) -> None:
        with self._lock:
            self._cancel_loading()
            self.tasks.stop()
            self.comparison.stop()
            if self._workspace is not None:
                self._workspace.close()
            self._workspace, self._choices, self._runs, self.feeds = None, {}, {}, {}
            self.reproduction, self.uploads = Reproduction(self.tasks), Uploads()

    def _cancel_loading(self) -> None:
        if self._loading is not None:
            self._loading.stop()
        self._loading = self.wanted = self.problem = None

    def _note_settings(self, workspace: Workspace) -> Choices:
        key, settings = workspace.now.key, workspace.exploration.settings
        choices = self._choices[key.source]
        choices.settings, choices.uppers[key.units] = settings, settings.upper
        return choices

    def _keep_run(self, workspace: Workspace) -> None:
        if run := workspace.exploration.worth_keeping():
            steps = replay.thinned(run.steps, _REPLAY_MEMORY)
            self._runs[workspace.now.key] = replace(run, steps=steps)

    def _adopt(self, now: Current) -> None:
        source, old = now.key.source, self._workspace
        if old is not None:
            self._note_settings(old)
            self._keep_run(old)
        earlier = self._runs.pop(now.key, None)
        self._runs = dict(list(self._runs.items())[-_MOST_RUNS:])
        owner = old.now.key.source if old and old.now.has_array_of(now) else source
        choices = self._choices.pop(owner, None) or Choices(now.key)
        self._choices.pop(source, None)  # so that it goes to the end, as the latest
        choices.recipe, self._choices[source] = now.key, choices
        for file in [s for s in self._choices if isinstance(s, File)][:-_MOST_FILES]:
            del self._choices[file]
        for format in FORMATS:
            choices.ranks.setdefault(format, now.default_ranks(format))
        settings = replace(choices.settings, upper=choices.uppers.get(now.key.units))
        pace = old.exploration.pace if old else DEFAULT_PACE
        data, tasks = now.dataset, self.tasks
        exploration = Exploration(data, settings, choices.ranks, self.changes, pace, earlier)
        self._workspace = Workspace(
            now,
            exploration,
            Workbench(now, exploration),
            Task(tasks, lambda: summarise(data), "Counting no-data and negatives"),
            Task(
                tasks, lambda: mode_spectra(preview(data) if now.large else data), "Singular values"
            ),
        )
        self.feeds = {}
        if old is not None:
            wanted = old.workbench.wanted
            if old.now.key.source == source and wanted and wanted.aim != "ranks" and not now.large:
                self._workspace.workbench.wanted = wanted
            old.close()
