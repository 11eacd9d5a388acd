"""Keeps track of a visitor's uploads, which shell/routes.py receives."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePath
from typing import IO

from lrnta_core.app.session.jobs import Jobs, Scope
from lrnta_core.app.session.recipe import File
from lrnta_core.scenes.io import Upload


class Uploads:
    """A visitor's uploads. A new upload cancels any that is still under way to the same place.

    ``under_way`` maps a place ("data", "paper" or "labels") to the name and scope of its upload.
    """

    def __init__(self, jobs: Jobs) -> None:
        self.under_way: dict[str, tuple[str, Scope]] = {}
        self._jobs = jobs
        self._last: Upload | None = None

    @contextmanager
    def sending(self, place: str, name: str) -> Iterator[Scope]:
        """Register an upload while it lasts. Its scope is cancelled if another replaces it."""
        with self._jobs.lock:
            self.abandon(place)
            scope = Scope(self._jobs)
            self.under_way[place] = (name, scope)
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
        """Store the uploaded files, and return them as one source.

        An ENVI header and its data may be uploaded one after the other. If the first was refused,
        the second is joined with it.
        """
        last = self._last
        if after_refusal and last and len(files) == len(last.names) == 1:
            with last.path.open("rb") as half:
                if _are_a_pair(files[0][0], last.names[0]):
                    self._last = Upload([*files, (last.names[0], half)])
                    return File(self._last)
        self._last = Upload(files)
        return File(self._last)


def _are_a_pair(*names: str) -> bool:
    """Return whether two names are those of an ENVI header and its data, in either order."""
    header, data = sorted((PurePath(n.lower()) for n in names), key=lambda p: p.suffix != ".hdr")
    is_raw = data.suffix in ("", ".img", ".raw", ".dat", ".bsq", ".bil", ".bip")
    return header.suffix == ".hdr" and is_raw and header.stem in (data.stem, data.name)
