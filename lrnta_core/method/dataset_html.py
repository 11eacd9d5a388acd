"""A Dataset in a notebook: a small picture beside its facts.

Showing a Dataset must be quick, so only a patch of a large cube on disk is read.
"""

import io
import math
from dataclasses import replace

import numpy as np
from PIL import Image, ImageColor

from lrnta_core.errors import InputError
from lrnta_core.method.data.axis_labels import index_text, value_units
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.lossy import loss_of
from lrnta_core.method.data.named_axes import axis_names
from lrnta_core.method.data.slices import default_rgb, read_at
from lrnta_core.method.inputs import as_dataset, as_scene
from lrnta_core.method.tensors import LowRank
from lrnta_core.method.tensors.sparse import Sparse
from lrnta_core.reprs import html_picture, html_table, side_by_side
from lrnta_core.text import shape_text, size_text
from lrnta_core.theme import THEME

_SIDE = 240  # The picture's longer side, in pixels.
_THINNEST = 60  # A long strip is stretched to this many pixels across.
_QUICK_ENTRIES = 1 << 23  # Reading this many entries takes a fraction of a second.
_LARGEST_CHUNK = 1 << 26  # No picture is worth the wait for a larger chunk.


def dataset_html(given: Dataset) -> str:
    title = f"Dataset: {given.name}" if given.name else "Dataset"
    try:
        data = as_dataset(given)
    except InputError as error:
        return html_table(title, {"Cannot be used": str(error)})
    facts = _facts(data)
    try:
        facts |= _range_and_gaps(data)
        picture = _picture(as_scene(data))
    except Exception as error:  # The file may be gone, and a user's own array may raise anything.
        picture = ""
        facts["No picture"] = str(error)
    return side_by_side([picture, html_table(title, facts)])


def _facts(data: Dataset) -> dict[str, str]:
    """Return the facts that need no reading."""
    shape = tuple(data.values.shape)
    facts = {"Shape": shape_text(shape)}
    if names := axis_names(data):
        facts["Axes"] = ", ".join(names)
    facts["Values"] = _storage_text(data)
    facts["Units"] = value_units(data)
    if data.wavelengths is not None:
        facts["Wavelengths"] = f"{np.min(data.wavelengths):g} to {np.max(data.wavelengths):g} nm"
    if data.georeference is not None:
        facts["Georeference"] = (data.georeference.get("crs") or "with no CRS")[:80]
    steps = []
    if data.dark is not None:
        steps.append("dark level subtracted")
    if data.gain != 1:
        steps.append(f"divided by {data.gain:g}")
    facts["Preprocessing"] = ", ".join(steps)
    facts["Read from"] = data.origin.format if data.origin else ""
    facts["Lossy copy"] = loss = loss_of(data.metadata)
    facts["Notes"] = " ".join(note for note in data.notes if not (loss and loss in note))
    return facts


def _storage_text(data: Dataset) -> str:
    values = data.values
    if isinstance(values, LowRank):
        return f"{values.title}, ranks {', '.join(map(str, values.ranks))}"
    if isinstance(values, Sparse):
        return f"sparse, with {len(values.values):,} stored entries"
    size = size_text(math.prod(values.shape) * values.dtype.itemsize)
    return f"{values.dtype}, {size}, {'read on demand' if is_lazy(values) else 'in memory'}"


def _range_and_gaps(data: Dataset) -> dict[str, str]:
    """Return the range and the share of no-data, if they are known or quick to find."""
    entries = math.prod(data.values.shape)
    if not is_lazy(data.values) and entries <= _QUICK_ENTRIES:
        is_known = np.isfinite(data.values)
        if data.valid is not None:
            is_known &= np.asarray(data.valid, bool)
        known = data.values[is_known]
        gaps = entries - known.size
        ends = (float(known.min()), float(known.max())) if known.size else (math.nan, math.nan)
    elif data.findings:
        gaps, ends = data.findings.invalid, (data.findings.minimum, data.findings.maximum)
    else:
        return {"No-data": "" if data.valid is None else "has a mask"}
    return {
        "Range": "" if math.isnan(ends[0]) else f"{ends[0]:.5g} to {ends[1]:.5g}",
        "No-data": f"{100 * gaps / entries:.3g} % of the entries" if gaps else "",
    }


