"""Runs to compare: a queue that works through them, and the references beside them."""

import threading
from collections.abc import Hashable
from dataclasses import dataclass, replace

from lrnta_core.data.dataset import Dataset
from lrnta_core.errors import InputError
from lrnta_core.live.control import Control, explain
from lrnta_core.live.replay import without_components
from lrnta_core.live.run import Run
from lrnta_core.live.settings import Settings
from lrnta_core.live.snapshot import Snapshot

MOST_RUNS = 60


@dataclass(frozen=True, eq=False)
class Entry:
    """A run in the comparison. `snapshot` is None until it starts."""

    number: int
    data_key: Hashable
    settings: Settings
    snapshot: Snapshot | None = None
    pinned: bool = False

    @property
    def label(self) -> str:
        """The same for runs that differ only in their seed."""
        if self.pinned and self.snapshot and self.snapshot.state != "finished":
            return f"{self.settings.label}, paused at {len(self.snapshot.records)}"
        return self.settings.label

    @property
    def pending(self) -> bool:
        return self.snapshot is None or self.snapshot.busy


class Comparison(Control):
    """Runs one at a time, so that their times compare, and keeps only each one's last step."""

    def __init__(self) -> None:
        super().__init__()
        self._entries: dict[int, Entry] = {}
        self._waiting: dict[int, Dataset] = {}
        self._active: tuple[int, Run] | None = None
        self._working = False
        self._numbered = 0

    def entries(self, data_key: Hashable) -> list[Entry]:
        """The runs on this data, the one in progress as it stands."""
        with self._changed:
            entries = dict(self._entries)
            if self._active is not None and (number := self._active[0]) in entries:
                entries[number] = replace(entries[number], snapshot=self._active[1].snapshot())
        return [entry for entry in entries.values() if entry.data_key == data_key]

    def __len__(self) -> int:
        return len(self._entries)

    def queue(self, data_key: Hashable, data: Dataset, runs: list[Settings]) -> int:
        """Queue those of these runs that are not here yet, and return their number."""
        with self._changed:
            new = [Entry(0, data_key, settings) for settings in dict.fromkeys(runs)]
            new = [entry for entry in new if not self._has(entry)]
            self._check_room(len(new))
            for entry in new:
                self._waiting[self._add(entry)] = data
            if self._waiting and not self._working:
                self._working = True
                threading.Thread(target=self._work, name="lrnta-queue", daemon=True).start()
        return len(new)

    def pin(self, data_key: Hashable, snapshot: Snapshot) -> bool:
        """Keep a run made elsewhere. False if it is here already."""
        entry = Entry(0, data_key, snapshot.settings, _at_rest(snapshot), pinned=True)
        with self._changed:
            if self._has(entry):
                return False
            self._check_room(1)
            self._add(entry)
        return True

    def remove(self, numbers: list[int] | None = None) -> None:
        """Drop runs, finished or not: by default all, on any data."""
        with self._changed:
            for number in list(self._entries) if numbers is None else numbers:
                self._entries.pop(number, None)
                self._waiting.pop(number, None)
                if self._active is not None and self._active[0] == number:
                    self._active[1].stop()

    def stop(self) -> None:
        super().stop()
        self.remove()

    def hold(self, held: bool) -> None:
        with self._changed:
            super().hold(held)
            if self._active is not None:
                self._active[1].hold(held)

    def _has(self, entry: Entry) -> bool:
        def identity(e: Entry) -> tuple[Hashable, ...]:
            return e.data_key, e.label, e.settings.seed if e.settings.random else None

        return any(identity(other) == identity(entry) for other in self._entries.values())

    def _check_room(self, count: int) -> None:
        if len(self._entries) + count > MOST_RUNS:
            raise InputError(f"A comparison holds at most {MOST_RUNS} runs. Remove some first.")

    def _add(self, entry: Entry) -> int:
        self._numbered += 1
        self._entries[self._numbered] = replace(entry, number=self._numbered)
        return self._numbered

    def _work(self) -> None:
        while True:
            with self._changed:
                if not self._waiting:
                    self._working = False
                    return
                number = next(iter(self._waiting))
                data, settings = self._waiting.pop(number), self._entries[number].settings
            outcome = self._run(number, data, settings)
            with self._changed:
                if number in self._entries:
                    self._entries[number] = replace(self._entries[number], snapshot=outcome)
                self._active = None

    def _run(self, number: int, data: Dataset, settings: Settings) -> Snapshot:
        try:
            run = Run(data, settings, catch_up=0.5, ssim_curve=False)
        except Exception as error:
            return Snapshot(settings, "failed", False, (), (), (), explain(error))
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
