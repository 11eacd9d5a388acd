"""What Explore's ranks are worth as a file: their own file, and the codec's of the same error.

Both are real files. They are made once a run has finished, and dropped if another run starts.
``files.js`` shows their sizes.
"""

import math
from dataclasses import dataclass, field

from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.explore.state import Exploration
from lrnta_core.app.session.jobs import Job, Scope
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.turns import Turns
from lrnta_core.errors import InputError
from lrnta_core.method.data.threads import without_pool
from lrnta_core.method.data.views import in_original_units
from lrnta_core.method.metrics.errors import errors
from lrnta_core.method.solvers import Options
from lrnta_core.progress import report
from lrnta_core.scenes.codec import decompress

_MOST_ENTRIES = 2**25  # Larger data's files take long, so they wait until one is asked for.
_REST = 0.5  # The ranks must stay for this many seconds before their files are begun.
_BACKGROUND = Turns(1)  # Of all visitors' unasked files, one is made at a time, on one core.


@dataclass
class FilePair:
    """The files of one choice of ranks. ``files`` gains "ranks", and then "error"."""

    target: FileTarget
    is_asked_for: bool
    files: dict[str, tuple[FileTarget, bytes]] = field(default_factory=dict)
    job: Job[None] = field(init=False)


class RankFiles(Scope):
    """The two files of the ranks that are chosen in an `Exploration`."""

    def __init__(self, exploration: Exploration, preparation: Preparation) -> None:
        super().__init__(exploration)
        self._exploration = exploration
        self._preparation = preparation
        self._pair: FilePair | None = None

    @property
    def is_automatic(self) -> bool:
        """Whether the files are made after a run, without being asked for."""
        preparation = self._preparation
        return not preparation.is_on_disk and math.prod(preparation.shape) <= _MOST_ENTRIES

    def follow(self) -> FilePair | None:
        """Start or stop the work to suit the ranks and the run, and return what there is."""
        with self.jobs.lock:
            run = self._exploration.run
            snapshot = run.snapshot() if run else None
            is_busy = snapshot is not None and snapshot.state == "running"
            if pair := self._pair:
                is_in_the_way = is_busy and not pair.job.done and not pair.is_asked_for
                if is_in_the_way or pair.target != self._target:
                    self._drop()
            has_finished = snapshot and snapshot.state == "finished" and not snapshot.busy
            if self._pair is None and has_finished and self.is_automatic:
                self._start(is_asked_for=False)
            return self._pair

    def take(self, kind: str) -> tuple[FileTarget, bytes]:
        """Return the file "ranks" or "error" with its target. This blocks until it is made."""
        with self.jobs.lock:
            pair = self.follow() or self._start(is_asked_for=True)
            pair.is_asked_for = True
            self.jobs.announce()
            self.jobs.wait_for(lambda: kind in pair.files or pair.job.done)
        if kind not in pair.files:
            reason = pair.job.error or "The ranks changed before the file was ready."
            raise InputError(f"Nothing was saved. {reason}")
        return pair.files[kind]

    @property
    def _target(self) -> FileTarget:
        settings = self._exploration.settings
        return FileTarget("ranks", settings.ranks, settings.format, self._preparation.recipe.dark)

    def _drop(self) -> None:
        if self._pair is not None:
            self._pair.job.cancel()
        self._pair = None

    def _start(self, is_asked_for: bool) -> FilePair:
        pair = self._pair = FilePair(self._target, is_asked_for)

        def work() -> None:
            self.jobs.wait_for(lambda: pair.is_asked_for, _REST)
            if pair.is_asked_for:
                self._make(pair)
                return
            with _BACKGROUND, without_pool():
                self._make(pair)

        # It may hold the turn that others wait for, so it is never suspended.
        pair.job = Job(self, work, is_shared=True)
        return pair

    def _make(self, pair: FilePair) -> None:
        report("Starting", 0, 1)  # This ends work that was cancelled while it waited.
        given, target = self._preparation.given, pair.target
        if shortage := self._exploration.shortage(Options(target.value, format=target.format)):
            raise InputError(shortage)
        blob = target.compress(given)
        self._add(pair, "ranks", target, blob)
        decoded = decompress(blob)
        if target.dark is not None:  # That file is of the darkened data, and the other is not.
            given, decoded = in_original_units(given), in_original_units(decoded)
        same_error = FileTarget.of_number(
            "error", _rounded_down(errors(given, decoded).relative_error)
        )
        self._add(pair, "error", same_error, same_error.compress(self._preparation.given))

    def _add(self, pair: FilePair, kind: str, target: FileTarget, blob: bytes) -> None:
        with self.jobs.lock:
            pair.files = pair.files | {kind: (target, blob)}
            self.jobs.announce()


def _rounded_down(error: float) -> float:
    """Cut an error to three digits, which keeps a file's name short and its promise true."""
    digits, power = f"{error:.14e}".split("e")
    return float(f"{digits[:4]}e{power}")
