"""Real files, decoded again and measured: what each costs, and what it keeps."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrnta_core import datasets
from lrnta_core.app.compress.measures import CODING_MEASURES, Measure, science_measure
from lrnta_core.app.compress.targets import FileTarget
from lrnta_core.app.session.preparation import Preparation
from lrnta_core.app.session.recipe import BuiltIn, File
from lrnta_core.app.viewer.slices import read_at
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.palette import class_numbers
from lrnta_core.method.data.views import in_original_units
from lrnta_core.method.metrics import quality
from lrnta_core.scenes.codec import CompressedFile, decompress
from lrnta_core.scenes.science.assessment import REFITTED, Analysis, anomaly_count
from lrnta_core.scenes.science.bands import BandErrors, band_errors
from lrnta_core.text import shape_text

MAP_SIDE = 1024
_GLANCE_SIDE = 256  # of the maps that are kept for every file
_PEAKED = ("worst", "angle", "anomalies")


@dataclass(frozen=True)
class Thinned:
    """A value for each square of ``stride`` pixels."""

    values: np.ndarray
    stride: int

    @classmethod
    def of(cls, name: str, values: np.ndarray, side: int) -> "Thinned":
        stride = -(-max(values.shape) // side)
        if name in _PEAKED:  # the largest of each square, so that a single pixel still shows
            for axis in (0, 1):
                values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], stride), axis)
        else:
            values = values[::stride, ::stride]
        return cls(values.astype(np.float32), stride)

    def message(self) -> dict[str, Any]:
        return {"values": self.values, "width": self.values.shape[1], "stride": self.stride}


@dataclass(frozen=True, eq=False)
class Point:
    """Not what it decodes to: a handful of those would outweigh the data."""

    target: FileTarget
    blob: bytes
    bits_per_sample: float
    measures: dict[str, float]
    maps: dict[str, Thinned]


@dataclass(frozen=True, eq=False)
class Inspection:
    point: Point
    decoded: Dataset
    errors: BandErrors
    maps: dict[str, Thinned]


class Inspector:
    """Makes and measures files of some data. The classifier and the detector are fitted once.

    Attributes
    ----------
    maps, science
        The original's maps, and what is measured on them. Both are empty before ``fit``.
    note
        Where the classes come from, or why there are none.
    """

    def __init__(self, now: Preparation, labels: File | None = None) -> None:
        self._now, self._labels = now, labels
        self._given, self._original = now.given, in_original_units(now.given)
        self._analysis: Analysis | None = None
        self._count = 0
        self.maps: dict[str, Thinned] = {}
        self.science: dict[str, Measure] = {}
        self.note = ""

    @property
    def measures(self) -> dict[str, Measure]:
        return CODING_MEASURES | self.science

    def fit(self) -> None:
        if self.note or not self._given.is_image:
            return
        labels, source = self._label_map()
        try:
            analysis = Analysis(self._original, labels)
        except InputError as error:
            if self._labels:
                raise
            self.note = f"Classes and anomalies are not measured. {error}"
            return
        own, pixels = (
            analysis.measures(analysis.maps(self._original)),
            analysis.reference["classes"],
        )
        self._analysis = analysis
        self._count = anomaly_count(int(np.isfinite(pixels).sum()))
        self.maps = self._thinned(analysis.reference, MAP_SIDE)
        accuracy = own.pop("original_accuracy", None)
        own.pop("classes_changed_refitted", None)  # The refitted accuracy tells the same story.
        self.science = {key: science_measure(key) for key in own}
        right = f" The original's accuracy is {100 * accuracy:.1f} %." if accuracy else ""
        anomalies = "Too few pixels differ, for so many bands, to find anomalies among them."
        if "anomalies_kept" in own:
            anomalies = f"The anomalies are the {self._count} highest RX scores."
        self.note = f"Classes are from {source}.{right} {anomalies}"

    def inspect(self, target: FileTarget, point: Point | None = None) -> Inspection:
        """``point`` is this target's, if it has been made before."""
        blob = point.blob if point else target.compress(self._given)
        self.fit()
        is_large = is_lazy(self._given.values)
        decoded = decoded_lazily(blob) if is_large else in_original_units(decompress(blob))
        errors = band_errors(self._original, decoded)
        maps = self._analysis.maps(decoded) if self._analysis else {}
        if point is None:
            found = quality(self._original, decoded)
            measures = {
                "worst": float(np.nanmax(errors.worst)),
                "error": found.relative_error,
                "psnr": found.psnr,
                "ssim": found.ssim,
                "angle": found.sam,
            } | self._measured(maps)
            bits = 8 * len(blob) / math.prod(self._given.values.shape)
            point = Point(target, blob, bits, measures, self._thinned(maps, _GLANCE_SIDE))
        maps = maps | {"worst": errors.worst_map, "angle": errors.angle_map}
        return Inspection(point, decoded, errors, self._thinned(maps, MAP_SIDE))

    def _measured(self, maps: dict[str, np.ndarray]) -> dict[str, float]:
        found = self._analysis.measures(maps) if self._analysis else {}
        # 100 * 0.58 is below 58, and would fail that limit.
        return {
            key: float(f"{one.factor * found.get(key, math.nan):.12g}")
            for key, one in self.science.items()
        }

    def _thinned(self, maps: dict[str, np.ndarray], side: int) -> dict[str, Thinned]:
        """Anomaly scores are in units of the weakest that is counted."""
        if (scores := maps.get("anomalies")) is not None:
            strongest = np.sort(scores[np.isfinite(scores)])[-self._count :]
            maps = maps | {"anomalies": scores / (strongest[:1].sum() or 1)}
        shown = [name for name in maps if not name.endswith(REFITTED)]
        return {name: Thinned.of(name, maps[name], side) for name in shown}

    def _label_map(self) -> tuple[np.ndarray | None, str]:
        """Cropped as the data is, and in words. A crop with a single class gets clusters."""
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
        if now.key.source == BuiltIn("pines"):
            labels = datasets.indian_pines_labels()[crop]
            if len(np.unique(labels[labels > 0])) > 1:
                return labels, "the scene's own labels"
        return None, "clusters of the original's spectra"


def decoded_lazily(blob: bytes) -> Dataset:
    """In the original units, as an export has it."""
    return in_original_units(CompressedFile(blob).dataset)
