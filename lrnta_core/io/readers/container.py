"""Finding the scene among the named arrays of a MATLAB, HDF5, NetCDF, Zarr or .npz file."""

import math
import re
from functools import partial

from lrnta_core.io.readers import conventions
from lrnta_core.io.readers.node import Node, beside
from lrnta_core.io.stored import Candidate, Contents, Stored
from lrnta_core.io.stores import Arranged, Folded, Stacked
from lrnta_core.io.text import natural_key

# The names under which unmixing benchmarks give an image's rows and columns.
_SIZE_PAIRS = """
    nrow/ncol nrows/ncols nrows/ncolumns rows/cols rows/columns row/col row/column numrows/numcols
    h/w height/width lines/samples lines/cols lines/columns nlines/nsamples nlin/ncol nl/nc nl/ns
    nr/nc ny/nx n1/n2 m/n
"""
_SIZE_NAMES = [pair.split("/") for pair in _SIZE_PAIRS.split()]
_NOT_A_SCENE = (
    r"(a|s|xt)(gt|true|ref|est|[0-9])?|.*(abund|label|mask|quality|flag|uncert|groundtruth).*"
    r"|.*gt|qa|abu|rgb|preview|thumbnail|lat|lon|latitude|longitude|.*(bnds|bounds)"
)
_MASKS = r".*(mask|quality|flag|uncert).*|qa"


def contents(format: str, nodes: list[Node]) -> Contents:
    """List the arrays that could be the data, and mark those that are plainly something else."""
    skipped = {node.name: why for node in nodes if (why := node.unusable())}
    arrays = [node for node in nodes if sum(n > 1 for n in node.shape) >= 2]
    if not arrays:
        arrays = [n for n in nodes if len(n.shape) >= 2 and math.prod(n.shape) > 1]
    sizes = {node.name: _image_size(node, nodes) for node in arrays}
    shapes = {node.name: _shape(node, sizes[node.name]) for node in arrays}
    likely = _likely(arrays, shapes, nodes)
    candidates = [
        Candidate(n.name, shapes[n.name], partial(_open, n, sizes[n.name], nodes), n in likely)
        for n in arrays
        if n.name not in skipped
    ]
    if stack := _band_stack([node for node in likely if node.name not in skipped], nodes):
        for candidate in candidates:
            candidate.likely = False
        candidates.insert(0, stack)
    elif any(node.name in skipped for node in likely):
        for candidate in candidates:  # what is left is not the scene just because it is left
            candidate.likely = False
    return Contents(format, candidates, skipped)


def _likely(
    arrays: list[Node], shapes: dict[str, tuple[int, ...]], nodes: list[Node]
) -> list[Node]:
    def entries(node: Node) -> int:
        return math.prod(node.shape)

    def order(node: Node) -> int:
        return sum(n > 1 for n in shapes[node.name])

    def serves(node: Node, scene: Node) -> bool:
        """Whether ``node`` is there for ``scene``: its labels, abundances, endmembers or mask."""
        if node is scene or entries(node) > entries(scene):
            return False
        if order(node) < 3 <= order(scene):
            return True
        if entries(node) == entries(scene):
            return bool(re.fullmatch(_MASKS, node.key) and not re.fullmatch(_MASKS, scene.key))
        own, other = shapes[node.name], shapes[scene.name]
        shared = sum(n in other for n in own) >= 2
        if shared and re.fullmatch(_NOT_A_SCENE, node.key):
            return True
        is_folded = len(scene.shape) < len(other)
        if is_folded and len(own) == 3 and own[:2] == other[:2] and 4 * own[2] <= other[2]:
            return True
        # Abundances come with endmembers: a matrix of the scene's bands by their own number.
        if shared and len(own) == len(other) == 3 and own[:2] == other[:2]:
            return any(
                sorted(n.shape) == sorted((own[2], other[2])) != sorted(own[:2]) for n in arrays
            )
        return False

    largest = sorted(arrays, key=entries)[-50:]
    likely = [node for node in arrays if not any(serves(node, scene) for scene in largest)]
    if len(likely) > 1:
        spectral = [node for node in likely if conventions.wavelength_node(node, nodes)]
        if len(spectral) == 1 and entries(spectral[0]) == max(map(entries, likely)):
            return spectral
    return likely


def _image_size(node: Node, nodes: list[Node]) -> tuple[int, int] | None:
    """The rows and columns of the image whose pixels lie along one axis of this matrix."""
    if len(node.shape) != 2:
        return None
    scalars: dict[str, float] = {}
    for other in reversed(beside(node, [n for n in nodes if math.prod(n.shape) == 1])):
        if not other.unusable() and any(other.key in pair for pair in _SIZE_NAMES):
            scalars[other.key] = float(other.numbers().item())
    for names in _SIZE_NAMES:
        rows, columns = (scalars.get(name, 0.0) for name in names)
        whole = rows.is_integer() and columns.is_integer() and min(rows, columns) > 1
        if whole and rows * columns in node.shape:
            return int(rows), int(columns)
    # Failing that, a cube of abundance maps has the image's size.
    for maps in nodes:
        if len(maps.shape) == 3 and re.fullmatch(_NOT_A_SCENE, maps.key):
            height, width = maps.shape[:2]
            if height * width in node.shape and math.prod(maps.shape) < math.prod(node.shape):
                return height, width
    return None


def _pixel_axis(node: Node, size: tuple[int, int]) -> int:
    return int(node.shape[1] == math.prod(size))


def _shape(node: Node, size: tuple[int, int] | None) -> tuple[int, ...]:
    return node.shape if size is None else (*size, node.shape[1 - _pixel_axis(node, size)])


def _open(node: Node, size: tuple[int, int] | None, nodes: list[Node]) -> Stored:
    if size is None:
        return conventions.describe(Stored(node.open()), node, nodes)
    pixels = _pixel_axis(node, size)
    image = Folded(Arranged(node.open(), (pixels, 1 - pixels)), *size)
    stored = Stored(image, 2, "format", matrix_axis=(node.shape, 1 - pixels))
    stored.notes.append(
        f"{node.name} is a matrix of spectra, folded column by column into a "
        f"{size[0]} × {size[1]} image."
    )
    return conventions.describe(stored, node, nodes)


def _band_stack(likely: list[Node], nodes: list[Node]) -> Candidate | None:
    """Band1, Band2 and so on as one cube, which is how GDAL writes NetCDF."""
    bands = sorted(likely, key=lambda node: natural_key(node.name))
    if len(bands) < 2 or not all(
        re.fullmatch(r"band[0-9]+", n.key) and len(n.shape) == 2 and n.shape == bands[0].shape
        for n in bands
    ):
        return None

    def open_stack() -> Stored:
        layers = [conventions.describe(Stored(band.open()), band, nodes) for band in bands]
        return conventions.stacked(layers, Stacked([layer.store for layer in layers]))

    return Candidate(
        f"{bands[0].name} to {bands[-1].name}", (len(bands), *bands[0].shape), open_stack
    )
