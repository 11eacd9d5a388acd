"""Describe a cube or a .lrnta file."""

import argparse
from collections.abc import Iterator

from lrnta_core.cli.arguments import add_reading, read_input
from lrnta_core.cli.batch import is_compressed
from lrnta_core.cli.printing import print_table
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.packing import Packing
from lrnta_core.method.data.summary import summarise
from lrnta_core.scenes.codec import describe_file
from lrnta_core.scenes.io.files.limits import listing
from lrnta_core.scenes.io.loading import checked_path
from lrnta_core.text import shape_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", help="a file, a folder or a zip")
    add_reading(parser)
    parser.add_argument(
        "--scan",
        action="store_true",
        help="read a large file in full, to find its range and its no-data",
    )


def run(args: argparse.Namespace) -> None:
    path = checked_path(args.input)
    print_table(
        describe_file(path) if is_compressed(path) else list(_rows(read_input(args), args.scan))
    )


def _rows(data: Dataset, scan: bool) -> Iterator[tuple[str, str]]:
    """Yield a label and a text for each fact about a cube that is not a .lrnta file."""

    def number(value: float | tuple[float, ...]) -> str:
        return f"{min(value):g} to {max(value):g}" if isinstance(value, tuple) else f"{value:g}"

    origin, packing, place = data.origin, data.packing, data.georeference
    assert origin is not None
    packing = packing or Packing(data.values.dtype.name)
    guessed = dict.fromkeys(origin.guessed, " (a guess)")
    yield "Name", data.name
    yield "Format", origin.format
    if origin.variable:
        yield "Variable", origin.variable + guessed.get("variable", "")
    if origin.candidates:
        yield "Candidates", listing(origin.candidates, 100)
    axes = " (rows × columns × bands)" if data.is_image else ""
    yield "Shape", shape_text(data.values.shape) + axes
    yield "Stored as", f"{shape_text(origin.shape)}, {packing.dtype}"
    if data.is_image:
        yield "Band axis", f"{origin.band_axis}{guessed.get('band_axis', '')}"
    if (packing.scale, packing.offset) != (1, 0):
        yield "Scale, offset", f"{number(packing.scale)}, {number(packing.offset)}"
    if (wavelengths := data.wavelengths) is not None:
        yield "Wavelengths", f"{wavelengths.min():.8g} to {wavelengths.max():.8g} nm"
    if place is not None:
        a, b, x, d, e, y = place["transform"]
        crs = place["crs"] or "no CRS"
        name = crs.split('"')[1] if '"' in crs else crs
        pixel = f"{abs(complex(a, d)):.10g} × {abs(complex(b, e)):.10g}"
        yield "Map", f"{name}, corner ({x:.10g}, {y:.10g}), pixel {pixel}"
    metadata = data.metadata
    placed = []
    if metadata.rpcs:
        placed.append("RPCs")
    if metadata.gcps:
        placed.append("ground control points")
    if carried := [*placed, *metadata.bands, *metadata.coordinates, *metadata.fields]:
        yield "Also holds", listing(carried, 12)
    notes = data.notes
    if scan or not is_lazy(data.values):
        found = summarise(data)
        yield "Range", f"{found.minimum:.6g} to {found.maximum:.6g}"
        notes += found.notes()
    else:
        yield "Range", "not read, as the file is large; --scan reads it"
    yield from (("Note", note) for note in dict.fromkeys(notes))
