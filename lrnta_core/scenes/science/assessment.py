"""`assess`: what an approximation changes for classes, anomalies, indices and users' products.

This module checks the arguments and compares the user's own products. analysis.py does the rest.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import BlockWindow, blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.views import in_original_units
from lrnta_core.method.inputs import as_scenes
from lrnta_core.progress import report
from lrnta_core.scenes.science.analysis import Analysis, check_same_shape
from lrnta_core.scenes.science.assessment_table import SHARES, Assessment
from lrnta_core.scenes.science.maps import known_entries

Product = Callable[[np.ndarray], Any]

_PRODUCT_ENTRIES = 1 << 25


def assess(
    original: Any,
    decoded: Any,
    *,
    labels: Any = None,
    products: Mapping[str, Product] | None = None,
    seed: int = 0,
) -> dict[str, float]:
    """Measure what compression or approximation changes for the work done on an image.

    A classifier and an anomaly detector are fitted to the original, and applied to both cubes.
    They are also fitted again to the decoded cube, as someone who has only the file would do.
    Each measure uses every pixel that has data for it, and one that cannot be had is left out.

    Parameters
    ----------
    original, decoded
        Rows × columns × bands, as anything that ``quality`` takes. They are read in blocks.
    labels
        Each pixel's class, rows × columns, with 0 for unlabelled. Linear discriminant analysis
        learns from a fifth of each class. Without labels, the classes are 8 k-means clusters.
    products
        Your own functions of a cube, by name. They get float64 with 0 at no-data. A cube of over
        2²⁵ entries is given to them in parts, each with all bands.
    seed
        Fixes the training pixels, the clusters, and the sample of a large cube.

    Returns
    -------
    dict
        ``"classes_changed"`` is the share of pixels that get another class, and
        ``"anomalies_kept"`` that of the 100 highest RX scores which are still among the highest.
        Both anomaly keys need two distinct pixels for each band. With labels, ``"accuracy"`` and
        ``"original_accuracy"`` are those on the pixels not trained on.
        ``"anomalies_kept_refitted"`` and, with labels, ``"classes_changed_refitted"`` and
        ``"accuracy_refitted"`` are the same by the decoded cube's own models. Each index and
        absorption depth that the wavelengths allow, such as ``"NDVI"``, has its root-mean-square
        error. So has each product, or the share that changed if it gives integers or booleans.

    Examples
    --------
    >>> x = lr.datasets.indian_pines()
    >>> found = lr.assess(x, x.values + 1, products={"mean": lambda cube: cube.mean(-1)})
    >>> found["anomalies_kept"] > 0.9, round(found["mean"], 6)
    (True, 1.0)
    """
    products = {} if products is None else products
    if not isinstance(products, Mapping) or not all(map(callable, products.values())):
        raise InputError('products maps names to functions, as in {"mean": lambda x: x.mean(-1)}.')
    if taken := [name for name in products if name in SHARES]:
        raise InputError(f"Give the product {taken[0]!r} another name: that one is a measure's.")
    original, decoded = as_scenes(original, decoded)
    if decoded.gain != 1 or decoded.dark is not None:
        original, decoded = in_original_units(original), in_original_units(decoded)
    check_same_shape(original, decoded)
    analysis = Analysis(original, labels, seed)
    measures = analysis.measures(analysis.maps(decoded))
    pixels_with_data = np.isfinite(analysis.reference["classes"])
    errors, discrete = _product_errors(original, decoded, products, pixels_with_data)
    return Assessment(measures | errors, products, discrete)


def _product_errors(
    original: Dataset,
    decoded: Dataset,
    products: Mapping[str, Product],
    pixels_with_data: np.ndarray,
) -> tuple[dict[str, float], list[str]]:
    """Return each product's RMS error, or the share that changed if it gives whole numbers.

    Return the names of those that give whole numbers too.
    """
    if not products:
        return {}, []
    sums = {name: np.zeros(2) for name in products}
    is_rms = {}
    for window, before, after in _side_by_side(original, decoded):
        has_data = pixels_with_data[window]
        if not has_data.any():
            continue
        for name, product in products.items():
            # The function gets copies, since it may write to its argument.
            x, y = (np.asarray(product(cube.copy())) for cube in (before, after))
            if x.shape != y.shape or x.dtype.kind not in "biuf":
                raise InputError(f"{name!r} must give numbers, of one shape for both cubes.")
            if x.shape[:2] == has_data.shape:
                x, y = x[has_data], y[has_data]
            is_rms[name] = x.dtype.kind == "f"
            x, y = x[np.isfinite(x)], y[np.isfinite(x)]
            changes = np.square(x - y, dtype=float) if is_rms[name] else x != y
            sums[name] += np.sum(changes), x.size
    means = {name: total / n if n else math.nan for name, (total, n) in sums.items()}
    errors = {name: math.sqrt(x) if is_rms[name] else float(x) for name, x in means.items()}
    return errors, [name for name in products if not is_rms[name]]


def _side_by_side(
    original: Dataset, decoded: Dataset
) -> Iterator[tuple[BlockWindow, np.ndarray, np.ndarray]]:
    """Yield each window with both cubes' values in it, and 0 at the original's no-data."""
    ours, theirs = blocks_of(original), blocks_of(decoded)
    windows = ours.windows(at_least=_PRODUCT_ENTRIES)
    if math.prod(ours.shape) <= _PRODUCT_ENTRIES:
        windows = [(slice(0, ours.shape[0]), slice(0, ours.shape[1]))]
    for done, window in enumerate(windows):
        report("Making the products", done, len(windows))
        block, other = ours.read(*window), theirs.read(*window)
        is_known = known_entries(block)
        yield window, np.where(is_known, block.values, 0), np.where(is_known, other.values, 0)
