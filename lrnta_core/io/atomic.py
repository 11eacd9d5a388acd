"""Files that appear whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from lrnta_core.errors import InputError


def check_target(path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Refuse a path that cannot be written, before any time is spent on its contents."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist.")
    if not overwrite and os.path.lexists(path):
        raise _exists(path)
    if path.exists() and not path.is_file():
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
    """``atomic_path`` for files that belong together. The first appears last, and ``stale`` go."""
    targets = [check_target(path, overwrite=overwrite) for path in paths]
    partials = [_hidden_name(path) for path in targets]
    try:
        for partial, path in zip(partials, targets, strict=True):
            partial.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield partials
        for partial, path in zip(partials, targets, strict=True):
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
            _copy_permissions(path, partial)
        if overwrite and len(targets) == 1 and not stale:
            os.replace(partials[0], targets[0])
        else:
            _exchange([*stale, *targets] if overwrite else [], partials, targets)
    except OSError as error:
        names = " and ".join(map(str, targets))
        raise InputError(f"Cannot write {names}: {error.strerror or error}.") from error
    finally:
        for partial in partials:
            partial.unlink(missing_ok=True)


def _hidden_name(path: Path) -> Path:
    return path.with_name(f".lrnta-{secrets.token_hex(8)}.part")


def _copy_permissions(old: Path, new: Path) -> None:
    if old.exists():
        status = old.stat()
        for owner in (-1, status.st_uid):  # only root may give a file away
            with suppress(OSError, AttributeError):
                os.chown(new, owner, status.st_gid)
        with suppress(PermissionError):  # a file system without permissions
            new.chmod(stat.S_IMODE(status.st_mode))


def _exchange(old: list[Path], partials: list[Path], targets: list[Path]) -> None:
    """The old files step aside before any new one appears, so that the two sets never mix."""
    aside = {path: _hidden_name(path) for path in old if os.path.lexists(path)}
    published = []
    try:
        for path, hidden in aside.items():
            os.replace(path, hidden)
        for partial, path in zip(partials[::-1], targets[::-1], strict=True):
            _publish_new(partial, path)
            published.append(path)
    except BaseException:
        for path in published:
            path.unlink()
        for path, hidden in aside.items():
            if os.path.lexists(hidden):
                os.replace(hidden, path)
        raise
    for hidden in aside.values():
        hidden.unlink()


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
