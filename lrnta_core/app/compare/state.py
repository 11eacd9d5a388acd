"""The state of the Compare page: a queue of runs, and the references that they are compared with.

A reference is the plain truncation at a run's format and ranks. A visitor has one `Comparison` for
all datasets, and ``data_key`` tells which dataset a run belongs to.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import count, zip_longest
from typing import Any, Literal

from lrnta_core.app.explore.aims import Aim
from lrnta_core.app.session.jobs import Job, Jobs
from lrnta_core.app.session.references import Reference, reference
from lrnta_core.app.session.replay import without_components
from lrnta_core.app.session.run import Run
from lrnta_core.app.session.settings import as_run, run_alike
from lrnta_core.app.session.snapshot import Snapshot
from lrnta_core.app.session.verdict import verdict
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.labels import ranks_label, run_label
from lrnta_core.method.solvers import Options
from lrnta_core.method.solvers.planning import preload_solvers
from lrnta_core.method.sweep import SweepRow, row

MOST_RUNS = 60

_ReferenceKey = tuple[Hashable, str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Entry:
    """A run in the comparison. `snapshot` is None until it starts.

    If a tolerance or a compression chooses the ranks, ``settings`` has none. ``ranks_since`` then
    gets each choice, under the iteration at which it began. A run that was pinned before its end
    has the iteration as ``paused_at``.
    """

    number: int
    data_key: Hashable
    settings: Options
    snapshot: Snapshot | None = None
    paused_at: int | None = None
    ranks_since: dict[int, tuple[int, ...]] = field(default_factory=dict)

    def settings_at(self, iteration: float = math.inf) -> Options:
        """Return the settings with the ranks of this iteration, by default the latest."""
        chosen = [ranks for first, ranks in self.ranks_since.copy().items() if first <= iteration]
        return replace(self.settings, ranks=chosen[-1]) if chosen else self.settings

    @property
    def label(self) -> str:
        """The run's name, which is the same for runs that differ only in their seed."""
        label = run_label(self.settings)
        return f"{label} · paused at {self.paused_at}" if self.is_cut_short else label

    @property
    def is_cut_short(self) -> bool:
        """Whether it stops at ``paused_at``. A link may ask for a pause after the run's end."""
        return bool(self.paused_at) and self.outcome in ("pending", "paused")

    @property
    def pending(self) -> bool:
        return self.snapshot is None or self.snapshot.busy

    @property
    def outcome(self) -> Literal["pending", "failed", "paused", "finished"]:
        if self.snapshot is None or self.pending:
            return "pending"
        if verdict(self.snapshot)[0] == "error":
            return "failed"
        return "finished" if self.snapshot.state == "finished" else "paused"

    @cached_property
    def rows(self) -> list[SweepRow]:
        """The rows that `sweep` would give for this run. The table and curves come from these."""
        snapshot = self.snapshot
        if snapshot is None:
            return []
        shape = snapshot.latest.tensor.shape if snapshot.latest else ()
        rows = [row(self.settings_at(each.iteration), each, shape) for each in snapshot.history]
        if snapshot.error is not None:
            rows.append(row(self.settings, None, failure=snapshot.error))
        elif self.outcome == "failed":
            rows[-1]["failure"] = verdict(snapshot)[1]
        return rows

    @property
    def measured(self) -> list[SweepRow]:
        """The rows of real iterations, without the row that only records an error."""
        return [each for each in self.rows if each["iteration"]]

    @property
    def seed(self) -> int | None:
        return self.settings.seed if self.settings.is_random else None

    @property
    def title(self) -> str:
        return self.label if self.seed is None else f"{self.label} · seed {self.seed}"