def _picture(data: Dataset) -> str:
    if isinstance(data.values, Sparse):
        layers = [_stored_entries(data.values)]
        caption = "Where the stored entries lie, along the first two axes"
        spans = [range(size) for size in data.values.shape[:2]]
    else:
        spans = _spans(data)
        layers, caption = _layers(data, spans)
    lengths = [span.stop - span.start for span in spans]
    height, width = (max(_THINNEST, round(_SIDE * n / max(lengths))) for n in lengths)
    image = Image.fromarray(_coloured(layers)).resize((width, height), Image.Resampling.NEAREST)
    png = io.BytesIO()
    image.save(png, "PNG")
    return html_picture(png.getvalue(), "image/png", caption, (width, height))


def _stored_entries(sparse: Sparse) -> np.ndarray:
    """Count the stored entries in each pixel, since a slice of a sparse array is mostly empty."""
    sizes = sparse.shape[:2]
    bins = [min(size, _SIDE // 2) for size in sizes]
    rows, columns = sparse.indices[:2]
    return np.histogram2d(rows, columns, bins, [(0, size) for size in sizes])[0]


def _is_slow(data: Dataset) -> bool:
    """Whether the data is too large, and too far from memory, to be read from end to end."""
    is_stored = is_lazy(data.values) and not isinstance(data.values, LowRank)
    return is_stored and math.prod(data.values.shape) > _QUICK_ENTRIES


def _spans(data: Dataset) -> list[range]:
    """Return the rows and columns to show: an overview, or else a patch in the middle."""
    values = data.values
    if not _is_slow(data):
        return [range(0, size, -(-size // _SIDE)) for size in values.shape[:2]]
    chunk = getattr(values, "chunksize", None) or getattr(values, "grain", None)
    if math.prod(chunk or getattr(values, "chunks", None) or ()) > _LARGEST_CHUNK:
        raise InputError("The data's chunks are too large to read for a glance.")
    side = min(_SIDE, max(16, math.isqrt(_QUICK_ENTRIES // math.prod(values.shape[2:]))))
    return [range(max(0, (n - side) // 2), min(n, (n + side) // 2)) for n in values.shape[:2]]


def _layers(data: Dataset, spans: list[range]) -> tuple[list[np.ndarray], str]:
    """Read an image's red, green and blue, or one slice of other data. Return a caption too."""
    shape = tuple(data.values.shape)
    plane = tuple(slice(span.start, span.stop, span.step) for span in spans)
    if data.is_image and shape[2] >= 3:
        # Choosing by the values would read every band, so a slow cube's choice is by wavelength.
        blank = replace(data, values=np.ones((1, 1, shape[2])), valid=None)
        bands = default_rgb(blank if _is_slow(data) else data)
        layers = [read_at(data, (*plane, band)) for band in bands]
        caption = "Bands {}, {} and {} as RGB".format(*bands)
    else:
        middle = [size // 2 for size in shape[2:]]
        layers = [read_at(data.structured or data, (*plane, *middle))]
        caption = f"The slice {index_text([None, None, *middle])}" if middle else "The matrix"
        if (layers[0] < 0).any():
            caption += ", with negative entries in red"
    if [span.stop - span.start for span in spans] != list(shape[:2]):
        caption += f". Only the middle {shape_text(map(len, spans))} is shown."
    return layers, caption


def _coloured(layers: list[np.ndarray]) -> np.ndarray:
    """Return RGBA pixels, which are transparent at no-data."""
    levels = [_stretched(layer) for layer in layers]
    if len(layers) == 3:
        colours = 255 * np.dstack(levels)
    else:
        stops = np.array([ImageColor.getrgb(colour) for colour in THEME["viridis"]])
        places = np.linspace(0, 1, len(stops))
        colours = np.dstack([np.interp(levels[0], places, channel) for channel in stops.T])
        colours[layers[0] < 0] = ImageColor.getrgb(THEME["red"])
    opacity = 255 * np.isfinite(layers).any(axis=0)
    return np.dstack([colours, opacity]).round().astype(np.uint8)


def _stretched(layer: np.ndarray) -> np.ndarray:
    """Map the values to between 0 and 1, so that a few outliers do not darken the rest."""
    is_known = np.isfinite(layer)
    if not is_known.any():
        return np.zeros(layer.shape)
    lowest, low, high, highest = np.percentile(layer[is_known], [0, 2, 98, 100])
    if low == high:
        low, high = lowest, highest
    return (np.where(is_known, layer, low).clip(low, high) - low) / (high - low or 1)
