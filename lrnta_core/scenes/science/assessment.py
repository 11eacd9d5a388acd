"""What an approximation changes for the user's own work: classes, anomalies and indices."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.data.blocks import Block, BlockWindow, blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_guess import check_fill
from lrnta_core.method.data.views import in_original_units
from lrnta_core.method.inputs import as_dataset, as_map, as_scenes
from lrnta_core.method.metrics.gaps import GapFiller
from lrnta_core.progress import report
from lrnta_core.scenes.science import models
from lrnta_core.scenes.science.indices import Formula, formulas
from lrnta_core.text import shape_text

Maps = dict[str, np.ndarray]
Product = Callable[[np.ndarray], Any]

ANOMALIES = 100
SHARES = (
    "classes_changed",
    "classes_changed_refitted",
    "anomalies_kept",
    "anomalies_kept_refitted",
    "accuracy",
    "accuracy_refitted",
    "original_accuracy",
)
REFITTED = "_refitted"  # ends the name of a map or a measure whose model is the decoded cube's own
_SAMPLED_ENTRIES = 1 << 23
_CLUSTERED_PIXELS = 5000
_PRODUCT_ENTRIES = 1 << 25
_MOST_BANDS = 1024  # The models' work grows with the square of this, so more are averaged.
_THINNEST_BAND = 0.1  # of the pixels of the fullest band
_TIED = 1e-5  # Scores that differ by less than this share are equal.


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
    _check_same_shape(original, decoded)
    analysis = Analysis(original, labels, seed)
    return analysis.measures(analysis.maps(decoded)) | analysis.product_errors(decoded, products)


class Analysis:
    """The models of one original, to apply to any number of its approximations.

    Attributes
    ----------
    reference
        The original's maps: "classes", "anomalies" if it can have any, then each index and depth.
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
        self._labels = None
        self._training = np.zeros(shape[:2], bool)
        if labels is not None:
            self._labels = models.checked_labels(as_map(labels, data), shape[:2])
            self._training = models.training_pixels(self._labels, rng)
        self._seed, self._width = int(seed), -(-shape[2] // _MOST_BANDS)
        share = _SAMPLED_ENTRIES * self._width / math.prod(shape)
        self._is_drawn = rng.random(shape[:2], np.float32) < share
        self._mapper = self._fit()
        self.reference = self._maps(data, self._mapper)

    def maps(self, cube: Any) -> Maps:
        """Each is rows × columns, and NaN where this or the original has no data for it.

        Beside the original's maps there are those of the refitted models, named with ``REFITTED``.
        """
        if (cube := as_dataset(cube)) is self._original:
            names = self._refitted_names()
            return self.reference | {name + REFITTED: self.reference[name] for name in names}
        _check_same_shape(self._original, cube)
        maps = self._maps(cube, replace(self._mapper, refitted=self._refit(cube), is_copy=True))
        for name, one in maps.items():
            one[np.isnan(self.reference[name.removesuffix(REFITTED)])] = np.nan
        return maps

    def measures(self, maps: Maps) -> dict[str, float]:
        """A pixel that has lost its data changes class, and leaves an index with no error."""
        found, classes = {}, self.reference["classes"]
        has_data = np.isfinite(classes)
        endings = [ending for ending in ("", REFITTED) if "classes" + ending in maps]
        for ending in endings:
            found["classes_changed" + ending] = _mean(
                (classes != maps["classes" + ending])[has_data]
            )
        for ending in "", REFITTED:
            if (scores := maps.get("anomalies" + ending)) is not None:
                found["anomalies_kept" + ending] = _kept(self.reference["anomalies"], scores)
        if self._labels is not None:
            is_test = has_data & (self._labels > 0) & ~self._training
            for ending in endings:
                is_right = maps["classes" + ending] == self._labels
                found["accuracy" + ending] = _mean(is_right[is_test])
            found["original_accuracy"] = _mean((classes == self._labels)[is_test])
        for name in self._mapper.indices:
            changes = (self.reference[name] - maps[name])[np.isfinite(self.reference[name])]
            found[name] = math.sqrt(_mean(np.square(changes, dtype=float)))
        return {name: value for name, value in found.items() if not math.isnan(value)}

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

    def _side_by_side(
        self, decoded: Dataset
    ) -> Iterator[tuple[BlockWindow, np.ndarray, np.ndarray]]:
        ours, theirs = blocks_of(self._original), blocks_of(decoded)
        windows = ours.windows(at_least=_PRODUCT_ENTRIES)
        if math.prod(ours.shape) <= _PRODUCT_ENTRIES:
            windows = [(slice(0, ours.shape[0]), slice(0, ours.shape[1]))]
        for done, window in enumerate(windows):
            report("Making the products", done, len(windows))
            block, other = ours.read(*window), theirs.read(*window)
            is_known = _known(block)
            yield window, np.where(is_known, block.values, 0), np.where(is_known, other.values, 0)

    def _fit(self) -> "_Mapper":
        data, source = self._original, blocks_of(self._original)
        sample = self._sample(data, None)
        is_live = sample.counts > 0
        self._has_gaps = bool((sample.counts[is_live] < sample.pixels).any())
        counts = np.isfinite(sample.spectra[self._is_drawn[sample.where]]).sum(axis=0)
        if counts.max() < 2:
            raise InputError("Too few pixels have data for them to be assessed.")
        check_fill(data, source, sample.lowest, sample.highest)
        bands = np.flatnonzero(counts >= _THINNEST_BAND * counts.max())
        scene = sample.spectra[self._is_drawn[sample.where]][:, bands]
        names = ["classes"]
        if models.can_have_anomalies(np.nan_to_num(scene[np.isfinite(scene).any(axis=1)])):
            names.append("anomalies")
        fitted = self._models(sample, bands, names)
        if "classes" not in fitted.functions:
            raise InputError(
                "Too few labelled pixels have data. Label more, in two classes or more."
            )
        indices = {}
        if data.wavelengths is not None:
            indices = formulas(np.where(is_live, np.asarray(data.wavelengths, float), np.inf))
        return _Mapper(is_live, self._width, fitted, indices)

    def _refitted_names(self) -> list[str]:
        """Clusters are not refitted: those of another cube are other classes."""
        names = ["anomalies"] if self._labels is None else ["classes", "anomalies"]
        return [name for name in names if name in self._mapper.fitted.functions]

    def _refit(self, cube: Dataset) -> "_Models | None":
        if not (names := self._refitted_names()):
            return None
        sample = self._sample(cube, self._mapper.is_live)
        bands = self._mapper.fitted.bands
        if not np.isfinite(sample.spectra[self._is_drawn[sample.where]][:, bands]).any(0).all():
            return None
        return self._models(sample, bands, names)

    def _models(self, sample: "_Sample", bands: np.ndarray, names: list[str]) -> "_Models":
        rng = np.random.default_rng(self._seed)
        spectra = sample.spectra[:, bands]
        has_data = np.isfinite(spectra).any(axis=1)
        spectra, where = spectra[has_data], tuple(along[has_data] for along in sample.where)
        filler = GapFiller(spectra) if self._has_gaps else None
        if filler:
            spectra = filler.fill(spectra, rng)
        scene, functions = spectra[self._is_drawn[where]], {}
        if "classes" in names and self._labels is None:
            drawn = rng.permutation(len(scene))[:_CLUSTERED_PIXELS]
            functions["classes"] = models.clusterer(scene[drawn], rng)
        elif "classes" in names and self._labels is not None:
            is_used = self._training[where]
            if classifier := models.classifier(spectra[is_used], self._labels[where][is_used]):
                functions["classes"] = classifier
        if "anomalies" in names:
            functions["anomalies"] = models.detector(scene)
        return _Models(bands, filler, functions)

    def _sample(self, cube: Dataset, is_live: np.ndarray | None) -> "_Sample":
        """``is_live`` is given for a copy, and marks the bands that it should have."""
        source, masks = blocks_of(cube), self._masks(cube)
        wanted, windows = self._is_drawn | self._training, source.windows()
        extras = ((wanted[window], mask) for window, mask in zip(windows, masks, strict=False))
        take = partial(_sample_block, self._width, is_live)
        parts = list(source.map(take, windows, "Sampling", extras))
        rows, cols = (np.concatenate([part.where[axis] for part in parts]) for axis in (0, 1))
        # The pixels are put in the image's order, so that its storage does not affect the models.
        order = np.lexsort((cols, rows))
        return _Sample(
            np.concatenate([part.spectra for part in parts])[order],
            (rows[order], cols[order]),
            np.sum([part.counts for part in parts], axis=0),
            sum(part.pixels for part in parts),
            min(part.lowest for part in parts),
            max(part.highest for part in parts),
        )

    def _masks(self, cube: Dataset) -> Iterator[np.ndarray | None]:
        """The original's mask in each of a copy's windows, or None if no pixel has gaps."""
        if cube is self._original or not self._has_gaps:
            return repeat(None)
        original = blocks_of(self._original)
        return (_known(original.read(*window)) for window in blocks_of(cube).windows())

    def _maps(self, cube: Dataset, mapper: "_Mapper") -> Maps:
        source, maps = blocks_of(cube), {}
        windows = source.windows()
        parts = source.map(mapper, windows, "Assessing", self._masks(cube))
        for window, part in zip(windows, parts, strict=True):
            for name, values in part.items():
                if name not in maps:
                    maps[name] = np.empty(source.shape[:2], np.float32)
                maps[name][window] = values
        return maps


class _Sample(NamedTuple):
    """Some spectra as the models take them, their rows and columns, and their raw extremes.

    ``counts`` is each band's number of pixels with data, and ``pixels`` that of any band.
    """

    spectra: np.ndarray
    where: tuple[np.ndarray, np.ndarray]
    counts: np.ndarray
    pixels: int
    lowest: float
    highest: float


@dataclass(frozen=True)
class _Models:
    """A classifier and a detector, by the names of their maps, with the bands that they use."""

    bands: np.ndarray
    filler: GapFiller | None
    functions: dict[str, Formula]

    def apply(self, spectra: np.ndarray) -> Maps:
        if len(self.bands) < spectra.shape[1]:
            spectra = spectra.take(self.bands, axis=1)
        has_data = ~np.isnan(spectra).all(axis=1)
        if not has_data.all():
            spectra = spectra[has_data]
        if self.filler:
            spectra = self.filler.fill(spectra)
        found = {name: np.full(len(has_data), np.nan) for name in self.functions}
        for name, function in self.functions.items():
            found[name][has_data] = function(spectra)
        return found


@dataclass(frozen=True)
class _Mapper:
    """Makes every map of one block. ``is_live`` marks the bands that the original has data in."""

    is_live: np.ndarray
    width: int
    fitted: _Models
    indices: dict[str, Formula]
    refitted: _Models | None = None
    is_copy: bool = False

    def __call__(self, block: Block, mask: np.ndarray | None) -> Maps:
        expected = None
        if self.is_copy:
            expected = self.is_live if mask is None else mask
        spectra, is_lost = _spectra(block.values, _known(block), expected)
        averaged = _averaged(spectra, is_lost, self.width)
        found = self.fitted.apply(averaged)
        for name, index in self.indices.items():
            found[name] = index(spectra)
            if self.is_copy:
                # Where the copy has data and no index, as when it is wiped, the index counts as 0.
                lacking = np.flatnonzero(np.isnan(found[name]))
                has_data = np.isfinite(index(np.where(np.isnan(spectra[lacking]), np.nan, 1)))
                found[name][lacking[has_data]] = 0
        if self.refitted:
            found |= {name + REFITTED: x for name, x in self.refitted.apply(averaged).items()}
        return {name: values.reshape(block.values.shape[:2]) for name, values in found.items()}


def _check_same_shape(original: Dataset, decoded: Dataset) -> None:
    ours, theirs = (shape_text(data.values.shape) for data in (original, decoded))
    if ours != theirs:
        raise InputError(f"The original is {ours}, and the decoded cube {theirs}.")


def _known(block: Block) -> np.ndarray:
    return np.isfinite(block.values) & (True if block.valid is None else block.valid)


def _spectra(
    values: np.ndarray, known: np.ndarray, expected: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Pixels × bands with NaN at no-data, and which pixels lack data that the original has.

    ``expected`` is the original's mask, or None for the original itself.
    """
    is_lost = np.zeros(values.shape[:-1], bool)
    if expected is not None:
        is_lost, known = (expected & ~known).any(axis=-1), known & expected
    spectra = values if known.all() else np.where(known, values, np.nan)
    return spectra.reshape(-1, values.shape[-1]), is_lost.ravel()


def _averaged(spectra: np.ndarray, is_lost: np.ndarray, width: int) -> np.ndarray:
    """The mean of each ``width`` neighbouring bands, and NaN throughout a lost pixel."""
    if width > 1:
        starts, known = np.arange(0, spectra.shape[1], width), ~np.isnan(spectra)
        counts = np.add.reduceat(known, starts, axis=1, dtype=int)
        totals = np.add.reduceat(np.where(known, spectra, 0), starts, axis=1)
        spectra = totals / np.where(counts, counts, np.nan)
    return np.where(is_lost[:, None], np.nan, spectra) if is_lost.any() else spectra


def _sample_block(
    width: int, is_live: np.ndarray | None, block: Block, extra: tuple[np.ndarray, Any]
) -> _Sample:
    (wanted, mask), known = extra, _known(block)
    expected = is_live if mask is None else mask[wanted]
    spectra, is_lost = _spectra(block.values[wanted], known[wanted], expected)
    rows, cols = np.nonzero(wanted)
    return _Sample(
        _averaged(spectra, is_lost, width),
        (rows + block.rows.start, cols + block.cols.start),
        known.sum(axis=(0, 1)),
        int(known.any(axis=-1).sum()),
        np.fmin.reduce(spectra, axis=None, initial=np.inf),
        np.fmax.reduce(spectra, axis=None, initial=-np.inf),
    )


def anomaly_count(pixels: int) -> int:
    return max(1, min(ANOMALIES, pixels // 10))


def _kept(before: np.ndarray, after: np.ndarray) -> float:
    """The share of the highest scores afterwards that were among the highest before.

    Pixels that were tied with the last of those count too. It is NaN if most pixels were.
    """
    has_data = np.isfinite(before)
    before, after = before[has_data], after[has_data]
    count = anomaly_count(len(before))
    was_strong = before >= (1 - _TIED) * np.partition(before, -count)[-count]
    if was_strong.mean() > 0.5:
        return math.nan
    strongest = np.argsort(-after, kind="stable")[:count]  # NaN sorts last.
    return _mean(was_strong[strongest] & np.isfinite(after[strongest]))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else math.nan
