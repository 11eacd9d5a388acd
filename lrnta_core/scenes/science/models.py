"""The classifier and the anomaly detector, fitted to spectra in rows.

scikit-learn is not used, because it changes the process's warning filters and thread limits during
each call and puts them back, which goes wrong when several threads do so.
"""

from functools import partial
from typing import Any

import numpy as np

from lrnta_core.errors import InputError
from lrnta_core.method.data.palette import class_numbers
from lrnta_core.method.inputs import as_dataset
from lrnta_core.scenes.science.indices import Formula
from lrnta_core.text import shape_text

CLUSTERS = 8
MOST_CLASSES = 256
_TRAINING_SHARE = 0.2
_MOST_TRAINING = 2000  # At most this many pixels of one class are trained on.
_PIXELS_PER_BAND = 2  # With fewer, every pixel is about equally far from the mean.


def checked_labels(labels: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return the labels as whole numbers, rows × columns, with 0 wherever there is no label."""
    given = class_numbers(as_dataset(labels))
    if (own := tuple(given.values.shape)) not in (shape, (*shape, 1)):
        raise InputError(f"The labels are {shape_text(own)}, and the image {shape_text(shape)}.")
    values = np.asarray(given.values)
    is_known = np.isfinite(values) & (True if given.valid is None else np.asarray(given.valid))
    values = np.where(is_known, values, 0).reshape(shape)
    if ((values < 0) | (values >= 1 << 24) | (values % 1 != 0)).any():
        raise InputError("Labels are whole numbers from 1 to 16 million, and 0 is unlabelled.")
    return values.astype(np.int32)


def training_pixels(labels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a mask of the pixels to train on: a fifth of each class, or up to half if small."""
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


def classifier(spectra: np.ndarray, labels: np.ndarray) -> Formula | None:
    """Fit linear discriminant analysis, or return None if there are too few pixels for it."""
    classes, members, counts = np.unique(labels, return_inverse=True, return_counts=True)
    if not 2 <= len(classes) < len(labels):
        return None
    groups = [spectra[labels == label] for label in classes]
    if not any(np.ptp(group, axis=0).any() for group in groups):
        # The classes have no scatter to discriminate by, so the plain distance decides.
        return _nearest(np.array([group[0] for group in groups]), classes)
    means, centre = np.array([_mean(group) for group in groups]), spectra.mean(axis=0)
    # With hardly more pixels than bands, the plain covariance classifies by noise.
    is_few = len(labels) < 3 * spectra.shape[1]
    whitening = _whitening(spectra - means[members], len(labels) - len(classes), shrink=is_few)
    whitened = (means - centre) @ whitening
    offsets = np.log(counts) - np.square(whitened).sum(axis=1) / 2
    return partial(_best_class, centre, whitening @ whitened.T, offsets, classes)


def clusterer(spectra: np.ndarray, rng: np.random.Generator) -> Formula:
    """Fit k-means, started by k-means++. There are never more clusters than distinct spectra."""
    from scipy.cluster.vq import kmeans

    centre = _mean(spectra)
    unit = np.abs(spectra - centre).max() or 1.0
    scaled = (spectra - centre) / unit
    starts = [scaled[rng.integers(len(scaled))]]
    distances = np.square(scaled - starts[0]).sum(axis=1)
    while len(starts) < CLUSTERS and distances.max() > 1e-20:
        starts.append(scaled[rng.choice(len(scaled), p=distances / distances.sum())])
        distances = np.minimum(distances, np.square(scaled - starts[-1]).sum(axis=1))
    means = kmeans(scaled, np.array(starts))[0] if len(starts) > 1 else np.array(starts)
    return _nearest(centre + unit * means, np.arange(1, len(means) + 1))


def can_have_anomalies(spectra: np.ndarray) -> bool:
    """Whether there are enough distinct spectra for RX to tell some from the others."""
    needed = _PIXELS_PER_BAND * max(1, int(np.count_nonzero(np.ptp(spectra, axis=0))))
    return len({hash(spectrum.tobytes()) for spectrum in spectra}) >= needed


def detector(spectra: np.ndarray) -> Formula:
    """Fit RX (Reed and Yu, 1990): the squared Mahalanobis distance from the scene's mean."""
    centred = spectra - spectra[0]  # As in `_mean`, but with one copy of a whole scene.
    shift = centred.mean(axis=0)
    centred -= shift
    return partial(_distances, spectra[0] + shift, _whitening(centred, len(spectra)))


def _mean(spectra: np.ndarray) -> np.ndarray:
    """Return the mean spectrum, exactly in a constant band, where rounding would add a variance."""
    return spectra[0] + (spectra - spectra[0]).mean(axis=0)


def _whitening(centred: np.ndarray, freedom: int, shrink: bool = False) -> np.ndarray:
    """Return the matrix that gives these spectra a unit covariance."""
    covariance = centred.T @ centred / len(centred)
    spread = np.sqrt(np.diag(covariance))
    spread[spread == 0] = np.inf
    variances, axes = np.linalg.eigh(covariance / spread / spread[:, None])
    # The covariance moves towards the identity, by the amount of Ledoit and Wolf (2004).
    if shrink:
        fourth = np.mean(np.square(np.square(centred / spread).sum(axis=1)))
        doubt = (fourth - np.square(variances).sum()) / len(centred)
        towards = variances.mean() - variances
        variances = variances + np.clip(doubt / (towards @ towards + 1e-300), 0, 1) * towards
    kept = variances > 1e-10 * variances[-1]  # Duplicated bands leave directions with no variance.
    return axes[:, kept] / np.sqrt(variances[kept] * len(centred) / freedom) / spread[:, None]


def _nearest(means: np.ndarray, classes: np.ndarray) -> Formula:
    """Return a classifier that gives each spectrum the class of the nearest mean."""
    centre = means.mean(axis=0)  # Distances by inner products lose digits far from 0.
    means = means - centre
    return partial(_best_class, centre, means.T, -np.square(means).sum(axis=1) / 2, classes)


def _best_class(
    centre: np.ndarray,
    weights: np.ndarray,
    offsets: np.ndarray,
    classes: np.ndarray,
    spectra: np.ndarray,
) -> np.ndarray:
    return classes[((spectra - centre) @ weights + offsets).argmax(axis=1)]


def _distances(mean: np.ndarray, whitening: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    whitened = (spectra - mean) @ whitening
    return np.einsum("pb,pb->p", whitened, whitened)
