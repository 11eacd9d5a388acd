"""Everything that one visitor has chosen and made.

Pages keep no state: they show a `Visitor` and call its methods. Slow work starts and finishes here,
whichever page is open by then.
"""

import secrets
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.app.compare.state import Comparison
from lrnta_core.app.compress.state import CompressState
from lrnta_core.app.data.uploads import Uploads
from lrnta_core.app.explore.files import RankFiles
from lrnta_core.app.explore.state import Exploration, Ranks
from lrnta_core.app.learn.state import Lecture
from lrnta_core.app.paper.state import Reproduction
from lrnta_core.app.session import replay
from lrnta_core.app.session.jobs import Job, Jobs, Task
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BuiltIn, File, Recipe
from lrnta_core.app.session.run import DEFAULT_PACE
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.viewer.display import Display
from lrnta_core.app.viewer.feed import Feed
from lrnta_core.method.data.summary import Summary, summarise
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.planning import frontier_for
from lrnta_core.method.tensors import FORMATS
from lrnta_core.prepare import preview

# The choices for this many files are remembered, which also keeps their uploads on disk.
_MOST_FILES = 4
# This many runs are kept for data that the visitor has left, each with so many bytes of replay.
_MOST_RUNS = 12
_REPLAY_MEMORY = 8 * 2**20


@dataclass
class Remembered:
    """What was last chosen for one source, to be restored when the visitor returns to it.

    ``uppers`` has an upper bound for each `Recipe.units`, since a bound makes sense only in the
    units in which it was typed.
    """

    recipe: Recipe
    ranks: dict[str, Ranks] = field(default_factory=dict)
    settings: Options = field(default_factory=lambda: Options((), format="tucker"))
    uppers: dict[Hashable, float | None] = field(default_factory=dict)


@dataclass
class Workspace:
    """The prepared data, and all that is computed from it.

    Cancelling the exploration cancels the rest of that work too.
    """

    preparation: Preparation
    exploration: Exploration
    rank_files: RankFiles
    compress: CompressState
    summary: Task[Summary]
    spectra: Task[list[np.ndarray]]

    @property
    def display(self) -> Display:
        return Display.of(self.preparation)


