"""Makes a compressed file, decodes it again, and measures it against the original.

`CompressState` calls `Evaluator.evaluate` for each target.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from lrnta_core import datasets
from lrnta_core.app.compress.measures import CODING_MEASURES, Measure, science_measure
from lrnta_core.app.compress.targets import WEIGHABLE, FileTarget
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BuiltIn, File
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.palette import class_numbers
from lrnta_core.method.data.slices import read_at
from lrnta_core.method.data.threads import single_threaded_blas
from lrnta_core.method.data.views import in_original_units
from lrnta_core.method.metrics import Quality, quality
from lrnta_core.progress import stage
from lrnta_core.scenes.codec import CompressedFile, decompress
from lrnta_core.scenes.science.analysis import Analysis, anomaly_count
from lrnta_core.scenes.science.bands import BandErrors, band_errors
from lrnta_core.scenes.science.maps import REFITTED
from lrnta_core.text import shape_text

if TYPE_CHECKING:
    from lrnta_core.scenes.codec.encode.encoder import LossyEncoder

MAP_SIDE = 1024  # The most pixels along a side of a map that is sent to the browser.
_PREVIEW_SIDE = 256  # The same for the small maps that are kept of every file.
_PEAKED = ("worst", "angle", "anomalies")


@dataclass(frozen=True)
class DownsampledMap:
    """A map of the image with one value for each square of ``stride`` by ``stride`` pixels."""

    values: np.ndarray
    stride: int

    @classmethod
    def of(cls, name: str, values: np.ndarray, side: int) -> "DownsampledMap":
        """Downsample the map of this name until no side is longer than ``side``."""
        stride = -(-max(values.shape) // side)
        if name in _PEAKED:  # Take each square's largest value, so that a single pixel shows.
            for axis in (0, 1):
                values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], stride), axis)
        else:
            values = values[::stride, ::stride]
        return cls(values.astype(np.float32), stride)

    def message(self) -> dict[str, Any]:
        return {"values": self.values, "width": self.values.shape[1], "stride": self.stride}


@dataclass(frozen=True, eq=False)
class MeasuredFile:
    """One compressed file and its measures. The decoded cube is not kept, as it is too large."""

    target: FileTarget
    blob: bytes
    bits_per_sample: float
    measures: dict[str, float]
    maps: dict[str, DownsampledMap]


@dataclass(frozen=True, eq=False)
class DecodedFile:
    """A file that is on screen, with its decoded cube, its errors and its detailed maps."""

    file: MeasuredFile
    decoded: Dataset
    errors: BandErrors
    maps: dict[str, DownsampledMap]


class Evaluator:
    """Compresses one dataset to any target, and measures the file against the original.

    The classifier and the anomaly detector are fitted to the original once, for all files.

    Attributes
    ----------
    maps, science
        The original's maps, and the measures that compare a file's maps with them.
        Both are empty before ``fit``.
    original_accuracy
        The classifier's accuracy on the original, in percent, or None without labels.
    note
        Text for the page that says where the classes come from, or why there are none.
    """

    def __init__(self, now: Preparation, labels: File | None = None) -> None:
        self._now, self._labels = now, labels
        self._given, self._original = now.given, in_original_units(now.given)
        self._analysis: Analysis | None = None
        self._encoder: LossyEncoder | None = None
        self._anomaly_count = 0
        self._is_fitted = False
        self.maps: dict[str, DownsampledMap] = {}
        self.science: dict[str, Measure] = {}
        self.original_accuracy: float | None = None
        self.note = ""

    @property
    def measures(self) -> dict[str, Measure]:
        return CODING_MEASURES | self.science

    def fit(self) -> None:
        """Fit the classifier and the anomaly detector to an image, unless that is done already."""
        if self._is_fitted or not self._given.is_image:
            return
        labels, source = self._label_map()
        try:
            analysis = Analysis(self._original, labels)
        except InputError as error:
            if self._labels:
                raise
            self.note = f"Classes and anomalies are not measured. {error}"
            self._is_fitted = True
            return
        of_original = analysis.measures(analysis.maps(self._original))
        pixels = analysis.reference["classes"]
        self._analysis = analysis
        self._anomaly_count = anomaly_count(int(np.isfinite(pixels).sum()))
        self.maps = self._downsampled(analysis.reference, MAP_SIDE)
        accuracy = of_original.pop("original_accuracy", None)
        self.original_accuracy = None if accuracy is None else 100 * accuracy
        # The page leaves this measure out, because the refitted accuracy says the same.
        of_original.pop("classes_changed_refitted", None)
        self.science = {key: science_measure(key) for key in of_original}
        right = f" The original's accuracy is {100 * accuracy:.1f} %." if accuracy else ""
        anomalies = "Too few pixels differ, for so many bands, to find anomalies among them."
        if "anomalies_kept" in of_original:
            anomalies = f"The anomalies are the {self._anomaly_count} highest RX scores."
        self.note = f"Classes are from {source}.{right} {anomalies}"
        self._is_fitted = True

    @single_threaded_blas()
    def evaluate(self, target: FileTarget, file: MeasuredFile | None = None) -> DecodedFile:
        """Make, decode and measure a target's file. Pass ``file`` to reuse one made before."""
        blob = file.blob if file else self._compressed(target)
        self.fit()
        is_large = is_lazy(self._given.values)
        decoded = decoded_lazily(blob) if is_large else in_original_units(decompress(blob))
        if is_large:  # Two passes at once would push each other's tiles out of the cache.
            maps = self._science_maps(decoded)
            errors, found = self._errors(decoded, file is None)
        else:
            with stage("Measuring the file", 0, 1), ThreadPoolExecutor(1) as beside:
                # The context carries the job's watcher, so that Cancel stops this thread too.
                mapping = beside.submit(copy_context().run, self._science_maps, decoded)
                errors, found = self._errors(decoded, file is None)
                maps = mapping.result()
        if file is None:
            assert found is not None
            measures = {
                "worst": float(np.nanmax(errors.worst)),
                "error": found.relative_error,
                "psnr": found.psnr,
                "ssim": found.ssim,
                "angle": found.sam,
            } | self._science_measures(maps)
            bits = 8 * len(blob) / math.prod(self._given.values.shape)
            file = MeasuredFile(
                target, blob, bits, measures, self._downsampled(maps, _PREVIEW_SIDE)
            )
        maps = maps | {"worst": errors.worst_map, "angle": errors.angle_map}
        return DecodedFile(file, decoded, errors, self._downsampled(maps, MAP_SIDE))

    def _compressed(self, target: FileTarget) -> bytes:
        """Return the bytes that `lr.compress` gives. Sizes and errors share their first passes."""
        if target.aim not in WEIGHABLE:
            return target.compress(self._given)
        # The import loads Numba, which a page that is only drawn should not wait for.
        from lrnta_core.scenes.codec.encode.encoder import LossyEncoder

        self._encoder = self._encoder or LossyEncoder(self._given)
        return b"".join(self._encoder.encode(**target.keywords).pieces())

    def _errors(self, decoded: Dataset, is_new: bool) -> tuple[BandErrors, Quality | None]:
        """Measure the errors by band and pixel, and for a new file also the overall quality."""
        errors = band_errors(self._original, decoded)
        return errors, quality(self._original, decoded) if is_new else None

    def _science_maps(self, decoded: Dataset) -> dict[str, np.ndarray]:
        return self._analysis.maps(decoded) if self._analysis else {}

    def _science_measures(self, maps: dict[str, np.ndarray]) -> dict[str, float]:
        found = self._analysis.measures(maps) if self._analysis else {}
        # Round, because 100 * 0.58 comes out just below 58 and would fail a limit of 58.
        return {
            key: float(f"{one.factor * found.get(key, math.nan):.12g}")
            for key, one in self.science.items()
        }

    def _downsampled(self, maps: dict[str, np.ndarray], side: int) -> dict[str, DownsampledMap]:
        """Downsample the maps. Anomaly scores are scaled so that the weakest anomaly has 1."""
        if (scores := maps.get("anomalies")) is not None:
            strongest = np.sort(scores[np.isfinite(scores)])[-self._anomaly_count :]
            maps = maps | {"anomalies": scores / (strongest[:1].sum() or 1)}
        shown = [name for name in maps if not name.endswith(REFITTED)]
        return {name: DownsampledMap.of(name, maps[name], side) for name in shown}

    def _label_map(self) -> tuple[np.ndarray | None, str]:
        """Return the class labels, cropped like the data, and a phrase that names their source.

        The labels are None if clusters must stand in for them, as in a crop of Indian Pines that
        holds a single class.
        """
        now, size = self._now, tuple(self._now.raw.values.shape[:2])
        crop = tuple(slice(along[0], along[-1] + 1) for along in now.numbers[:2])
        if self._labels:
            data = class_numbers(self._labels.load())
            if (shape := tuple(data.values.shape)) not in (size, (*size, 1)):
                raise InputError(
                    f"The label map is {shape_text(shape)}. It needs one number for each of the "
                    f"source's {shape_text(size)} pixels."
                )
            labels = np.nan_to_num(read_at(data, crop if len(shape) == 2 else (*crop, 0)))
            return labels, f"the labels in {self._labels.name}"
        if now.recipe.source == BuiltIn("pines"):
            labels = datasets.indian_pines_labels()[crop]
            if len(np.unique(labels[labels > 0])) > 1:
                return labels, "the scene's own labels"
        return None, "clusters of the original's spectra"


def decoded_lazily(blob: bytes) -> Dataset:
    """Return a file's data in the original units, to be decoded only where it is read."""
    return in_original_units(CompressedFile(blob).dataset)
