"""`quality`, which gives every measure of an approximation in one call."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from lrnta_core.method.data.band_axis import band_axis_doubt, check_band_axis
from lrnta_core.method.data.data_array import is_data_array
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.structured import QUICK_TO_SCAN, Structured
from lrnta_core.method.data.threads import single_threaded_blas
from lrnta_core.method.data.views import in_original_units, preprocessed
from lrnta_core.method.engine.misfit import r2, ratio, spread_of
from lrnta_core.method.inputs import as_dataset, as_scenes
from lrnta_core.method.metrics.errors import Errors, errors
from lrnta_core.method.metrics.ssim import mean_ssim
from lrnta_core.method.non_arrays import Approximation
from lrnta_core.method.tensors import LowRank
from lrnta_core.method.tensors.sparse import distance
from lrnta_core.reprs import Rows, html_table, text_table
from lrnta_core.text import ratio_text

_DEEPEST = 1 << 18


@dataclass(frozen=True, kw_only=True)
class Quality(Errors):
    """The errors, and ``ssim``: the mean over bands, with each band's range taken from X."""

    ssim: float

    def _rows(self) -> Rows:
        """Return each measure that could be had, rounded and with its units, beside its field."""
        texts = {
            "relative_error": ("Relative error", f"{self.relative_error:.4g}"),
            "chebyshev_error": ("Largest error", f"{self.chebyshev_error:.4g} of the peak"),
            "r2": ("R²", f"{self.r2:.5f}"),
            "ssim": ("SSIM", f"{self.ssim:.4f}"),
            "psnr": ("PSNR", f"{self.psnr:.2f} dB"),
            "sam": ("Spectral angle", f"{self.sam:.3g}°"),
        }
        rows = {
            title: (text, f".{name}")
            for name, (title, text) in texts.items()
            if not math.isnan(getattr(self, name))
        }
        if self.compression is not None:
            rows["Compression"] = ratio_text(self.compression), ".compression"
        return rows

    def _repr_html_(self) -> str:
        return html_table("Quality", self._rows())

    def _repr_pretty_(self, printer: Any, is_cycle: bool) -> None:
        printer.text(text_table("Quality", self._rows()))


def quality(data: Any, approximation: Any) -> Quality:
    """Measure an approximation against the data, in blocks, leaving out the data's no-data.

    Parameters
    ----------
    data
        Anything that ``approximate`` takes.
    approximation
        A result or a step, a Tucker tensor, a tensor train, or anything that ``data`` may be. If
        both are factors or sparse, and too large to scan, only the relative error and R² can be
        had. The rest are NaN. Named axes go by their names. Two Datasets that were scaled
        differently are brought to the same units.

    Examples
    --------
    >>> x = lr.datasets.hilbert((20, 30, 8))
    >>> round(lr.quality(x, 0.9 * x).relative_error, 6)
    0.1
    """
    if isinstance(approximation, Approximation):
        # A tensor has entries in its gaps too, which count where the data has no gap.
        factors = approximation.tensor
        approximation = replace(approximation.to_dataset(), valid=None)
    else:
        approximation = as_dataset(approximation)
        factors = approximation.values
    compression = factors.compression if isinstance(factors, LowRank) else None
    data, approximation = comparable(data, approximation)
    x, y = data.structured, approximation.structured
    if x is not None and y is not None and x.shape == y.shape and not _is_scannable(x):
        with single_threaded_blas():  # as in a run, so that the two agree to the last digit
            error, norm = distance(x, y), x.norm()
        return Quality(
            relative_error=ratio(error, norm),
            r2=r2(error, spread_of(x), 1e-6 * norm),
            compression=compression,
            **dict.fromkeys(("chebyshev_error", "psnr", "sam", "ssim"), math.nan),
        )
    if data.origin:
        check_band_axis(data, "SSIM")
    found = replace(errors(data, approximation), compression=compression)
    if band_axis_doubt(data):  # The values of a bare array show that its bands are not last.
        return Quality(**asdict(replace(found, sam=math.nan)), ssim=math.nan)
    return Quality(**asdict(found), ssim=mean_ssim(data, approximation))


def comparable(data: Any, approximation: Any) -> tuple[Dataset, Dataset]:
    """Return the two as scenes with the same order of axes, and in the same units."""
    # A bare array does not say whether it was scaled, so it is taken to be in the other's units.
    knows_units = isinstance(data, Dataset | Approximation) or is_data_array(data)
    scenes = as_scenes(data, approximation)
    return _in_the_same_units(*scenes) if knows_units else scenes


def _in_the_same_units(data: Dataset, approximation: Dataset) -> tuple[Dataset, Dataset]:
    """Undo any difference in scaling or dark level between the two.

    An approximation that records neither is taken to be in the data's units.
    """
    if approximation.gain == 1 and approximation.dark is None:
        return data, approximation
    darks: list[Any] = [0 if each.dark is None else each.dark for each in (data, approximation)]
    if not np.array_equal(*darks):
        return in_original_units(data), in_original_units(approximation)
    if approximation.gain == data.gain:
        return data, approximation
    if (factors := approximation.structured) is not None:
        return data, replace(approximation, values=factors.scaled(approximation.gain / data.gain))
    return data, preprocessed(approximation, divisor=data.gain / approximation.gain)


def _is_scannable(x: Structured) -> bool:
    """Whether the tensor is small enough to scan, in blocks that cut only its first two modes."""
    return math.prod(x.shape) <= QUICK_TO_SCAN and math.prod(x.shape[2:]) <= _DEEPEST
