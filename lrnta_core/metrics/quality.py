"""Every measure of an approximation, together."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from lrnta_core.data.band_axis import band_axis_doubt, check_band_axis
from lrnta_core.data.structured import QUICK_TO_SCAN, Structured
from lrnta_core.data.threads import single_threaded_blas
from lrnta_core.engine.misfit import r2, ratio, spread_of
from lrnta_core.formats import LowRank
from lrnta_core.formats.display import html_table
from lrnta_core.formats.sparse import distance
from lrnta_core.inputs import as_dataset
from lrnta_core.metrics.errors import Errors, errors
from lrnta_core.metrics.ssim import mean_ssim

_DEEPEST = 1 << 18


@dataclass(frozen=True, kw_only=True)
class Quality(Errors):
    """The errors, and ``ssim``: the mean over bands, with each band's range taken from X."""

    ssim: float

    def _repr_html_(self) -> str:
        rows = {name: f"{value:.6g}" for name, value in asdict(self).items() if value is not None}
        return html_table("Quality", rows)


def quality(data: Any, approximation: Any) -> Quality:
    """Measure an approximation against the data, in blocks, leaving out the data's no-data.

    Parameters
    ----------
    data
        Anything that ``approximate`` takes.
    approximation
        A Tucker tensor, a tensor train, or anything that ``data`` may be. If both are factors or
        sparse, and too large to scan, only the relative error and R² can be had. The rest are NaN.

    Examples
    --------
    >>> x = lr.datasets.hilbert((20, 30, 8))
    >>> round(lr.quality(x, 0.9 * x).relative_error, 6)
    0.1
    """
    data = as_dataset(data)
    x, y = data.structured, as_dataset(approximation).structured
    if x is not None and y is not None and x.shape == y.shape and not _is_scannable(x):
        with single_threaded_blas():  # as in a run, so that the two agree to the last digit
            error, norm = distance(x, y), x.norm()
        return Quality(
            relative_error=ratio(error, norm),
            r2=r2(error, spread_of(x), 1e-6 * norm),
            compression=y.compression if isinstance(y, LowRank) else None,
            **dict.fromkeys(("chebyshev_error", "psnr", "sam", "ssim"), math.nan),
        )
    if data.origin:
        check_band_axis(data, "SSIM")
    if band_axis_doubt(data):  # a DataArray, which has no band_axis to give
        return Quality(**asdict(errors(data, approximation)) | {"sam": math.nan}, ssim=math.nan)
    return Quality(**asdict(errors(data, approximation)), ssim=mean_ssim(data, approximation))


def _is_scannable(x: Structured) -> bool:
    """A block has every index of the modes after the second."""
    return math.prod(x.shape) <= QUICK_TO_SCAN and math.prod(x.shape[2:]) <= _DEEPEST
