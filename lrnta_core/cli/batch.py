"""Which scenes a command names, and which .lrnta file each of them becomes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.io import folder
from lrnta_core.io.names import natural_key
from lrnta_core.io.readers import lrnta, reader_of
from lrnta_core.io.text import first_bytes


@dataclass(frozen=True)
class Item:
    """``variable`` picks a set of band images in a folder."""

    source: Path
    output: Path
    variable: str | None = None


def is_compressed(path: Path) -> bool:
    return path.is_file() and lrnta.can_open(path, first_bytes(path))


def compressed_in(root: Path) -> list[Path]:
    """The .lrnta files under a folder, damaged ones too."""
    names = sorted(folder.unread(root, root.name, []), key=natural_key)
    if files := [root / name for name in names if name.lower().endswith(".lrnta")]:
        return files
    raise InputError(f"{root} holds no .lrnta files.")


def plan(paths: list[Path], output: Path | None, variable: str | None) -> tuple[list[Item], bool]:
    """The scenes, and whether they are a batch. Of two paths, the second may be the output."""
    paths = [path.expanduser() for path in paths]
    first, last = paths[0], paths[-1]
    if len(paths) == 2 and (is_compressed(last) or not os.path.lexists(last) or last == first):
        if output is None:
            paths, output = paths[:1], paths[1]
        elif paths[1].suffix.lower() == output.suffix.lower() == ".lrnta":
            raise InputError("The output is given twice. Give it once.")
    # For one scene, the output is a file, unless it is a folder already.
    has_folder = output is not None and (
        output.is_dir() or (_is_folder(paths[0]) and not output.suffix and not output.exists())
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
    scenes = _scenes(path, variable)
    if len(scenes) == 1 and (scenes[0].is_band_set or scenes[0].paths == [path]):
        yield Item(path, output / _beside(path).name if output else _beside(path))
        return
    for scene in scenes:
        name = Path(scene.name.replace("*.", "bands_").replace("*", "bands"))
        target = (output or path) / name.with_suffix(".lrnta")
        yield Item(path, target, scene.name) if scene.is_band_set else Item(scene.paths[0], target)


def _scenes(path: Path, variable: str | None) -> list[folder.Member]:
    whole = [folder.Member(path.name, [path], 0)]
    if not _is_folder(path):
        return whole
    try:
        scenes = folder.scenes(path)
    except InputError:
        return whole  # reading it will say why
    is_chosen = variable is not None and any(
        variable.lower().partition(":")[0] == member.name.lower() for member in scenes
    )
    return whole if is_chosen else scenes


def skipped(paths: list[Path], used: set[Path]) -> list[Path]:
    """The files in these folders that a batch has neither read, made nor failed on."""
    folders = filter(_is_folder, dict.fromkeys(path.expanduser() for path in paths))
    files = [path / name for path in folders for name in folder.unread(path, path.name, [])]
    return [file for file in files if file.resolve() not in used]


def _is_folder(path: Path) -> bool:
    """Of files, which a Zarr store is not."""
    return path.is_dir() and reader_of(path) is None


def _beside(source: Path) -> Path:
    source = source.resolve()
    return source.parent / f"{source.stem}.lrnta"
