"""A visitor's uploads. Each stands alone, and one that is overtaken is dropped."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import IO

from lrnta_core.app.session.jobs import Jobs, Scope
from lrnta_core.app.session.recipe import File
from lrnta_core.scenes.io import Upload


class Uploads:
    """``under_way`` has the name and the scope of what is being sent to "data" or "paper"."""

    def __init__(self, jobs: Jobs) -> None:
        self.under_way: dict[str, tuple[str, Scope]] = {}
        self._jobs = jobs
        self._last: Upload | None = None

    @contextmanager
    def sending(self, place: str, name: str) -> Iterator[Scope]:
        with self._jobs.lock:
            self.abandon(place)
            self.under_way[place] = name, (scope := Scope(self._jobs))
        try:
            yield scope
        finally:
            with self._jobs.lock:
                if not scope.cancelled:
                    self.abandon(place)

    def abandon(self, place: str) -> None:
        if sent := self.under_way.pop(place, None):
            sent[1].cancel()
        self._jobs.redraw()

    def receive(self, files: Sequence[tuple[str, IO[bytes]]], after_refusal: bool) -> File:
        """An ENVI pair may come in two halves, of which the first alone was refused."""
        last = self._last
        if after_refusal and last and len(files) == len(last.names) == 1:
            with last.path.open("rb") as half:
                if _are_a_pair(files[0][0], last.names[0]):
                    self._last = Upload([*files, (last.names[0], half)])
                    return File(self._last)
        self._last = Upload(files)
        return File(self._last)


def _are_a_pair(*names: str) -> bool:
    header, data = sorted((PurePath(n.lower()) for n in names), key=lambda p: p.suffix != ".hdr")
    is_raw = data.suffix in ("", ".img", ".raw", ".dat", ".bsq", ".bil", ".bip")
    return header.suffix == ".hdr" and is_raw and header.stem in (data.stem, data.name)
