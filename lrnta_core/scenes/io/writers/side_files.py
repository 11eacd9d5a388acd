"""Finds the older files beside an export that a reader would mistake for a part of it.

``export`` removes them when it overwrites, and otherwise refuses to write.
"""

from pathlib import Path

from lrnta_core.errors import InputError
from lrnta_core.scenes.io.conventions.envi_header import EnviHeader, header_of, tiff_header
from lrnta_core.scenes.io.files.names import folded, siblings
from lrnta_core.scenes.io.readers import envi

_AFTER_THE_NAME = (".aux.xml", ".ovr", ".msk", ".aux", ".ovr.aux.xml", ".msk.aux.xml", ".enp")
_AFTER_THE_STEM = (".tfw", ".tifw", ".tiffw", ".wld", ".tab", ".rpb", "_rpc.txt", ".aux")
_RAW = ("", ".img", ".dat", ".raw", ".bin", ".bsq", ".bil", ".bip", ".sli")


def stale_files(targets: list[Path], format: str, overwrite: bool) -> list[Path]:
    """List the side files to remove with the targets. Refuse if they may be another file's."""
    data = targets[-1]
    if format not in ("envi", "geotiff", "netcdf"):
        return []
    stale = siblings(data, *(data.name + end for end in _AFTER_THE_NAME))
    if format == "envi":
        # Readers try scene.img.hdr before scene.hdr, and either in any letter case.
        headers = siblings(data, f"{data.name}.hdr", targets[0].name)
        if data.exists() and (own := header_of(data)):
            headers.append(own)
        stale += [header for header in dict.fromkeys(headers) if not _is_among(header, targets)]
        _check_headers([targets[0], *headers], data, stale)
    elif format == "geotiff" and (header := tiff_header(data)):
        stale.append(header.path)
    if format == "geotiff":
        shared = siblings(data, *(data.stem + end for end in _AFTER_THE_STEM))
        others = [
            file
            for file in data.parent.iterdir()
            if folded(file.stem) == folded(data.stem)
            and not _is_among(file, [data, *stale, *shared])
        ]
        # A world file such as .tfw can only be a TIFF's. The rest may be another format's.
        doubtful = [file for file in shared if not file.suffix.lower().startswith((".tf", ".ti"))]
        if others and doubtful:
            raise InputError(
                f"{doubtful[0].name} would be read with {data.name}, and may belong to "
                f"{others[0].name}. Choose another name."
            )
        stale += shared
    if stale and not overwrite:
        raise InputError(
            f"{stale[0]} already exists, and would be read with {data.name}. Choose another name, "
            "or ask to overwrite it."
        )
    return stale


def _is_among(file: Path, files: list[Path]) -> bool:
    return any(other.exists() and file.exists() and file.samefile(other) for other in files)


def _check_headers(headers: list[Path], data: Path, stale: list[Path]) -> None:
    """Refuse if another data file would lose its header, or be read with the new one."""
    for header in headers:
        is_tiff = header.exists() and EnviHeader(header).describes_tiff
        for file in envi.files_under(header):
            suffix = file.suffix.lower()
            is_data = suffix in _RAW or envi.can_open(file, b"") or (is_tiff and ".tif" in suffix)
            if is_data and not _is_among(file, [data, *stale]):
                raise InputError(
                    f"{header.name} goes with {file.name}, which this export would not replace. "
                    f"Choose another name, or remove {file.name} first."
                )
