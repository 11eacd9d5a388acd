"""ENVI, band-interleaved by pixel."""

import textwrap
from collections.abc import Iterable
from pathlib import Path

from lrnta_core.io import georeference
from lrnta_core.io.readers.envi import DATA_TYPES
from lrnta_core.io.writers.cube import Cube


def write(cube: Cube, header_path: Path, data_path: Path) -> None:
    data = cube.data
    place = georeference.to_envi(data.georeference) if data.georeference else {}
    cube.write_raw(data_path)
    fields: dict[str, object] = {
        "samples": cube.shape[1],
        "lines": cube.shape[0],
        "bands": (*cube.shape, 1)[2],
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": {name: code for code, name in DATA_TYPES.items()}[cube.dtype.str[1:]],
        "interleave": "bip",
        "byte order": 0,
        **{key: f"{{{text}}}" for key, text in place.items()},
    }
    if data.valid is not None:
        fields["data ignore value"] = "NaN"
    if len(cube.shape) == 3:
        if data.wavelengths is not None:
            fields["wavelength units"] = "Nanometers"
            fields["wavelength"] = _listed(map(float, data.wavelengths))
        if not cube.has_data.all():
            fields["bbl"] = _listed(map(int, cube.has_data))
    lines = ["ENVI", *(f"{key} = {value}" for key, value in fields.items()), ""]
    header_path.write_bytes("\n".join(lines).encode())


def _listed(numbers: Iterable[float]) -> str:
    lines = textwrap.wrap(", ".join(map(repr, numbers)), 78, break_on_hyphens=False)
    return "{\n " + "\n ".join(lines) + "}"
