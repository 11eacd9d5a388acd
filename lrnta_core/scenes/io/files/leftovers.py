"""Finds the files that come with a scene, but whose contents its Dataset does not carry.

The commands and the Compress page use it to say what a compressed file will not keep. It is not
enough that a file was read: GDAL lists a vendor's metadata file among those that it reads.
"""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from xml.etree import ElementTree

from lrnta_core.method.data.dataset import Origin
from lrnta_core.scenes.io.files.archive import is_zip
from lrnta_core.scenes.io.files.text import first_bytes

_DESKTOP_FILES = (".ds_store", "thumbs.db", "desktop.ini")
_APPLE_DOUBLE = b"\x00\x05\x16\x07"
VENDOR_SUFFIXES = (".imd", ".xml", ".txt", ".pass", ".pvl", ".dim")
_RPC_FILE = r".*_rpc\.txt|rpc_.*\.xml"
# These parts of an .aux.xml are never read, and nor is its metadata in any other domain.
_UNREAD_ELEMENTS = ("GDALRasterAttributeTable", "CategoryNames", "ColorTable")
_READ_DOMAINS = ("", "IMAGE_STRUCTURE", "IMAGERY", "ENVI", "RPC", "DERIVED_SUBDATASETS")


def leftover_side_files(origin: Origin) -> list[Path]:
    """List the side files in ``origin.files`` that hold more than the Dataset does."""
    if len(origin.files) < 2 or origin.format == "CSV":
        return []
    # The files of an unpacked zip may be gone by now.
    present = [path for path in origin.files if path.is_file()]
    return [path for path in present if _says_more(path, path.read_bytes)]


def leftovers_in_zip(path: Path, origin: Origin) -> list[str]:
    """List a zip's hidden files and leftover side files, unless ``origin.left_out`` has them."""
    if not (path.is_file() and is_zip(path)):
        return []
    found = []
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            name, read = PurePosixPath(member.filename), partial(archive.read, member)
            is_in_store = origin.format.startswith("Zarr") and name.name.startswith(".z")
            if member.is_dir() or is_in_store or _is_desktop_name(name, read):
                continue
            is_hidden = any(part.startswith((".", "__MACOSX")) for part in name.parts)
            if is_hidden or (origin.format != "CSV" and _says_more(name, read)):
                found.append(str(name))
    return [name for name in found if name not in origin.left_out]


def is_desktop_file(path: Path) -> bool:
    """Whether a file manager made this file, to remember icons or thumbnails."""
    try:
        return path.is_file() and _is_desktop_name(path, partial(first_bytes, path))
    except OSError:
        return False


def _is_desktop_name(path: PurePath, read: Callable[[], bytes]) -> bool:
    if path.name.startswith("._"):
        return read().startswith(_APPLE_DOUBLE)
    return path.name.lower() in _DESKTOP_FILES


def _says_more(path: PurePath, read: Callable[[], bytes]) -> bool:
    """Whether this is a side file with contents that a Dataset does not carry."""
    name = path.name.lower()
    if not name.endswith(".aux.xml"):
        return name.endswith(VENDOR_SUFFIXES) and not re.fullmatch(_RPC_FILE, name)
    try:
        elements = list(ElementTree.fromstring(read()).iter())
    except ElementTree.ParseError:
        return True
    return any(
        element.tag in _UNREAD_ELEMENTS or element.get("domain", "") not in _READ_DOMAINS
        for element in elements
    )
