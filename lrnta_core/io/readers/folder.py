"""What a folder, an unpacked zip or an upload holds, and which of it is the data."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.io.limits import check_count, listing, reading
from lrnta_core.io.readers import bands, envi, picture, tiff, zarr_store
from lrnta_core.io.readers.detect import TABLES, kind_of, signature
from lrnta_core.io.text import first_bytes, folded, natural_key

# How likely a source is to be the data: a quick look or a list beside a cube is not.
_CUBE, _PICTURE, _TABLE = range(3)
_IMAGES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".jp2", ".gif", ".webp")
_CUBES = (".hdr", ".mat", ".npy", ".npz", ".h5", ".hdf5", ".he5", ".nc", ".nc4")
_EXTRAS = {
    "mask",
    "preview",
    "thumb",
    "thumbnail",
    "quicklook",
    "rgb",
    "gt",
    "label",
    "labels",
    "qa",
}


@dataclass
class Source:
    """A file, a Zarr store or a set of band images, named by its path inside the folder."""

    name: str
    paths: list[Path]
    rank: int
    is_band_set: bool = False


def sources(root: Path, label: str) -> list[Source]:
    found: list[Source] = []
    others: list[Path] = []
    for folder, files in _walk(root, label):
        if files is None:
            found.append(Source(folder.relative_to(root).as_posix(), [folder], _CUBE))
        else:
            found += _sources_in(root, folder, files)
            others += files
    if not any(source.rank == _CUBE for source in found):
        for file in others:  # ENVI data without its header must not lose to its own quick look
            if file.suffix.lower() in (".img", ".raw", ".bsq", ".bil", ".bip") or not found:
                try:
                    kind_of(file)
                except InputError as error:
                    raise InputError(f"{label} holds no cube that can be read. {error}") from error
    if not found and len(others) == 1:
        return [Source(others[0].name, others, _TABLE)]
    if not found:
        names = listing([file.name for file in others], 5)
        raise InputError(f"{label} holds no data that can be read: it has {names or 'no files'}.")
    return sorted(found, key=lambda source: source.rank)


def choose(
    label: str, found: list[Source], variable: str | None, guess: bool
) -> tuple[Source, str | None, bool]:
    """The source to read, the array wanted inside it, and whether the source is only a guess."""
    wanted = "" if variable is None else folded(str(variable))
    for source in found:
        if wanted == folded(source.name):
            return source, None, False
        if wanted.startswith(f"{folded(source.name)}:"):
            return source, str(variable).split(":", source.name.count(":") + 1)[-1], False
    likely = [source for source in found if source.rank == found[0].rank]
    if len(likely) > 1 and (variable is not None or not guess):
        raise InputError(
            f"{label} holds several sets of data. Choose one with variable= (--variable): "
            f"{listing([repr(source.name) for source in found])}."
        )
    return max(likely, key=_weight), variable, len(likely) > 1


def _weight(source: Source) -> int:
    paths = source.paths
    if paths[0].suffix.lower() == ".hdr":
        paths = [file for file in paths[0].parent.iterdir() if file.name.startswith(paths[0].stem)]
    return sum(path.stat().st_size for path in paths)


def _walk(root: Path, label: str) -> Iterator[tuple[Path, list[Path] | None]]:
    """Each folder with its visible files, or with None if it is a Zarr store."""
    listed: list[tuple[Path, list[Path] | None]] = []
    count = 0
    for top, folders, names in os.walk(root):
        folder = Path(top)
        if zarr_store.is_store(folder):
            folders.clear()
            listed.append((folder, None))
            continue
        count += len(names) + len(folders)
        check_count(label, count)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        visible = [name for name in sorted(names, key=natural_key) if not name.startswith(".")]
        listed.append((folder, [folder / name for name in visible if (folder / name).is_file()]))
    return iter(listed)


def _sources_in(root: Path, folder: Path, files: list[Path]) -> Iterator[Source]:
    def single(file: Path, rank: int) -> Source:
        return Source(file.relative_to(root).as_posix(), [file], rank)

    grey: list[Path] = []
    colour: list[Path] = []
    has_headers = any(file.suffix.lower() == ".hdr" for file in files)
    for file in files:
        suffix = file.suffix.lower()
        with reading(file.name):
            if has_headers and suffix != ".hdr" and envi.is_described(file):
                continue
            kind = signature(file, first_bytes(file)) if suffix not in (".xlsx", ".docx") else None
            if kind == "tiff" and suffix not in (".ovr", ".msk"):
                count, is_picture = tiff.outline(file)
                if has_headers and envi.tiff_header(file):
                    continue
                if count > 1 and not is_picture:
                    yield single(file, _CUBE)
                else:
                    (colour if is_picture else grey).append(file)
            elif kind == "picture":
                (grey if picture.outline(file)[0] else colour).append(file)
            elif suffix in _IMAGES:
                raise InputError(f"{file.name} is empty or damaged: it is not an image.")
            elif suffix in _CUBES or kind not in (None, "tiff"):
                yield single(file, _CUBE)
            elif suffix in TABLES:
                yield single(file, _TABLE)

    if len(grey) < 2 <= len(colour) and sum(bool(bands.layer(f)) for f in colour[:3]) >= 2:
        grey, colour = grey + colour, []
    members = [file for file in grey if not _EXTRAS & set(re.findall("[a-z]+", folded(file.stem)))]
    members = members if len(members) > 1 else grey
    numbered = [file for file in members if re.search("[0-9]", file.stem)]
    members = numbered if len(numbered) > len(members) / 2 else members
    if len(members) > 1:
        # A colour image named like the bands is a band saved wrongly, not a preview.
        patterns = {re.sub("[0-9]+", "0", folded(file.name)) for file in members}
        members += [f for f in colour if re.sub("[0-9]+", "0", folded(f.name)) in patterns]
        for name, group in _sets(members):
            yield Source((folder / name).relative_to(root).as_posix(), group, _CUBE, True)
    rest = [file for file in grey + colour if len(members) < 2 or file not in members]
    yield from (single(file, _PICTURE) for file in rest)


def _sets(files: list[Path]) -> list[tuple[str, list[Path]]]:
    """The images as one set, unless their names form several numbered series."""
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
