"""Every measure of an approximation, together."""

from dataclasses import asdict, dataclass
from typing import Any

from lrnta_core.engine import scan
from lrnta_core.engine.negative import Negative, combine, measure
from lrnta_core.formats import LowRank
from lrnta_core.formats.display import html_table
from lrnta_core.metrics.errors import Errors, errors
from lrnta_core.metrics.ssim import mean_ssim
from lrnta_core.sources import Block, as_source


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
    """
    return Quality(**asdict(errors(data, approximation)), ssim=mean_ssim(data, approximation))


def negative_part(tensor: Any) -> Negative:
    """The negative part of a tensor in factors, or of the valid entries of any data."""
    if isinstance(tensor, LowRank):
        return scan.negative_part(tensor)
    source = as_source(tensor)
    parts, counts = zip(*source.map(_measure_block, source.windows(), "Scanning"), strict=True)
    return combine(parts, max(1, sum(counts)))


def _measure_block(block: Block) -> tuple[Negative, int]:
    count = block.values.size if block.valid is None else int(block.valid.sum())
    return measure(block.values), count
