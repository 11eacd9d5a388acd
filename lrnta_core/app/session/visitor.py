"""Everything that one visitor has chosen and made. Pages only show it, and call its methods.

Slow work is started here and finishes here, whichever page is open by then.
"""

import secrets
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.app.compare.state import Comparison
from lrnta_core.app.compress.state import Workbench
from lrnta_core.app.data.uploads import Uploads
from lrnta_core.app.explore.state import Exploration, Ranks
from lrnta_core.app.learn.state import Lecture
from lrnta_core.app.paper.state import Reproduction
from lrnta_core.app.session import replay
from lrnta_core.app.session.jobs import Job, Jobs
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BuiltIn, File, Recipe
from lrnta_core.app.session.run import DEFAULT_PACE
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.tasks import Task
from lrnta_core.app.viewer.feed import Feed
from lrnta_core.app.viewer.scene import Scene
from lrnta_core.method.data.summary import Summary, summarise
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.planning import frontier_for
from lrnta_core.method.tensors import FORMATS
from lrnta_core.prepare import preview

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
    """The prepared data, and all that is computed from it, in the scope of its exploration."""

    now: Preparation
    exploration: Exploration
    workbench: Workbench
    summary: Task[Summary]
    spectra: Task[list[np.ndarray]]

    @property
    def scene(self) -> Scene:
        return Scene.of(self.now)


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
        self.jobs = Jobs()
        self.browsing: str | None = None
        self.seeds = 1
        self.wanted: Recipe | None = None
        self.problem: str | None = None
        self.written_link: dict[str, str] | None = None
        self.link_problems: list[str] = []
        self.next_page: str | None = None
        self._loading: Job[Preparation] | None = None
        self._start_empty()

    def _start_empty(self) -> None:
        self.comparison = Comparison(self.jobs)
        self.reproduction = Reproduction(self.jobs)
        self.lecture = Lecture(self.jobs)
        self.uploads = Uploads(self.jobs)
        self.feeds: dict[str, Feed] = {}
        self._workspace: Workspace | None = None
        self._choices: dict[Source, Choices] = {}
        self._runs: dict[Recipe, Snapshot] = {}

    @property
    def workspace(self) -> Workspace:
        """At first, of dark-subtracted Indian Pines."""
        if self._workspace is None:
            now = Preparation.make(Recipe.default(BuiltIn()))
            with self.jobs.lock:
                if self._workspace is None:
                    self._adopt(now)
        assert self._workspace is not None
        return self._workspace

    @property
    def last_file(self) -> File | None:
        return self._latest(lambda source: isinstance(source, File))

    def last_used(self, kind: str) -> BuiltIn:
        return self._latest(lambda s: getattr(s, "kind", None) == kind) or BuiltIn.default(kind)

    def _latest(self, is_wanted: Callable[[Source], bool]) -> Any:
        with self.jobs.lock:
            return next(filter(is_wanted, reversed(self._choices)), None)

    def follow_link(self, now: Preparation, settings: Options) -> None:
        with self.jobs.lock:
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
        with self.jobs.lock:
            known = self._choices.get(source)
            self.prepare(known.recipe if known else Recipe.default(source))

    def open_file(self, file: File) -> None:
        """A file that was open before is read as it was then."""
        same = self._latest(lambda source: getattr(source, "fingerprint", None) == file.fingerprint)
        self.open(same or file)

    def reread(self, **changes: Any) -> None:
        """The same file with another variable, band axis or no-data value."""
        recipe = self.workspace.now.key
        if isinstance(recipe.source, File):
            source = replace(recipe.source, **changes)
            if list(changes) == ["no_data"]:  # the shape stays, so all else can
                self.prepare(replace(recipe, source=source))
            else:
                self.open(source)

    def prepare(self, recipe: Recipe) -> None:
        """Make `recipe` the data, in the background. If that fails, the old data stays."""

        def adopt(job: Job[Preparation]) -> None:
            if job is self._loading:
                self._loading, self.problem = None, job.error
                if job.value is not None:
                    self._adopt(job.value)
                self.wanted = None

        previous = self.workspace.now
        with self.jobs.lock:
            self._cancel_loading()
            if recipe != previous.key:
                verb = "Preparing" if recipe.source == previous.key.source else "Loading"
                self.wanted = recipe
                label = f"{verb} {recipe.source.name}"
                work = partial(Preparation.make, recipe, previous)
                self._loading = Job(self.jobs, work, label, adopt, on_page=True)
            self.uploads.abandon("data")  # the latest choice wins, also over a file on its way

    def wait_for_data(self, seconds: float) -> None:
        """So that a quick change needs no progress bar."""
        self.jobs.wait_for(lambda: self._loading is None, seconds)

    def close(self) -> None:
        """Streamlit keeps a closed session's callbacks, and so this object, for a long time."""
        with self.jobs.lock:
            self.jobs.cancel()
            self._cancel_loading()
            self._start_empty()

    def _cancel_loading(self) -> None:
        if self._loading is not None:
            self._loading.cancel()
        self._loading = self.wanted = self.problem = None

    def _leave(self, workspace: Workspace) -> None:
        """Keep its settings and its run for a return."""
        key, exploration = workspace.now.key, workspace.exploration
        choices, settings = self._choices[key.source], exploration.settings
        choices.settings, choices.uppers[key.units] = settings, settings.upper
        if run := exploration.worth_keeping():
            self._runs[key] = replace(run, steps=replay.thinned(run.steps, _REPLAY_MEMORY))
        exploration.cancel()

    def _adopt(self, now: Preparation) -> None:
        source, old = now.key.source, self._workspace
        if old is not None:
            self._leave(old)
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
        data = now.dataset
        exploration = Exploration(self.jobs, data, settings, choices.ranks, pace, earlier)
        workbench = Workbench(now, exploration)
        if old and old.now.key.source == source and not now.large:
            wanted = old.workbench.wanted
            workbench.wanted = wanted if wanted and wanted.aim != "ranks" else None
        summary = Task(exploration, lambda: summarise(data), "Counting no-data and negatives")
        spectra = Task(exploration, partial(_spectra, now), "Singular values")
        self._workspace, self.feeds = Workspace(now, exploration, workbench, summary, spectra), {}


def _spectra(now: Preparation) -> list[np.ndarray]:
    return frontier_for(preview(now.dataset) if now.large else now.dataset, "tucker").spectra
