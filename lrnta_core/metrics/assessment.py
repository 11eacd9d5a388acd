"""What an approximation changes for the user's own work: classes, anomalies and indices."""

import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.data.band_axis import check_band_axis
from lrnta_core.data.blocks import Block, Window, blocks_of
from lrnta_core.data.dataset import Dataset
from lrnta_core.data.fill_values import check_fill
from lrnta_core.data.views import restored
from lrnta_core.errors import InputError
from lrnta_core.inputs import as_dataset
from lrnta_core.metrics import models
from lrnta_core.metrics.indices import Formula, formulas
from lrnta_core.progress import report
from lrnta_core.shapes import shape_text

Maps = dict[str, np.ndarray]
Product = Callable[[np.ndarray], Any]

ANOMALIES = 100
SHARES = ("classes_changed", "anomalies_kept", "accuracy", "original_accuracy")
_SAMPLED_ENTRIES = 1 << 23
_CLUSTERED_PIXELS = 5000
_PRODUCT_ENTRIES = 1 << 25
_FULL_BAND = 0.9  # of the pixels of the fullest band


def assess(
    original: Any,
    decoded: Any,
    *,
    labels: Any = None,
    products: Mapping[str, Product] | None = None,
    seed: int = 0,
) -> dict[str, float]:
    """Measure what compression or approximation changes for the work done on an image.

    A classifier and an anomaly detector are fitted to the original, and applied to both. Bands
    that are more than a tenth no-data are left out, and so are pixels that lack any other band.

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
        With labels, ``"accuracy"`` and ``"original_accuracy"`` are those on the pixels not trained
        on. Each index and absorption depth that the wavelengths allow, such as ``"NDVI"``, has its
        root-mean-square error. So has each product, or the share that changed if it gives integers
        or booleans.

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
    original, decoded = as_dataset(original), as_dataset(decoded)
    if decoded.gain != 1 or decoded.dark is not None:
        original, decoded = restored(original), restored(decoded)
    _check_same_shape(original, decoded)
    analysis = Analysis(original, labels, seed)
    return analysis.measures(analysis.maps(decoded)) | analysis.product_errors(decoded, products)


class Analysis:
    """The models of one original, to apply to any number of its approximations.

    Attributes
    ----------
    reference
        The original's maps: "classes", "anomalies", then each index and absorption depth.
    """

    def __init__(self, original: Any, labels: Any = None, seed: int = 0) -> None:
        self._original = data = as_dataset(original)
        if len(shape := tuple(data.values.shape)) != 3:
            raise InputError(
                f"Only rows × columns × bands can be assessed, and this is {shape_text(shape)}."
            )
        check_band_axis(data, "Assessing")
        if not isinstance(seed, int | np.integer) or not 0 <= seed < 1 << 32:
            raise InputError(f"seed must be a whole number from 0 to 2³² − 1, not {seed!r}.")
        rng = np.random.default_rng(seed)
        self._labels = None if labels is None else models.checked_labels(labels, shape[:2])
        self._training = np.zeros(shape[:2], bool)
        if self._labels is not None:
            self._training = models.training_pixels(self._labels, rng)
        self._formulas = self._fit(rng, int(seed))
        self.reference = self._maps(data)

    def maps(self, cube: Any) -> Maps:
        """Each is rows × columns, and NaN where this or the original has no data."""
        if (cube := as_dataset(cube)) is self._original:
            return self.reference
        _check_same_shape(self._original, cube)
        maps, is_blank = self._maps(cube), np.isnan(self.reference["classes"])
        for one in maps.values():
            one[is_blank] = np.nan
        return maps

    def measures(self, maps: Maps) -> dict[str, float]:
        """A pixel that has lost its data counts as changed."""
        has_data = np.isfinite(self.reference["classes"])
        before, after = ({k: x[has_data] for k, x in m.items()} for m in (self.reference, maps))
        strongest, still = (_strongest(one["anomalies"]) for one in (before, after))
        found = {
            "classes_changed": float(np.mean(before["classes"] != after["classes"])),
            "anomalies_kept": float(np.isin(strongest, still).mean()),
        }
        if self._labels is not None:
            labels = self._labels[has_data]
            is_test = (labels > 0) & ~self._training[has_data]
            for name, one in ("accuracy", after), ("original_accuracy", before):
                found[name] = _mean((one["classes"] == labels)[is_test])
        for name in list(before)[2:]:
            found[name] = math.sqrt(_mean(np.square(before[name] - after[name], dtype=float)))
        return found

    def product_errors(self, decoded: Dataset, products: Mapping[str, Product]) -> dict[str, float]:
        if not products:
            return {}
        sums, is_rms = {name: np.zeros(2) for name in products}, {}
        for window, before, after in self._side_by_side(decoded):
            has_data = np.isfinite(self.reference["classes"][window])
            for name, product in products.items() if has_data.any() else ():
                # Copies, since a function may write to what it gets.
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
        return {name: math.sqrt(x) if is_rms[name] else float(x) for name, x in means.items()}

    def _side_by_side(self, decoded: Dataset) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
        ours, theirs = blocks_of(self._original), blocks_of(decoded)
        windows = ours.windows(at_least=_PRODUCT_ENTRIES)
        if math.prod(ours.shape) <= _PRODUCT_ENTRIES:
            windows = [(slice(0, ours.shape[0]), slice(0, ours.shape[1]))]
        for done, window in enumerate(windows):
            report("Making the products", done, len(windows))
            block, other = ours.read(*window), theirs.read(*window)
            is_known = _known(block)
            yield window, np.where(is_known, block.values, 0), np.where(is_known, other.values, 0)

    def _fit(self, rng: np.random.Generator, seed: int) -> dict[str, Formula]:
        data, source = self._original, blocks_of(self._original)
        share = _SAMPLED_ENTRIES / math.prod(source.shape)
        is_drawn = rng.random(source.shape[:2], np.float32) < share
        wanted, windows = is_drawn | self._training, source.windows()
        parts = source.map(_spectra, windows, "Sampling", (wanted[w] for w in windows))
        spectra, pixels = map(np.concatenate, zip(*parts, strict=True))
        # In the image's order, so that the models do not depend on how it is stored.
        order = np.lexsort(pixels.T[::-1])
        spectra, where = spectra[order], tuple(pixels[order].T)
        counts = np.isfinite(spectra).sum(axis=0)
        self._bands = np.flatnonzero(counts >= _FULL_BAND * counts.max())
        spectra = spectra[:, self._bands]
        is_whole = np.isfinite(spectra).all(axis=1)
        scene = spectra[is_whole & is_drawn[where]]
        if len(scene) < max(2, counts.max() / 10):
            raise InputError("Too few pixels have data in all the bands for them to be assessed.")
        check_fill(data, source, scene.min(), scene.max())
        if self._labels is None:
            classes = models.clusterer(rng.permutation(scene)[:_CLUSTERED_PIXELS], seed)
        else:
            is_used = is_whole & self._training[where]
            classes = models.classifier(spectra[is_used], self._labels[where][is_used])
        found = {"classes": classes, "anomalies": models.detector(scene)}
        if data.wavelengths is not None:
            found |= formulas(np.asarray(data.wavelengths, float)[self._bands])
        return found

    def _maps(self, cube: Dataset) -> Maps:
        source = blocks_of(cube)
        maps = np.empty((len(self._formulas), *source.shape[:2]), np.float32)
        windows, apply = source.windows(), partial(_apply, self._bands, self._formulas)
        for window, part in zip(windows, source.map(apply, windows, "Assessing"), strict=True):
            maps[:, *window] = part
        return dict(zip(self._formulas, maps, strict=True))


def _check_same_shape(original: Dataset, decoded: Dataset) -> None:
    ours, theirs = (shape_text(data.values.shape) for data in (original, decoded))
    if ours != theirs:
        raise InputError(f"The original is {ours}, and the decoded cube {theirs}.")


def _known(block: Block) -> np.ndarray:
    return np.isfinite(block.values) & (True if block.valid is None else block.valid)


def _spectra(block: Block, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With NaN at no-data, and their rows and columns."""
    spectra = np.where(_known(block)[wanted], block.values[wanted], np.nan)
    return spectra, np.argwhere(wanted) + np.array([block.rows.start, block.cols.start])


def _apply(bands: np.ndarray, functions: dict[str, Formula], block: Block) -> np.ndarray:
    is_whole = _known(block).take(bands, -1).all(axis=-1)
    maps = np.full((len(functions), *is_whole.shape), np.nan, np.float32)
    if len(spectra := block.values[is_whole].take(bands, -1)):
        maps[:, is_whole] = [function(spectra) for function in functions.values()]
    return maps


def anomaly_count(pixels: int) -> int:
    return max(1, min(ANOMALIES, pixels // 10))


def _strongest(scores: np.ndarray) -> np.ndarray:
    """NaN sorts last."""
    return np.argsort(-scores, kind="stable")[: anomaly_count(len(scores))]


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else math.nan
