"""Runs to compare: a queue that works through them, and the references beside them."""

import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.progress import watching
from lrnta_core.runs.control import Changes, Control, Stopped, explain
from lrnta_core.runs.labels import ranks_label, run_label
from lrnta_core.runs.references import Reference, reference, warm_up
from lrnta_core.runs.replay import without_components
from lrnta_core.runs.run import Run
from lrnta_core.runs.settings import as_run
from lrnta_core.runs.snapshot import Snapshot
from lrnta_core.runs.verdict import verdict
from lrnta_core.solvers import Options

MOST_RUNS = 60


@dataclass(frozen=True, eq=False)
class Entry:
    """A run in the comparison. `snapshot` is None until it starts."""

    number: int
    data_key: Hashable
    settings: Options
    snapshot: Snapshot | None = None
    pinned: bool = False

    @property
    def label(self) -> str:
        """The same for runs that differ only in their seed."""
        if self.pinned and self.snapshot and self.snapshot.state != "finished":
            return f"{run_label(self.settings)}, paused at {len(self.snapshot.history)}"
        return run_label(self.settings)

    @property
    def pending(self) -> bool:
        return self.snapshot is None or self.snapshot.busy

    @property
    def outcome(self) -> str:
        """One of "pending", "failed", "paused" and "finished"."""
        if self.snapshot is None or self.pending:
            return "pending"
        if verdict(self.snapshot)[0] == "error":
            return "failed"
        return "finished" if self.snapshot.state == "finished" else "paused"

    @property
    def seed(self) -> int | None:
        return self.settings.seed if self.settings.is_random else None

    @property
    def title(self) -> str:
        return self.label if self.seed is None else f"{self.label} · seed {self.seed}"


