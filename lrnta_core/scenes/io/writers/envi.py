"""Writes ENVI. GDAL composes the header's map fields, and this module writes the rest."""

import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.metadata import BBL, RPC_AXES
from lrnta_core.scenes.io.conventions import georeference
from lrnta_core.scenes.io.conventions.envi_fields import INTERPRETED
from lrnta_core.scenes.io.files import gdal
from lrnta_core.scenes.io.files.names import squeezed
from lrnta_core.scenes.io.readers.envi import AXES, DATA_TYPES
from lrnta_core.scenes.io.writers.plan import ExportPlan

# GDAL's tags and NetCDF's attributes have underscores where these have spaces.
_WITH_SPACES = (
    r"acquisition_time|sensor_type|default_(bands|stretch)|sun_(azimuth|elevation)|[xy]_start"
    r"|cloud_cover|solar_irradiance|pixel_size|security_tag|class_(names|lookup)|z_plot_\w+"
)


def write(plan: ExportPlan, header_path: Path, data_path: Path) -> None:
    data, metadata, suffix = plan.data, plan.metadata, data_path.suffix.lower()[1:]
    is_library = len(plan.shape) == 2 and (suffix == "sli" or data.wavelengths is not None)
    interleave = suffix if suffix in AXES else "bip"
    if is_library:
        interleave = "bsq"
    place = _place(plan)
    order = [AXES["bip"].index(axis) for axis in AXES[interleave]]
    plan.write_raw(data_path, axes=order if len(plan.shape) == 3 else ())
    fields: dict[str, Any] = {
        "samples": plan.shape[1],
        "lines": plan.shape[0],
        "bands": plan.shape[2] if len(plan.shape) == 3 else 1,
        "header offset": 0,
        "file type": "ENVI Spectral Library" if is_library else "ENVI Standard",
        "data type": {name: code for code, name in DATA_TYPES.items()}[plan.dtype.str[1:]],
        "interleave": interleave,
        "byte order": 0,
        **place,
    }
    fields |= _packing_fields(plan, fields["bands"])
    if len(plan.shape) == 3 or is_library:
        if data.wavelengths is not None:
            fields["wavelength units"] = "Nanometers"
            fields["wavelength"] = _listed(map(float, data.wavelengths))
        lists = {_key(key): each for key, each in plan.band_lists().items()}
        if BBL in lists or not plan.has_data.all():
            is_good = plan.has_data & (np.array(lists.get(BBL, 1)) != 0)
            lists[BBL] = list(is_good.astype(int))
        for key, each in lists.items():
            fields.setdefault(key, _listed(each))
    if is_library and "spectrum" in metadata.coordinates:
        fields["spectra names"] = _listed(metadata.coordinates["spectrum"]["values"])
    for name, value in (metadata.attributes | metadata.fields).items():
        if (key := _key(name)) and not re.fullmatch(INTERPRETED, squeezed(key)):
            fields.setdefault(key, _listed(value) if isinstance(value, list) else _text(key, value))
    lines = ["ENVI", *(f"{key} = {value}" for key, value in fields.items()), ""]
    header_path.write_bytes("\n".join(lines).encode(errors="replace"))


def _packing_fields(plan: ExportPlan, bands: int) -> dict[str, str]:
    """Return the header's fields for the no-data value, the scale and the offset."""
    fields = {}
    if (fill := plan.no_data) is not None:
        fields["data ignore value"] = (
            "NaN" if np.isnan(fill) else repr(plan.dtype.type(fill).item())
        )
    if plan.is_scaled:
        for name, numbers in (("gain", plan.scale), ("offset", plan.offset)):
            fields[f"data {name} values"] = _listed(np.broadcast_to(numbers, bands).tolist())
        # GDAL reads only the gains, and Spectral Python only this.
        if np.ndim(plan.scale) == 0 and plan.offset == 0 and 0 < plan.scale < 1:
            fields["reflectance scale factor"] = f"{1 / plan.scale:.15g}"
    return fields


def _key(name: str) -> str:
    key = " ".join(re.sub(r"[^\w .:/()-]", " ", name).lower().split())
    return key.replace("_", " ") if re.fullmatch(_WITH_SPACES, key) else key


def _listed(items: Iterable[Any]) -> str:
    """Format a header's list. Commas and braces in items are replaced, as there is no quoting."""
    harmless = str.maketrans(",{}", "-()")
    texts = [" ".join(str(item).translate(harmless).split()).lstrip(";") for item in items]
    rows = [", ".join(texts[first : first + 6]) for first in range(0, len(texts), 6)]
    return "{\n " + ",\n ".join(rows) + "}"


def _text(key: str, value: Any) -> str:
    """Format a field's text so that it cannot end early or add a field.

    It is put in braces if it came in braces, or needs them.
    """
    text = str(value).strip()
    is_braced = text.startswith("{") and text.endswith("}")
    text = (text[1:-1] if is_braced else text).translate(str.maketrans("{}", "()"))
    text = "\n".join(line.lstrip(" ;") for line in text.splitlines())
    needs_braces = key == "description" or re.search(r"[\n;#]|^[\[\"']", text)
    return f"{{{text}}}" if is_braced or needs_braces else text


def _place(plan: ExportPlan) -> dict[str, str]:
    """Return the header's fields for the RPCs, and for the map grid or the control points."""
    fields = {}
    keywords = georeference.for_gdal(plan.data)
    if rpcs := plan.metadata.rpcs:
        numbers = [rpcs[f"{axis}_{term}"] for term in ("off", "scale") for axis in RPC_AXES]
        for axis in RPC_AXES[:2]:
            numbers += rpcs[f"{axis}_num_coeff"] + rpcs[f"{axis}_den_coeff"]
        fields["rpc info"] = _listed(numbers)
    if "transform" in keywords:
        fields |= _map_info(keywords["crs"], keywords["transform"])
    elif points := keywords.get("gcps"):
        from rasterio.warp import transform

        x, y = [point.x for point in points], [point.y for point in points]
        if keywords["crs"]:
            x, y = transform(keywords["crs"], "EPSG:4326", x, y)
        rows = zip(points, y, x, strict=True)
        fields["geo points"] = _listed(n for p, *at in rows for n in (p.col + 1, p.row + 1, *at))
    return fields


def _map_info(crs: Any, transform: Any) -> dict[str, str]:
    """Have GDAL write a map grid as header fields, and check that they read back the same."""
    from rasterio.io import DatasetWriter, MemoryFile

    folder = uuid.uuid4().hex
    with (
        gdal.environment(GDAL_PAM_ENABLED="NO"),
        MemoryFile(dirname=folder, filename="a.hdr") as header,
        MemoryFile(dirname=folder, filename="a.img") as image,
    ):
        DatasetWriter(image.name, "w", "ENVI", 2, 2, 1, crs, transform, "uint8").close()
        text = bytes(header.getbuffer()).decode(errors="replace")
    found = dict(re.findall(r"^([a-z ]+?) *= *(\{.*?\})", text, re.MULTILINE | re.DOTALL))
    fields = {key: found[key] for key in georeference.ENVI_FIELDS if key in found}
    again = georeference.from_envi(fields) or {"transform": (1, 0, 0, 0, 1, 0)}
    tolerance = 1e-6 * max(map(abs, transform[:2] + transform[3:5]))
    if not np.allclose(again["transform"], transform[:6], 0, tolerance):
        raise InputError("An ENVI header cannot hold this image's map grid. Export it as GeoTIFF.")
    return georeference.without_false_unit(fields)
