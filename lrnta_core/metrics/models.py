"""The classifier and the anomaly detector, fitted to spectra in rows."""

import warnings
from functools import partial
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.inputs import as_dataset
from lrnta_core.metrics.indices import Formula
from lrnta_core.shapes import shape_text

CLUSTERS = 8
MOST_CLASSES = 256
_TRAINING_SHARE = 0.2
_MOST_TRAINING = 2000  # pixels of one class


def checked_labels(labels: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Whole numbers, rows × columns, with 0 wherever there is no label."""
    given = as_dataset(labels)
    if (own := tuple(given.values.shape)) not in (shape, (*shape, 1)):
        raise InputError(f"The labels are {shape_text(own)}, and the image {shape_text(shape)}.")
    values = np.asarray(given.values)
    is_known = np.isfinite(values) & (True if given.valid is None else np.asarray(given.valid))
    values = np.where(is_known, values, 0).reshape(shape)
    if ((values < 0) | (values >= 1 << 24) | (values % 1 != 0)).any():
        raise InputError("Labels are whole numbers from 1 to 16 million, and 0 is unlabelled.")
    return values.astype(np.int32)


def training_pixels(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A mask of a fifth of each class. A small class gives up to half."""
    classes = np.unique(labels[labels > 0])
    if not 2 <= len(classes) <= MOST_CLASSES:
        raise InputError(
            f"The labels must have 2 to {MOST_CLASSES} classes, and have {len(classes):,}. "
            "0 is unlabelled."
        )
    chosen = np.zeros(labels.shape, bool)
    for label in classes:
        pixels = np.flatnonzero(labels == label)
        count = max(min(5, -(-len(pixels) // 2)), round(_TRAINING_SHARE * len(pixels)))
        chosen.flat[rng.choice(pixels, min(count, _MOST_TRAINING), replace=False)] = True
    return chosen


def classifier(spectra: np.ndarray, labels: np.ndarray) -> Formula:
    """Linear discriminant analysis."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    classes = np.unique(labels)
    if not 2 <= len(classes) < len(labels):
        raise InputError("Too few labelled pixels have data. Label more, in two classes or more.")
    if not any(np.ptp(spectra[labels == label], axis=0).any() for label in classes):
        means = np.array([spectra[labels == label][0] for label in classes])
        return partial(_nearest, means, classes)  # there is no scatter to discriminate by
    # With hardly more pixels than bands, the plain covariance classifies by noise.
    few = {"solver": "lsqr", "shrinkage": "auto"} if len(labels) < 3 * spectra.shape[1] else {}
    with warnings.catch_warnings(action="ignore"):  # of collinear bands, or a class of one pixel
        return LinearDiscriminantAnalysis(**few).fit(spectra, labels).predict


def clusterer(spectra: np.ndarray, seed: int) -> Formula:
    """k-means."""
    from sklearn.cluster import KMeans

    with warnings.catch_warnings(action="ignore"):  # of fewer distinct spectra than clusters
        means = KMeans(min(CLUSTERS, len(spectra)), random_state=seed).fit(spectra).cluster_centers_
    return partial(_nearest, means, np.arange(1, len(means) + 1))


def detector(spectra: np.ndarray) -> Formula:
    """RX (Reed and Yu, 1990): the squared Mahalanobis distance from the scene's mean."""
    mean, spread = spectra.mean(axis=0), spectra.std(axis=0)
    spread[spread == 0] = np.inf
    standard = (spectra - mean) / spread
    variances, axes = np.linalg.eigh(standard.T @ standard / len(spectra))
    kept = variances > 1e-10 * variances[-1]  # duplicated bands leave directions with no variance
    return partial(_distances, mean, axes[:, kept] / np.sqrt(variances[kept]) / spread[:, None])


def _nearest(means: np.ndarray, classes: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    from sklearn.metrics import pairwise_distances_argmin

    centre = means.mean(axis=0)  # distances by inner products lose digits far from 0
    return classes[pairwise_distances_argmin(spectra - centre, means - centre)]


def _distances(mean: np.ndarray, whitening: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    whitened = (spectra - mean) @ whitening
    return np.einsum("pb,pb->p", whitened, whitened)
