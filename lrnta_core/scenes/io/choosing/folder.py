"""Lists what a folder, an unpacked zip or an upload holds, and chooses the data among it.

``load`` calls ``entries`` and then ``choose``. A batch command calls ``scenes``.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.choosing import band_images
from lrnta_core.scenes.io.conventions.envi_header import is_header, tiff_header
from lrnta_core.scenes.io.files.archive import is_zip
from lrnta_core.scenes.io.files.failures import reading
from lrnta_core.scenes.io.files.limits import check_count, listing
from lrnta_core.scenes.io.files.names import folded, natural_key
from lrnta_core.scenes.io.files.text import first_bytes
from lrnta_core.scenes.io.readers import envi, lrnta, raster, reader_of, refusal, table, tiff, zarr

# The ranks of entries, likeliest to be the data first. A cube wins over its quick look or a table.
_CUBE, _PICTURE, _COMPRESSED, _TABLE = range(4)
_IMAGES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".jp2", ".gif", ".webp")
_CUBES = (".hdr", ".mat", ".npy", ".npz", ".h5", ".hdf5", ".he5", ".nc", ".nc4")
_TABLES = (".csv", ".tsv", ".txt")
_SIDE_FILES = (".ovr", ".msk", ".aux", ".rrd", ".xml", ".prj", ".json", ".pdf", ".md", ".log")
_EXTRAS = r"mask|preview|thumb|thumbnail|quicklook|rgb|gt|labels?|qa"


@dataclass
class Member:
    """A file, a Zarr store or a set of band images, named by its path inside the folder."""

    name: str
    paths: list[Path]
    rank: int
    is_band_set: bool = False


def entries(root: Path, label: str) -> list[Member]:
    """List everything under ``root`` that could be the data, the likeliest first."""
    others = _files(root, label)
    found = [entry for files in _by_folder(others) for entry in _entries_in(root, files)]
    if not any(entry.rank == _CUBE for entry in found):
        # ENVI data that lacks its header is refused, so that its quick look is not read instead.
        for file in sorted(others, key=lambda file: file.suffix.lower() in ("", *_SIDE_FILES)):
            is_raw = file.suffix.lower() in (".img", ".raw", ".bsq", ".bil", ".bip")
            if (is_raw or not found) and reader_of(file) is None:
                raise InputError(f"{label} holds no cube that can be read. {refusal(file)}")
    if not found and len(others) == 1:
        return [Member(others[0].name, others, _TABLE)]
    if not found:
        names = listing([file.name for file in others], 5)
        raise InputError(f"{label} holds no data that can be read: it has {names or 'no files'}.")
    return sorted(found, key=lambda entry: entry.rank)


def scenes(root: Path) -> list[Member]:
    """List what a batch works through: every entry of the likeliest kind, and damaged files."""
    found: list[Member] = []
    damaged: list[Member] = []
    for files in _by_folder(_files(root, root.name)):
        bad = [file for file in files if _is_damaged(root, file)]
        here = list(_entries_in(root, [file for file in files if file not in bad]))
        damaged += [Member(file.relative_to(root).as_posix(), [file], _CUBE) for file in bad]
        # A damaged image may be one of the bands, and the rest are then no scene.
        found += [entry for entry in here if not (bad and entry.is_band_set)]
    if not found:
        raise InputError(f"{root.name} holds no data that can be read.")
    best = min(entry.rank for entry in found)
    likely = [entry for entry in found if entry.rank == best] + damaged
    return sorted(likely, key=lambda entry: natural_key(entry.name))


def _is_damaged(root: Path, file: Path) -> bool:
    try:
        list(_entries_in(root, [file]))
    except InputError:
        return True
    return False


def choose(
    label: str, found: list[Member], variable: str | None, guess: bool
) -> tuple[Member, str | None, bool]:
    """Return the entry to read, the array wanted inside it, and whether the entry is a guess."""
    wanted = "" if variable is None else folded(str(variable))
    for entry in found:
        if wanted == folded(entry.name):
            return entry, None, False
        if wanted.startswith(f"{folded(entry.name)}:"):
            return entry, str(variable).split(":", entry.name.count(":") + 1)[-1], False
    likely = [entry for entry in found if entry.rank == found[0].rank]
    if len(likely) > 1 and (variable is not None or not guess):
        raise InputError(
            f"{label} holds several sets of data. Choose one with variable= (--variable): "
            f"{listing([repr(entry.name) for entry in found])}."
        )
    return max(likely, key=_weight), variable, len(likely) > 1


def unread(root: Path, label: str, read: list[Path]) -> list[str]:
    """List the files and Zarr stores that were not read, by their paths inside the folder."""
    known = set(read)
    return [path.relative_to(root).as_posix() for path in _files(root, label) if path not in known]


def _weight(entry: Member) -> int:
    """Return an entry's size in bytes. An ENVI header counts together with its data."""
    paths = entry.paths
    if paths[0].suffix.lower() == ".hdr":
        paths = [file for file in paths[0].parent.iterdir() if file.name.startswith(paths[0].stem)]
    return sum(path.stat().st_size for path in paths)


