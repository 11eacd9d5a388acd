"""Every measure of an approximation, together."""

from dataclasses import asdict, dataclass
from typing import Any

from lrnta_core.formats.display import html_table
from lrnta_core.metrics.errors import Errors, errors
from lrnta_core.metrics.ssim import mean_ssim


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
        A Tucker tensor, a tensor train, or anything that ``data`` may be.

    Examples
    --------
    >>> x = lr.datasets.hilbert((20, 30, 8))
    >>> round(lr.quality(x, 0.9 * x).relative_error, 6)
    0.1
    """
    return Quality(**asdict(errors(data, approximation)), ssim=mean_ssim(data, approximation))
