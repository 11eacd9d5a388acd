"""Unpacks uploads and zip files into a private temporary folder, for ``load`` to read."""

import io
import os
import re
import shutil
import stat
import tempfile
import weakref
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.files.failures import reading
from lrnta_core.scenes.io.files.limits import check_count, check_whole
from lrnta_core.scenes.io.files.text import first_bytes

_scratches: "weakref.WeakValueDictionary[Path, TemporaryFolder]" = weakref.WeakValueDictionary()


class TemporaryFolder:
    """A temporary folder that is removed once nothing refers to this object."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="lrnta-"))
        self.remove = weakref.finalize(self, _remove, self.folder, os.getpid())
        _scratches[self.folder] = self

    def add(self, name: str, source: IO[bytes]) -> Path:
        """Copy a stream to a new regular file inside the folder."""
        target = self.folder.joinpath(*_safe_parts(name))
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                shutil.copyfileobj(source, file, 1 << 20)
        except FileExistsError:
            raise InputError(f"Two files are named {name!r}. Remove or rename one.") from None
        except OSError as error:
            raise InputError(f"Cannot unpack {name!r}: {error.strerror or error}.") from error
        return target


class Upload(TemporaryFolder):
    """Files that a user sent, which ``load`` takes in place of a path.

    Parameters
    ----------
    files
        Pairs of a file's name and its bytes, or a binary stream.
    """

    def __init__(self, files: Iterable[tuple[str, bytes | IO[bytes]]]) -> None:
        files = list(files)
        if not files:
            raise InputError("No file was given.")
        check_count("The upload", len(files))
        super().__init__()
        self.names = tuple(name for name, _ in files)
        try:
            paths = [self.add(name, _rewound(contents)) for name, contents in files]
        except BaseException:
            self.remove()
            raise
        self.path = paths[0] if len(paths) == 1 else self.folder

    def __fspath__(self) -> str:
        return str(self.path)


def is_unpacked(path: Path) -> bool:
    """Whether a file came in an upload or a zip, and so cannot be trusted."""
    return any(folder in _scratches for folder in path.parents)


def is_zip(path: Path) -> bool:
    """Whether a file is a zip archive. Office documents are zips too, but do not count."""
    is_document = path.suffix.lower() in (".xlsx", ".xlsm", ".ods", ".docx")
    return not is_document and first_bytes(path, 4) in (b"PK\x03\x04", b"PK\x05\x06")


def unzip(path: Path) -> TemporaryFolder:
    """Unpack a zip file, after checking its names and sizes."""
    with reading(path.name), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if not member.is_dir()]
        check_members(path.name, members)
        check_whole(
            path.name, sum(m.file_size for m in members), "Unpack it and open the files themselves."
        )
        for member in members:
            _safe_parts(member.filename)
            if stat.S_ISLNK(member.external_attr >> 16):
                raise InputError(f"{path.name} holds a link, {member.filename!r}, which is unsafe.")
        scratch = TemporaryFolder()
        try:
            for member in members:
                with archive.open(member) as source:  # which stops at the size declared
                    scratch.add(member.filename, source)
        except BaseException:
            scratch.remove()
            raise
    return scratch


def check_members(name: str, members: list[zipfile.ZipInfo]) -> None:
    """Refuse a zip that has too many files, is encrypted, or is compressed unusually."""
    check_count(name, len(members))
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name} is encrypted. Unpack it with its password first.")
    # Python inflates the other methods without a bound on memory.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{name} uses a compression method other than Deflate. Unpack it first.")


def _safe_parts(name: str) -> list[str]:
    """Split a name into its path's parts, and refuse it if it could leave its folder."""
    parts = [part for part in re.split(r"[/\\]", name) if part not in ("", ".")]
    if (
        not parts
        or name.startswith(("/", "\\"))
        or "\0" in name
        or any(not part.strip(". ") or re.match(r"[A-Za-z]:", part) for part in parts)
    ):
        raise InputError(f"The file name {name!r} is unsafe: it points outside its folder.")
    return parts


def _rewound(contents: bytes | IO[bytes]) -> IO[bytes]:
    if isinstance(contents, bytes | bytearray | memoryview):
        return io.BytesIO(contents)
    if contents.seekable():
        contents.seek(0)
    return contents


def _remove(folder: Path, creator: int) -> None:
    if os.getpid() == creator:  # a forked worker must not remove its parent's files
        shutil.rmtree(folder, ignore_errors=True)