def _files(root: Path, label: str) -> list[Path]:
    """The visible files under a folder. A Zarr store counts as one."""
    found, count = [], 0
    for top, folders, names in os.walk(root):
        if zarr.can_open(folder := Path(top), b""):
            folders.clear()
            found.append(folder)
            continue
        count += len(names) + len(folders)
        check_count(label, count)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        visible = [name for name in sorted(names, key=natural_key) if not name.startswith(".")]
        found += [folder / name for name in visible if (folder / name).is_file()]
    return found


def _by_folder(files: list[Path]) -> list[list[Path]]:
    return [list(group) for _, group in groupby(files, lambda file: file.parent)]


def _entries_in(root: Path, files: list[Path]) -> Iterator[Member]:
    """Sort the files of one folder into cubes, sets of band images, pictures and tables."""

    def single(file: Path, rank: int) -> Member:
        return Member(file.relative_to(root).as_posix(), [file], rank)

    grey: list[Path] = []
    colour: list[Path] = []
    cubes: list[Path] = []
    companions: set[Path] = set()
    for file in files:
        suffix = file.suffix.lower()
        with reading(file.name):
            reader = None if suffix in _SIDE_FILES else reader_of(file)
            if reader is envi and not is_header(file, first_bytes(file)):
                continue  # its header stands for it
            if reader is tiff or reader is raster:
                if suffix == ".hdr" or (reader is tiff and tiff_header(file)):
                    continue
                count, is_colour, read = (tiff if reader is tiff else raster).outline(file)
                companions |= set(read) - {file}
                (colour if is_colour else cubes if count > 1 else grey).append(file)
            elif reader is None and suffix in _IMAGES:
                raise InputError(f"{file.name} is empty or damaged: it is not an image.")
            elif reader is lrnta:  # most likely made from another of these files
                yield single(file, _COMPRESSED)
            elif reader not in (None, table) or suffix in _CUBES or is_zip(file):
                cubes.append(file)
            elif suffix in _TABLES:
                yield single(file, _TABLE)
    grey, colour, cubes = (
        [f for f in some if f not in companions] for some in (grey, colour, cubes)
    )
    yield from (single(file, _CUBE) for file in cubes)

    bands, pictures = _bands_and_pictures(grey, colour)
    if bands:
        for name, group in _sets(bands):
            path = (group[0].parent / name).relative_to(root).as_posix()
            yield Member(path, group, _CUBE, is_band_set=True)
    yield from (single(file, _PICTURE) for file in pictures)


def _bands_and_pictures(grey: list[Path], colour: list[Path]) -> tuple[list[Path], list[Path]]:
    """Split a folder's images into the bands of a cube and the pictures that stand alone."""
    # The bands may be grey pictures that were saved as RGB.
    if len(grey) < 2 <= len(colour) and sum(bool(band_images.layer(f)) for f in colour[:3]) >= 2:
        grey, colour = grey + colour, []
    members = [
        file
        for file in grey
        if not re.search(rf"(?<![a-z])({_EXTRAS})(?![a-z])", folded(file.stem))
    ]
    members = members if len(members) > 1 else grey
    numbered = [file for file in members if re.search("[0-9]", file.stem)]
    members = numbered if len(numbered) > len(members) / 2 else members
    if len(members) < 2:
        return [], grey + colour
    # A colour image named like the bands is a band saved wrongly, not a preview.
    patterns = {re.sub("[0-9]+", "0", folded(file.name)) for file in members}
    members += [f for f in colour if re.sub("[0-9]+", "0", folded(f.name)) in patterns]
    return members, [file for file in grey + colour if file not in members]


def _sets(files: list[Path]) -> list[tuple[str, list[Path]]]:
    """Group the images into one set, or into several if their names form several series."""
    series: dict[str, list[Path]] = {}
    for file in files:
        series.setdefault(re.sub("[0-9.]*[0-9]", "*", folded(file.stem)), []).append(file)
    stems = [folded(file.stem) for file in files]
    if len(set(stems)) < len(stems):  # the same bands in two formats
        series = {}
        for file in files:
            series.setdefault(f"*{file.suffix.lower()}", []).append(file)
    if len(series) > 1 and all(len(group) > 1 for group in series.values()):
        return list(series.items())
    return [("*", files)]