class Visitor:
    """The state of one browser tab. It outlives a reload and a dropped connection.

    Attributes
    ----------
    token
        The secret by which the tab finds its visitor again. It is never put in a URL.
    browsing
        "upload" or "path" while the Data page asks for a file in that way, else None.
    seeds
        The number of seeds with which Compare repeats a random run.
    wanted
        The recipe that is being loaded, or None. The old data is not shown meanwhile.
    problem, is_problem_closed
        Why the last change of data failed, or None, and whether the user has closed that message.
    written_link
        The query that was last put in the address bar.
    link_problems
        What was wrong with the link by which the visitor came.
    next_page
        The page to which a button has sent the visitor, until that page is opened.
    feeds
        The feeds that answer the viewers on the open page, by name.
    """

    def __init__(self) -> None:
        self.token = secrets.token_urlsafe(24)
        self.jobs = Jobs()
        self.browsing: str | None = None
        self.seeds = 1
        self.wanted: Recipe | None = None
        self.problem: str | None = None
        self.is_problem_closed = False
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
        self._choices: dict[BuiltIn | File, Remembered] = {}
        self._runs: dict[Recipe, Snapshot] = {}

    @property
    def workspace(self) -> Workspace:
        """The current workspace. A new visitor starts with dark-subtracted Indian Pines."""
        if self._workspace is None:
            preparation = Preparation.make(Recipe.default(BuiltIn()))
            with self.jobs.lock:
                if self._workspace is None:
                    self._adopt(preparation)
        assert self._workspace is not None
        return self._workspace

    @property
    def last_file(self) -> File | None:
        return self._latest(lambda source: isinstance(source, File))

    def last_used(self, kind: str) -> BuiltIn:
        """Return built-in data of this kind, with the parameters that it last had."""
        used = self._latest(lambda source: isinstance(source, BuiltIn) and source.kind == kind)
        return used or BuiltIn.default(kind)

    def _latest(self, is_wanted: Callable[[BuiltIn | File], bool]) -> Any:
        with self.jobs.lock:
            return next(filter(is_wanted, reversed(self._choices)), None)

    def follow_link(self, preparation: Preparation, settings: Options) -> None:
        """Change to the data and settings that `read_link` gave."""
        with self.jobs.lock:
            self._cancel_loading()
            self.browsing = None
            choices = self._choices.setdefault(
                preparation.recipe.source, Remembered(preparation.recipe)
            )
            choices.ranks[settings.format] = settings.ranks
            if self._workspace is None or self._workspace.preparation.recipe != preparation.recipe:
                self._adopt(preparation)
            others = {name: value for name, value in vars(settings).items() if name != "ranks"}
            self.workspace.exploration.choose(**others)

    def open(self, source: BuiltIn | File) -> None:
        """Change to a source, prepared as it last was."""
        with self.jobs.lock:
            known = self._choices.get(source)
            self.prepare(known.recipe if known else Recipe.default(source))

    def open_file(self, file: File) -> None:
        """Change to a file. If it was open before, it is read with the same choices as then."""
        same = self._latest(lambda source: getattr(source, "fingerprint", None) == file.fingerprint)
        self.open(same or file)

    def reread(self, **changes: Any) -> None:
        """Read the current file again with another variable, band axis or no-data value."""
        recipe = self.workspace.preparation.recipe
        if isinstance(recipe.source, File):
            source = replace(recipe.source, **changes)
            if list(changes) == ["no_data"]:  # The shape stays, so the other steps still apply.
                self.prepare(replace(recipe, source=source))
            else:
                self.open(source)

    def prepare(self, recipe: Recipe) -> None:
        """Change to the recipe's data, in the background. If that fails, the old data stays."""

        def adopt(job: Job[Preparation]) -> None:
            if job is self._loading:
                self._loading = None
                self.problem = job.error
                self.is_problem_closed = False
                if job.value is not None:
                    self._adopt(job.value)
                self.wanted = None

        previous = self.workspace.preparation
        with self.jobs.lock:
            self._cancel_loading()
            if recipe != previous.recipe:
                verb = "Preparing" if recipe.source == previous.recipe.source else "Loading"
                self.wanted = recipe
                label = f"{verb} {recipe.source.name}"
                work = partial(Preparation.make, recipe, previous)
                self._loading = Job(self.jobs, work, label, adopt, on_page=True)
            self.uploads.abandon("data")  # This choice also replaces an unfinished upload.

    def close_problem(self) -> None:
        self.is_problem_closed = True

    def wait_for_data(self, seconds: float) -> None:
        """Wait briefly for the data, so that a quick change needs no progress bar."""
        self.jobs.wait_for(lambda: self._loading is None, seconds)

    def close(self) -> None:
        """Stop all work and drop all data.

        Streamlit keeps a closed session's callbacks, and with them this object, for a long time.
        """
        with self.jobs.lock:
            self.jobs.cancel()
            self._cancel_loading()
            self._start_empty()

    def _cancel_loading(self) -> None:
        if self._loading is not None:
            self._loading.cancel()
        self._loading = self.wanted = self.problem = None

    def _leave(self, workspace: Workspace) -> None:
        """Stop a workspace's work, and keep its settings and its run for the visitor's return."""
        recipe = workspace.preparation.recipe
        exploration = workspace.exploration
        choices = self._choices[recipe.source]
        choices.settings = exploration.settings
        choices.uppers[recipe.units] = exploration.settings.upper
        if run := exploration.worth_keeping():
            self._runs[recipe] = replace(run, steps=replay.thinned(run.steps, _REPLAY_MEMORY))
        exploration.cancel()

    def _recall_choices(self, preparation: Preparation) -> Remembered:
        """Return what was last chosen for this data, and record its source as the latest."""
        source = preparation.recipe.source
        old = self._workspace
        # An array that is read again with other no-data values takes over the old one's choices.
        owner = (
            old.preparation.recipe.source
            if old and old.preparation.has_array_of(preparation)
            else source
        )
        choices = self._choices.pop(owner, None) or Remembered(preparation.recipe)
        self._choices.pop(source, None)  # The dictionary's last key is the latest source.
        self._choices[source] = choices
        choices.recipe = preparation.recipe
        files = [known for known in self._choices if isinstance(known, File)]
        for file in files[:-_MOST_FILES]:
            del self._choices[file]
        for format in FORMATS:
            choices.ranks.setdefault(format, preparation.default_ranks(format))
        return choices

    def _adopt(self, preparation: Preparation) -> None:
        """Make a workspace of this data, with the settings and the run that it last had."""
        source = preparation.recipe.source
        old = self._workspace
        if old is not None:
            self._leave(old)
        earlier = self._runs.pop(preparation.recipe, None)
        self._runs = dict(list(self._runs.items())[-_MOST_RUNS:])
        choices = self._recall_choices(preparation)
        settings = replace(choices.settings, upper=choices.uppers.get(preparation.recipe.units))
        pace = old.exploration.pace if old else DEFAULT_PACE
        data = preparation.dataset
        exploration = Exploration(self.jobs, data, settings, choices.ranks, pace, earlier)
        compress = CompressState(preparation, exploration)
        if old and old.preparation.recipe.source == source and not preparation.is_on_disk:
            wanted = old.compress.wanted
            compress.wanted = wanted if wanted and wanted.aim != "ranks" else None
        summary = Task(exploration, lambda: summarise(data), "Counting no-data and negatives")
        spectra = Task(exploration, partial(_spectra, preparation), "Singular values")
        self.feeds = {}
        files = RankFiles(exploration, preparation)
        self._workspace = Workspace(preparation, exploration, files, compress, summary, spectra)


def _spectra(preparation: Preparation) -> list[np.ndarray]:
    """Return each mode's singular values. For a cube on disk, they are those of a thinned copy."""
    return frontier_for(
        preview(preparation.dataset) if preparation.is_on_disk else preparation.dataset, "tucker"
    ).spectra