class Comparison(Control):
    """Runs one at a time, so that their times compare, and keeps only each one's last step."""

    def __init__(
        self, changes: Changes | None = None, after_each: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(changes)
        self._after_each = after_each
        self._entries: dict[int, Entry] = {}
        self._waiting: dict[int, Dataset] = {}
        self._references: dict[tuple[Hashable, str], Reference | None] = {}
        self._wanted_references: dict[tuple[Hashable, str], tuple[Dataset, Options]] = {}
        self._active: tuple[int, Run] | None = None
        self._working = False
        self._numbered = 0

    def references(
        self, data_key: Hashable, data: Dataset, runs: list[Options]
    ) -> dict[str, Reference]:
        """Those for these runs' formats and ranks, as far as they are made. The rest are queued."""
        wanted = {
            (data_key, ranks_label(settings.ranks, settings.format)): (data, settings)
            for settings in runs
        }
        with self._changed:
            used = {
                (e.data_key, ranks_label(e.settings.ranks, e.settings.format))
                for e in self._entries.values()
            }
            known = {k: found for k, found in self._references.items() if k in used or k in wanted}
            self._references = known
            self._wanted_references = {k: task for k, task in wanted.items() if k not in known}
            self._start()
        return {key[1]: found for key in wanted if (found := known.get(key))}

    def entries(self, data_key: Hashable) -> list[Entry]:
        """The runs on this data, the one in progress as it stands."""
        with self._changed:
            entries = dict(self._entries)
            if self._active is not None and (number := self._active[0]) in entries:
                entries[number] = replace(entries[number], snapshot=self._active[1].snapshot())
        return [entry for entry in entries.values() if entry.data_key == data_key]

    def __len__(self) -> int:
        return len(self._entries)

    def queue(self, data_key: Hashable, data: Dataset, runs: list[Options]) -> int:
        """Queue those of these runs that are not here yet, and return their number."""
        with self._changed:
            runs = list(map(as_run, runs))
            distinct = [run for k, run in enumerate(runs) if run not in runs[:k]]
            new = [Entry(0, data_key, settings) for settings in distinct]
            new = [entry for entry in new if not self._has(entry)]
            self._check_room(len(new))
            for entry in new:
                self._waiting[self._add(entry)] = data
            self._start()
            self._announce()
        return len(new)

    def pin(self, data_key: Hashable, snapshot: Snapshot) -> bool:
        """Keep a run made elsewhere. False if it is here already."""
        entry = Entry(0, data_key, snapshot.settings, _at_rest(snapshot), pinned=True)
        with self._changed:
            if self._has(entry):
                return False
            self._check_room(1)
            self._add(entry)
            self._announce()
        return True

    def numbers(self, data_key: Hashable, on_it: bool) -> list[int]:
        """Of the runs on this data, or of all the others."""
        with self._changed:
            return [
                n for n, entry in self._entries.items() if (entry.data_key == data_key) == on_it
            ]

    def remove(self, numbers: list[int]) -> None:
        """Drop runs, finished or not."""
        with self._changed:
            for number in numbers:
                self._entries.pop(number, None)
                self._waiting.pop(number, None)
                if self._active is not None and self._active[0] == number:
                    self._active[1].stop()
            self._announce()

    def stop(self) -> None:
        super().stop()
        with self._changed:
            self._references, self._wanted_references = {}, {}
            self.remove(list(self._entries))

    def hold(self, held: bool) -> None:
        with self._changed:
            super().hold(held)
            if self._active is not None:
                self._active[1].hold(held)

    def _has(self, entry: Entry) -> bool:
        others = self._entries.values()
        return any((e.data_key, e.title) == (entry.data_key, entry.title) for e in others)

    def _check_room(self, count: int) -> None:
        if len(self._entries) + count > MOST_RUNS:
            raise InputError(f"A comparison holds at most {MOST_RUNS} runs. Remove some first.")

    def _add(self, entry: Entry) -> int:
        self._numbered += 1
        self._entries[self._numbered] = replace(entry, number=self._numbered)
        return self._numbered

    def _start(self) -> None:
        if (self._waiting or self._wanted_references) and not self._working and not self._stopped:
            self._working = True
            threading.Thread(target=self._work, name="lrnta-queue", daemon=True).start()

    def _work(self) -> None:
        warm_up()
        while True:
            with self._changed:
                if self._wanted_references:
                    key, task = next(iter(self._wanted_references.items()))
                    work = partial(self._make_reference, key, *task)
                elif self._waiting:
                    number = next(iter(self._waiting))
                    data, settings = self._waiting.pop(number), self._entries[number].settings
                    work = partial(self._make_entry, number, data, settings)
                else:
                    self._working = False
                    return
            work()
            self.changes.announce()

    def _make_reference(self, key: tuple[Hashable, str], data: Dataset, settings: Options) -> None:
        found = None  # the run's own row says why, as it begins with the same truncation
        with suppress(InputError, MemoryError, OSError, Stopped), watching(self.checkpoint):
            found = reference(data, settings.format, settings.ranks)
        with self._changed:
            if self._wanted_references.pop(key, None):
                self._references[key] = found

    def _make_entry(self, number: int, data: Dataset, settings: Options) -> None:
        outcome = self._run(number, data, settings)
        with self._changed:
            if number in self._entries:
                self._entries[number] = replace(self._entries[number], snapshot=outcome)
            self._active = None
        self._after_each()

    def _run(self, number: int, data: Dataset, settings: Options) -> Snapshot:
        try:
            run = Run(data, settings, ssim_curve=False, changes=self.changes)
        except Exception as error:
            return Snapshot(settings, "failed", False, (), (), {}, explain(error))
        with self._changed:
            self._active = number, run
            run.hold(self._held)
            if number not in self._entries:
                run.stop()
        run.wait()
        outcome = _at_rest(run.snapshot())
        run.stop()
        return outcome


def _at_rest(snapshot: Snapshot) -> Snapshot:
    return replace(snapshot, steps=tuple(map(without_components, snapshot.steps[-1:])), busy=False)
