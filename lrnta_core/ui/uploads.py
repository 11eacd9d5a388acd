"""A visitor's uploads. Each stands alone, and one that is overtaken is dropped."""

import threading
from collections.abc import Sequence
from pathlib import PurePath
from typing import IO

from lrnta_core.io import Upload
from lrnta_core.runs.recipe import File


class Uploads:
    """``under_way`` names what is being sent to each place, "data" or "paper"."""

    def __init__(self) -> None:
        self.under_way: dict[str, str] = {}
        self._tickets: dict[str, object] = {}
        self._last: Upload | None = None
        self._lock = threading.Lock()

    def begin(self, place: str, name: str) -> object:
        with self._lock:
            self.under_way[place], self._tickets[place] = name, object()
            return self._tickets[place]

    def is_latest(self, place: str, ticket: object) -> bool:
        return self._tickets.get(place) is ticket

    def end(self, place: str, ticket: object | None = None) -> None:
        """With no ticket, whatever is under way is abandoned."""
        with self._lock:
            if ticket is None or self.is_latest(place, ticket):
                self.under_way.pop(place, None)
                self._tickets.pop(place, None)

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
