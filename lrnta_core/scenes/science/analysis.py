"""The `Analysis` of a scene: a classifier, an anomaly detector and indices, and their maps.

`assess` and the Compress page make one for the original. They then call `Analysis.maps` for each
decoded cube, and `Analysis.measures` to compare its maps with the original's.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.band_axis import check_band_axis
from lrnta_core.method.data.blocks import blocks_of
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.fill_guess import check_fill
from lrnta_core.method.inputs import as_dataset, as_map
from lrnta_core.method.metrics.gaps import GapFiller
from lrnta_core.scenes.science import models
from lrnta_core.scenes.science.indices import formulas
from lrnta_core.scenes.science.maps import (
    REFITTED,
    BlockMapper,
    FittedModels,
    Maps,
    PixelSample,
    known_entries,
    sample_block,
)
from lrnta_core.text import shape_text

ANOMALIES = 100
_SAMPLED_ENTRIES = 1 << 23
_CLUSTERED_PIXELS = 5000
_MOST_BANDS = 1024  # The models' work grows with the square of this, so more are averaged.
# The models leave out a band that has under this share of the fullest band's pixels.
_THINNEST_BAND = 0.1
_TIED = 1e-5  # Scores that differ by less than this share are equal.


class Analysis:
    """The models of one original, to apply to any number of its approximations.

    Attributes
    ----------
    reference
        The original's maps: "classes", "anomalies" if it can have any, then each index and depth.
    """

    def __init__(self, original: Any, labels: Any = None, seed: int = 0) -> None:
        self._original = data = as_dataset(original)
        shape = tuple(data.values.shape)
        if len(shape) != 3:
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
        self._seed = int(seed)
        self._width = math.ceil(shape[2] / _MOST_BANDS)  # This many bands are averaged into one.
        share = _SAMPLED_ENTRIES * self._width / math.prod(shape)
        self._is_drawn = rng.random(shape[:2], np.float32) < share
        self._mapper = self._fit()
        self.reference = self._maps(data, self._mapper)

    def maps(self, cube: Any) -> Maps:
        """Return a cube's maps. Each is rows × columns, and NaN where either cube lacks the data.

        Beside the original's maps there are those of the refitted models, named with ``REFITTED``.
        """
        cube = as_dataset(cube)
        if cube is self._original:
            names = self._refitted_names()
            return self.reference | {name + REFITTED: self.reference[name] for name in names}
        check_same_shape(self._original, cube)
        maps = self._maps(cube, replace(self._mapper, refitted=self._refit(cube), is_copy=True))
        for name, one in maps.items():
            one[np.isnan(self.reference[name.removesuffix(REFITTED)])] = np.nan
        return maps

    def measures(self, maps: Maps) -> dict[str, float]:
        """Compare a cube's maps with the original's, and return the measures of `assess`.

        A pixel that has lost its data counts as changing class. An index that needs such a pixel is
        left out, since its error is unknown.
        """
        found = {}
        classes = self.reference["classes"]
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

    def _fit(self) -> BlockMapper:
        """Fit the models to a sample of the original, and find the indices that it allows."""
        data, reader = self._original, blocks_of(self._original)
        sample = self._sample(data, None)
        is_live = sample.counts > 0
        self._has_gaps = bool((sample.counts[is_live] < sample.pixels).any())
        counts = np.isfinite(sample.spectra[self._is_drawn[sample.where]]).sum(axis=0)
        if counts.max() < 2:
            raise InputError("Too few pixels have data for them to be assessed.")
        check_fill(data, reader, sample.lowest, sample.highest)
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
        return BlockMapper(is_live, self._width, fitted, indices)

    def _refitted_names(self) -> list[str]:
        """Name the models to refit. Clusters are not, as new ones would be other classes."""
        names = ["anomalies"] if self._labels is None else ["classes", "anomalies"]
        return [name for name in names if name in self._mapper.fitted.functions]

    def _refit(self, cube: Dataset) -> FittedModels | None:
        """Fit the models again to a decoded cube, or return None if it lacks the data for that."""
        if not (names := self._refitted_names()):
            return None
        sample = self._sample(cube, self._mapper.is_live)
        bands = self._mapper.fitted.bands
        if not np.isfinite(sample.spectra)[self._is_drawn[sample.where]].any(axis=0)[bands].all():
            return None
        return self._models(sample, bands, names)

    def _models(self, sample: PixelSample, bands: np.ndarray, names: list[str]) -> FittedModels:
        """Fit the named models to these bands of a sample."""
        rng = np.random.default_rng(self._seed)
        spectra = sample.spectra
        if len(bands) < spectra.shape[1]:
            spectra = spectra.take(bands, axis=1)
        has_data = np.isfinite(spectra).any(axis=1)
        spectra, where = _rows(spectra, has_data), tuple(along[has_data] for along in sample.where)
        filler = GapFiller(spectra) if self._has_gaps else None
        if filler:
            spectra = filler.fill(spectra, rng)
        scene = _rows(spectra, self._is_drawn[where])
        functions = {}
        if "classes" in names and self._labels is None:
            drawn = rng.permutation(len(scene))[:_CLUSTERED_PIXELS]
            functions["classes"] = models.clusterer(scene[drawn], rng)
        elif "classes" in names and self._labels is not None:
            is_used = self._training[where]
            if classifier := models.classifier(spectra[is_used], self._labels[where][is_used]):
                functions["classes"] = classifier
        if "anomalies" in names:
            functions["anomalies"] = models.detector(scene)
        return FittedModels(bands, filler, functions)

    def _sample(self, cube: Dataset, is_live: np.ndarray | None) -> PixelSample:
        """Read the drawn pixels and the training pixels.

        For a decoded cube, ``is_live`` marks the bands in which the original has data.
        """
        reader, masks = blocks_of(cube), self._masks(cube)
        wanted, windows = self._is_drawn | self._training, reader.windows()
        extras = ((wanted[window], mask) for window, mask in zip(windows, masks, strict=False))
        take = partial(sample_block, self._width, is_live)
        parts = list(reader.map(take, windows, "Sampling", extras))
        rows, cols = (np.concatenate([part.where[axis] for part in parts]) for axis in (0, 1))
        # The pixels are put in the image's order, so that its storage does not affect the models.
        order = np.lexsort((cols, rows))
        spectra = np.empty((len(order), parts[0].spectra.shape[1]))
        ends = np.cumsum([len(part.spectra) for part in parts])
        for part, places in zip(parts, np.split(np.argsort(order), ends[:-1]), strict=True):
            spectra[places] = part.spectra
        return PixelSample(
            spectra,
            (rows[order], cols[order]),
            np.sum([part.counts for part in parts], axis=0),
            sum(part.pixels for part in parts),
            min(part.lowest for part in parts),
            max(part.highest for part in parts),
        )

    def _masks(self, cube: Dataset) -> Iterator[np.ndarray | None]:
        """Yield the original's mask in each window of a decoded cube, or None if none is needed."""
        if cube is self._original or not self._has_gaps:
            return repeat(None)
        original = blocks_of(self._original)
        return (known_entries(original.read(*window)) for window in blocks_of(cube).windows())

    def _maps(self, cube: Dataset, mapper: BlockMapper) -> Maps:
        reader = blocks_of(cube)
        maps = {}
        windows = reader.windows()
        parts = reader.map(mapper, windows, "Assessing", self._masks(cube))
        for window, part in zip(windows, parts, strict=True):
            for name, values in part.items():
                if name not in maps:
                    maps[name] = np.empty(reader.shape[:2], np.float32)
                maps[name][window] = values
        return maps


def _rows(spectra: np.ndarray, is_wanted: np.ndarray) -> np.ndarray:
    """Select rows, without a copy if all are wanted."""
    return spectra if is_wanted.all() else spectra[is_wanted]


def check_same_shape(original: Dataset, decoded: Dataset) -> None:
    ours, theirs = (shape_text(data.values.shape) for data in (original, decoded))
    if ours != theirs:
        raise InputError(f"The original is {ours}, and the decoded cube {theirs}.")


def anomaly_count(pixels: int) -> int:
    """Return how many of the highest scores count as anomalies, in a scene of so many pixels."""
    return max(1, min(ANOMALIES, pixels // 10))


def _kept(before: np.ndarray, after: np.ndarray) -> float:
    """Return the share of the highest scores in ``after`` that were among the highest ``before``.

    Pixels that were tied with the last of the highest count too. If most pixels were tied, the
    share means nothing, and is NaN.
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
