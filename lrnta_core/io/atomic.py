"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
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
    return path


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes ``path`` if the block ends normally.

    After any exception, Ctrl-C included, the temporary file is gone and ``path`` is as it was.
    """
    with atomic_paths([path], overwrite=overwrite) as (partial,):
        yield partial


@contextmanager
def atomic_paths(
    paths: Sequence[str | os.PathLike[str]], *, overwrite: bool = False
) -> Iterator[list[Path]]:
    """``atomic_path`` for files that belong together. The first one appears last."""
    targets = [check_target(path, overwrite=overwrite) for path in paths]
    partials = [path.with_name(f".lrnta-{secrets.token_hex(8)}.part") for path in targets]
    new: list[Path] = []
    try:
        for partial, path in zip(partials, targets, strict=True):
            try:
                partial.touch(exist_ok=False)
            except OSError as error:
                raise InputError(f"Cannot write {path}: {error.strerror}.") from error
        yield partials
        for partial in partials:
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
        for partial, path in zip(partials[::-1], targets[::-1], strict=True):
            if overwrite:
                os.replace(partial, path)
            else:
                _publish_new(partial, path)
                new.append(path)
        new.clear()
    finally:
        for path in (*partials, *new):
            path.unlink(missing_ok=True)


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
