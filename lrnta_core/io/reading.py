"""``load``: from a path to a Dataset."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

from lrnta_core.dataset import Dataset, Origin
from lrnta_core.errors import InputError
from lrnta_core.io.archive import Upload, unzip
from lrnta_core.io.choice import choose_band_axis, choose_variable, looks_bands_first
from lrnta_core.io.lazy import is_lazy
from lrnta_core.io.limits import check_entries, listing, reading, size_text
from lrnta_core.io.readers import READERS, bands, folder
from lrnta_core.io.readers.detect import kind_of
from lrnta_core.io.stored import Contents
from lrnta_core.io.stores import Arranged
from lrnta_core.io.survey import survey
from lrnta_core.io.unpack import Unpacked


def load(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    guess: bool = False,
) -> Dataset:
    """Read a file, a folder or a zip, in any format but .lrnta. See ``lrnta_core.load``."""
    upload = path if isinstance(path, Upload) else None
    place = checked_path(path)
    label = "The upload" if upload and place == upload.folder else place.name
    request = _Request(band_axis, guess, [upload])
    with reading(label):
        data = request.open(place, label, variable)
    if not is_lazy(data.values):
        found = survey(data)
        if found.invalid == found.entries:
            raise InputError(f"{label} holds nothing but no-data.")
        data = replace(data, notes=data.notes + found.notes())
    if request.doubt and not guess:
        warnings.warn(request.doubt, stacklevel=3)
    return data


def checked_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"Give the path of a file or a folder, not {type(path).__name__} or ''.")
    place = Path(os.path.abspath(os.path.expanduser(path)))
    if not os.path.exists(place):
        raise InputError(f"There is no file or folder {os.fspath(path)!r}.")
    if not (place.is_file() or place.is_dir()):
        raise InputError(f"{place.name} is not an ordinary file.")
    return place


class _Request:
    """One call of ``load``, on its way down through a zip and a folder to an array."""

    def __init__(self, band_axis: int | None, guess: bool, owners: list[object]) -> None:
        self.band_axis, self.guess, self.owners = band_axis, guess, owners
        self.unzipped = False
        self.doubt: str | None = None

    def open(self, path: Path, label: str, variable: str | None) -> Dataset:
        with reading(label):
            kind = kind_of(path)
            if kind == "zip":
                if self.unzipped:
                    raise InputError(f"{label} is a zip inside a zip. Unpack the outer one first.")
                self.unzipped = True
                self.owners.append(scratch := unzip(path))
                return self.open(scratch.folder, label, variable)
            if kind == "folder":
                return self._open_folder(path, label, variable)
            return self._build(READERS[kind](path), label, Path(label).stem, variable)

    def _open_folder(self, path: Path, label: str, variable: str | None) -> Dataset:
        """Here a variable is ``file``, ``file:array`` or, if the file is clear, ``array``."""
        sources = folder.sources(path, label)
        source, inner, guessed = folder.choose(label, sources, variable, self.guess)
        if source.is_band_set:
            contents = bands.read(source.paths)
            name = Path(source.name).parent.name or Path(label).stem
            data = self._build(contents, label, name, inner)
        else:
            data = self.open(source.paths[0], source.paths[0].name, inner)
        if len(sources) == 1 or (origin := data.origin) is None:
            return data
        own = [f"{source.name}:{name}" for name in origin.candidates] or [source.name]
        others = [other.name for other in sources if other is not source]
        origin = replace(
            origin,
            variable=f"{source.name}:{origin.variable}" if origin.candidates else source.name,
            candidates=(*own, *others),
            guessed=tuple(dict.fromkeys(("variable",) * guessed + origin.guessed)),
        )
        note = f"Read {source.name}, and not {listing(others, 5)}."
        return replace(data, origin=origin, notes=(note, *data.notes))

    def _build(self, contents: Contents, label: str, name: str, variable: str | None) -> Dataset:
        candidate, guessed_variable = choose_variable(label, contents, variable, self.guess)
        check_entries(label, candidate.shape)
        stored, axis, guessed_axis = choose_band_axis(
            label, candidate.open(), self.band_axis, self.guess
        )
        shape = stored.store.shape
        axes = [k for k in range(len(shape)) if k != axis] + [axis]
        unpacked = Unpacked(label, Arranged(stored.store, axes), stored, self.owners)
        values, valid = unpacked.values_and_mask()

        notes = []
        names = tuple(c.name for c in contents.candidates)
        if len(names) > 1 and variable is None:
            others = [other for other in names if other != candidate.name]
            notes.append(f"Read {candidate.name}, and not {listing(others, 5)}.")
        if guessed_axis:
            notes.append(
                f"{label} does not say where its bands are. It is stored as {size_text(shape)}, "
                f"and axis {axis} is taken for them."
            )
            if stored.band_axis is None and looks_bands_first(shape):
                self.doubt = f"{notes[-1]} If they come first, give band_axis=0."
        shown, shown_axis = stored.matrix_axis or (shape, axis)
        origin = Origin(
            contents.format,
            variable=candidate.name or None,
            band_axis=shown_axis,
            shape=shown,
            candidates=names if len(names) > 1 else (),
            band_axes=() if stored.axis_source == "format" else tuple(range(len(shape))),
            guessed=("variable",) * guessed_variable + ("band_axis",) * guessed_axis,
        )
        return Dataset(
            values,
            stored.wavelengths,
            valid,
            name,
            stored.georeference,
            packing=unpacked.packing,
            origin=origin,
            notes=(*notes, *dict.fromkeys(stored.notes)),
        )
