"""Pairs each scene on a command line with its .lrnta file. Start reading at `plan`.

``lrnta compress`` writes those files, and ``lrnta verify`` looks for them under the same names.
"""

import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.scenes.io.choosing import folder
from lrnta_core.scenes.io.files.leftovers import leftovers_in_zip
from lrnta_core.scenes.io.files.names import folded, natural_key
from lrnta_core.scenes.io.files.text import first_bytes
from lrnta_core.scenes.io.readers import lrnta, reader_of


@dataclass(frozen=True)
class Item:
    """One scene and its .lrnta file. ``variable`` picks a set of band images in a folder."""

    source: Path
    output: Path
    variable: str | None = None


def is_compressed(path: Path) -> bool:
    return path.is_file() and lrnta.can_open(path, first_bytes(path))


def compressed_in(root: Path) -> list[Path]:
    """List the .lrnta files under a folder, including damaged ones. Refuse if there are none."""
    names = sorted(folder.unread(root, root.name, []), key=natural_key)
    if files := [root / name for name in names if name.lower().endswith(".lrnta")]:
        return files
    raise InputError(f"{root} holds no .lrnta files.")


def plan(paths: list[Path], output: Path | None, variable: str | None) -> tuple[list[Item], bool]:
    """Return the scenes in ``paths`` with their outputs, and whether they form a batch."""
    paths = [path.expanduser() for path in paths]
    first, last = paths[0], paths[-1]
    if len(paths) == 2 and (is_compressed(last) or not os.path.lexists(last) or last == first):
        # The second path is no scene to compress, so it names the output.
        if output is None:
            paths, output = paths[:1], paths[1]
        elif paths[1].suffix.lower() == output.suffix.lower() == ".lrnta":
            raise InputError("The output is given twice. Give it once.")
    # For one scene, the output is a file, unless it is a folder already.
    has_folder = output is not None and (
        output.is_dir() or (is_folder(paths[0]) and not output.suffix and not output.exists())
    )
    if len(paths) == 1 and len(_scenes(paths[0], variable)) == 1 and not has_folder:
        return [Item(paths[0], output or _beside(paths[0]))], False
    if (
        output is not None
        and not has_folder
        and (output.suffix.lower() == ".lrnta" or output.exists())
    ):
        raise InputError(f"There are several scenes, so the output must be a folder, not {output}.")
    return [item for path in dict.fromkeys(paths) for item in _items(path, output, variable)], True


def _items(path: Path, output: Path | None, variable: str | None) -> Iterator[Item]:
    """Yield the scenes under one path of a batch, each with an output name of its own."""
    scenes = _scenes(path, variable)
    if len(scenes) == 1 and (scenes[0].is_band_set or scenes[0].paths == [path]):
        yield Item(path, output / _beside(path).name if output else _beside(path))
        return
    names = [Path(scene.name.replace("*.", "bands_").replace("*", "bands")) for scene in scenes]
    stems = Counter(folded(str(name.with_suffix(""))) for name in names)
    for scene, name in zip(scenes, names, strict=True):
        if stems[folded(str(name.with_suffix("")))] > 1:  # a.hdr and a.tif become a_hdr and a_tif
            name = name.with_name(name.stem + name.suffix.replace(".", "_") + ".lrnta")
        target = (output or path) / name.with_suffix(".lrnta")
        if scene.is_band_set:
            yield Item(path, target, scene.name)
        else:
            yield Item(scene.paths[0], target)


def _scenes(path: Path, variable: str | None) -> list[folder.Member]:
    """List the scenes in a folder. A file, or a folder with a chosen scene, counts as one."""
    whole = [folder.Member(path.name, [path], 0)]
    if not is_folder(path):
        return whole
    try:
        scenes = folder.scenes(path)
    except InputError:
        return whole  # Reading the folder will report the cause.
    is_chosen = variable is not None and any(
        variable.lower().partition(":")[0] == member.name.lower() for member in scenes
    )
    return whole if is_chosen else scenes


def check_not_just_made(output: Path, written: dict[Path, Path]) -> None:
    """Refuse to replace one of a batch's own outputs, which ``written`` maps to their sources."""
    if not output.exists():
        return
    for made, source in written.items():
        if output.samefile(made):  # on some disks, A.lrnta and a.lrnta are one file
            raise InputError(f"{output} has just been made from {source}. Rename one.")


def arrays_left_out(data: Dataset, source: Path) -> list[str]:
    """Name the arrays and zip members of ``source`` that were not read into ``data``.

    A folder's other files are not named here, because a batch reports them separately.
    """
    assert data.origin is not None
    if not is_folder(source):
        return [*data.origin.left_out, *leftovers_in_zip(source, data.origin)]
    others = set(folder.unread(source, source.name, []))
    return [name for name in data.origin.left_out if name not in others]


def is_folder(path: Path) -> bool:
    """Whether the path is a folder of separate files. A Zarr store does not count as one."""
    return path.is_dir() and reader_of(path) is None


def _beside(source: Path) -> Path:
    source = source.resolve()
    return source.parent / f"{source.stem}.lrnta"