class Comparison:
    """A queue of runs. It makes one at a time, so that their times can be compared.

    Only the last step of each run is kept.
    """

    def __init__(self, jobs: Jobs) -> None:
        self.jobs = jobs
        self._entries: dict[int, Entry] = {}
        self._waiting: dict[int, Dataset] = {}
        self._runs: dict[int, Run] = {}  # This holds only the run in progress.
        self._references: dict[_ReferenceKey, Reference | None] = {}
        self._wanted_references: dict[_ReferenceKey, Dataset] = {}
        self._job: Job[Any] | None = None
        self._numbers = count(1)

    def references(
        self, data_key: Hashable, data: Dataset, runs: list[Options]
    ) -> dict[str, Reference]:
        """Return the finished references for these runs, by label, and queue the missing ones."""
        wanted = [_reference_key(data_key, settings) for settings in runs if settings.ranks]
        with self.jobs.lock:
            entries = self._entries.values()
            used = wanted + [_reference_key(e.data_key, e.settings_at()) for e in entries]
            known = {key: found for key, found in self._references.items() if key in used}
            self._references = known
            self._wanted_references = {key: data for key in wanted if key not in known}
            self._advance()
        return {ranks_label(key[2], key[1]): found for key in wanted if (found := known.get(key))}

    def entries(self, data_key: Hashable) -> list[Entry]:
        """Return the runs on this data, with a fresh snapshot of the one in progress."""
        with self.jobs.lock:
            return [
                replace(entry, snapshot=self._runs[n].snapshot()) if n in self._runs else entry
                for n, entry in self._entries.items()
                if entry.data_key == data_key
            ]

    def queue(
        self,
        data_key: Hashable,
        data: Dataset,
        runs: list[Options],
        pauses: Sequence[int | None] = (),
    ) -> int:
        """Queue those of these runs that are not here yet, and return how many they are.

        ``pauses`` has, for each run, the iteration at which to pause it or None.
        """
        with self.jobs.lock:
            entries = [
                Entry(next(self._numbers), data_key, as_run(run), paused_at=pause)
                for run, pause in zip_longest(runs, pauses)
            ]
            new = self._add(entries)
            self._waiting |= dict.fromkeys(new, data)
            self._advance()
        return len(new)

    def pin(self, data_key: Hashable, snapshot: Snapshot) -> bool:
        """Add a run that was made on another page. Return False if it is here already."""
        with self.jobs.lock:
            has_ended = snapshot.state in ("finished", "failed")
            entry = Entry(
                next(self._numbers),
                data_key,
                snapshot.options,
                _last_step_only(snapshot),
                paused_at=None if has_ended else len(snapshot.history),
            )
            if snapshot.aim:
                entry.ranks_since.update(_ranks_since(snapshot))
            return bool(self._add([entry]))

    def numbers(self, data_key: Hashable, on_it: bool) -> list[int]:
        """Return the numbers of the runs on this data if ``on_it``, or else of all other runs."""
        return [n for n, e in self._entries.copy().items() if (e.data_key == data_key) == on_it]

    def remove(self, numbers: list[int]) -> None:
        """Drop runs, finished or not."""
        with self.jobs.lock:
            for number in numbers:
                self._entries.pop(number, None)
                self._waiting.pop(number, None)
                if run := self._runs.get(number):
                    run.cancel()
            self.jobs.announce()

    def _add(self, entries: list[Entry]) -> dict[int, Entry]:
        """Add and return the entries that are new. If they are too many, add none and raise."""
        there = {(entry.data_key, entry.title) for entry in self._entries.values()}
        new = {
            entry.number: entry
            for k, entry in enumerate(entries)
            if (entry.data_key, entry.title) not in there
            and not any(_are_alike(entry, other) for other in entries[:k])
        }
        if len(self._entries) + len(new) > MOST_RUNS:
            raise InputError(f"A comparison holds at most {MOST_RUNS} runs. Remove some first.")
        self._entries |= new
        self.jobs.announce()
        return new

    def _advance(self) -> None:
        """Start the next job, unless one is running. References go before runs."""
        if self.jobs.cancelled or (self._job and not self._job.done):
            return
        if self._wanted_references:
            key, data = next(iter(self._wanted_references.items()))
            work = partial(_timed_reference, data, *key[1:])
            self._job = Job(self.jobs, work, then=partial(self._keep_reference, key))
        elif self._waiting:
            entry = self._entries[next(iter(self._waiting))]
            run = partial(self._run, entry, self._waiting.pop(entry.number))
            self._job = Job(self.jobs, run, then=partial(self._keep_run, entry))

    def _keep_reference(self, key: _ReferenceKey, job: Job[Reference]) -> None:
        """Store a reference. A failure needs no message, since its run fails in the same way."""
        if self._wanted_references.pop(key, None):
            self._references[key] = job.value
        self._advance()

    def _run(self, entry: Entry, data: Dataset) -> Snapshot:
        def note_ranks(run: Run) -> None:
            entry.ranks_since[len(run.snapshot().history)] = run.settings.ranks

        aim = Aim.of(entry.settings)
        with self.jobs.lock:
            run = self._runs[entry.number] = Run(
                self.jobs,
                data,
                entry.settings,
                aim=aim,
                on_new_ranks=note_ranks,
                paused=bool(entry.paused_at),
                ssim_curve=False,
            )
            for _ in range(entry.paused_at or 0):
                run.step()
            if entry.number not in self._entries:
                run.cancel()
        run.wait()
        return _last_step_only(run.snapshot())

    def _keep_run(self, entry: Entry, job: Job[Snapshot]) -> None:
        if run := self._runs.pop(entry.number, None):
            run.cancel()
        if entry.number in self._entries:
            refused = Snapshot(entry.settings, "failed", False, (), (), {}, job.error)
            self._entries[entry.number] = replace(entry, snapshot=job.value or refused)
        self._advance()
        self.jobs.redraw()


def _are_alike(first: Entry, second: Entry) -> bool:
    return run_alike(first.settings, second.settings) and first.paused_at == second.paused_at


def _ranks_since(snapshot: Snapshot) -> dict[int, tuple[int, ...]]:
    """Return the ranks from each kept step on. The first step is always kept."""
    return {step.iteration: step.tensor.ranks for step in snapshot.steps}


def _reference_key(data_key: Hashable, settings: Options) -> _ReferenceKey:
    return data_key, settings.format, settings.ranks


def _timed_reference(data: Dataset, format: str, ranks: tuple[int, ...]) -> Reference:
    preload_solvers()
    return reference(data, format, ranks)


def _last_step_only(snapshot: Snapshot) -> Snapshot:
    return replace(snapshot, steps=tuple(map(without_components, snapshot.steps[-1:])), busy=False)
