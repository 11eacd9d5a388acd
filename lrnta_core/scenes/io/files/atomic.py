"""Writes files so that they appear whole or not at all. Start with ``atomic_path``.

A writer works in a hidden .part folder beside its target, and holds a lock on that folder. So two
writers never mix their files, and a later writer can recognise what a killed one left behind.
"""

import hashlib
import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from lrnta_core.errors import InputError


def check_target(
    path: str | os.PathLike[str], *, overwrite: bool = False, may_be_folder: bool = False
) -> Path:
    """Refuse a path that cannot be written, before any time is spent on its contents."""
    path = Path(path)
    if path.is_dir() and not may_be_folder:
        raise InputError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist.")
    if not overwrite and os.path.lexists(path):
        raise _exists(path)
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is not an ordinary file. Choose another name.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"Cannot write {path}: its folder is read-only.")
    return path


def check_spared(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Refuse to replace a file that was read, by whatever name or link it is reached."""
    present = [path for path in inputs if path.exists()]
    for output in outputs:
        if output.exists() and any(map(output.samefile, present)):
            raise InputError(f"{output} is the input, or a part of it. Choose another name.")
        if output.suffix.lower() == ".zarr" and any(
            output.resolve() in path.resolve().parents for path in present
        ):
            raise InputError(f"{output} holds the input. Choose another name.")


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes ``path`` if the block ends normally.

    After any exception, Ctrl-C included, the temporary file is gone and ``path`` is as it was.
    """
    with atomic_paths([path], overwrite=overwrite) as (partial,):
        yield partial


@contextmanager
def atomic_paths(
    paths: Sequence[str | os.PathLike[str]], *, overwrite: bool = False, stale: Sequence[Path] = ()
) -> Iterator[list[Path]]:
    """Like ``atomic_path``, for several files that belong together.

    The first path appears last. With ``overwrite``, the ``stale`` files are removed as well.
    """
    _sweep(Path(paths[0]).parent)
    targets = [check_target(path, overwrite=overwrite) for path in paths]
    with _staging(targets) as folder:
        partials = [folder / path.name for path in targets]
        for partial, path in zip(partials, targets, strict=True):
            partial.touch(0o600 if path.exists() else 0o666)
        yield partials
        for partial, path in zip(partials, targets, strict=True):
            _sync(partial)
            _copy_permissions(path, partial)
        if overwrite and len(targets) == 1 and not stale:
            os.replace(partials[0], targets[0])
        else:
            _exchange([*targets, *stale] if overwrite else [], partials, targets)


@contextmanager
def atomic_folder(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Like ``atomic_path``, for a folder. The caller creates the folder that is yielded."""
    _sweep(path.parent)
    with _staging([path]) as folder:
        partial = folder / path.name
        yield partial
        for file in filter(Path.is_file, partial.rglob("*")):
            _sync(file)
        if os.path.lexists(check_target(path, overwrite=overwrite, may_be_folder=True)):
            if path.is_dir():
                _copy_permissions(path, partial)
            path.rename(folder.with_name("old") / path.name)
        partial.rename(path)


def _sync(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def _staging(targets: list[Path]) -> Iterator[Path]:
    """Yield an empty, locked folder in which to write the targets."""
    names = " and ".join(map(str, targets))
    digest = hashlib.sha256(os.fsencode(targets[0].name.lower())).hexdigest()[:16]
    try:
        with _locked(targets[0].with_name(f".lrnta-{digest}.part"), timeout=2) as folder:
            yield folder / "new"
    except Timeout:
        raise InputError(f"Another program is writing {names}. Choose another name.") from None
    except OSError as error:
        raise InputError(f"Cannot write {names}: {error.strerror or error}.") from error


@contextmanager
def _locked(folder: Path, timeout: float) -> Iterator[Path]:
    """Lock the folder, make an empty ``new`` and ``old`` in it, and remove it afterwards."""
    try:
        with FileLock(folder / "lock", timeout):
            try:
                _roll_back(folder)
                for name in "new", "old":
                    (folder / name).mkdir()
                yield folder
            finally:
                _roll_back(folder)
    finally:
        if not (folder / "new").exists():  # Windows cannot remove a lock that is held
            shutil.rmtree(folder, ignore_errors=True)


def _sweep(parent: Path) -> None:
    """Remove the folders of killed writers, which no longer hold their locks."""
    for new in list(parent.glob(".lrnta-*.part/new")):
        with suppress(OSError), _locked(new.parent, timeout=0):
            pass


def _roll_back(folder: Path) -> None:
    """Empty the folder. If only some new files were published, first restore the old ones."""
    new, old = list(folder.glob("new/*")), list(folder.glob("old/*"))
    published = [file for file in new if _is_same(file, folder.parent / file.name)]
    if len(published) < len(new):
        for file in published:
            (folder.parent / file.name).unlink()
        if not any(os.path.lexists(folder.parent / file.name) for file in old):
            for file in old:
                file.rename(folder.parent / file.name)
    for name in "old", "new":
        shutil.rmtree(folder / name, ignore_errors=True)


def _is_same(file: Path, other: Path) -> bool:
    return other.exists() and file.samefile(other)


def _copy_permissions(old: Path, new: Path) -> None:
    if old.exists():
        status = old.stat()
        for owner in (-1, status.st_uid):  # only root may give a file away
            with suppress(OSError, AttributeError):
                os.chown(new, owner, status.st_gid)
        with suppress(PermissionError):  # a file system without permissions
            new.chmod(stat.S_IMODE(status.st_mode))


def _exchange(old: list[Path], partials: list[Path], targets: list[Path]) -> None:
    """Move every old file aside and then publish the new ones, so that the two sets never mix."""
    for path in filter(os.path.lexists, old):
        os.replace(path, partials[0].parents[1] / "old" / path.name)
    published = []
    try:
        for partial, path in zip(partials[::-1], targets[::-1], strict=True):
            _publish_new(partial, path)
            published.append((partial, path))
    except BaseException:
        for partial, path in published:
            if not partial.exists():  # it was moved, as there are no hard links
                os.replace(path, partial)
        raise
    for partial in partials:  # now there is nothing to roll back
        partial.unlink(missing_ok=True)


def _publish_new(partial: Path, path: Path) -> None:
    try:
        # Unlike a rename, a link fails if someone has made the file in the meantime.
        os.link(partial, path)
    except OSError:
        if os.path.lexists(path):
            raise _exists(path) from None
        os.replace(partial, path)  # a file system without hard links


def _exists(path: Path) -> InputError:
    return InputError(f"{path} already exists. Choose another name, or ask to overwrite it.")
