"""The errors of an approximation that one pass over the data gives: all measures but SSIM."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lrnta_core.method.data.blocks import Block
from lrnta_core.method.data.fill_guess import check_fill
from lrnta_core.method.data.summary import Summary, summarise_block, usable
from lrnta_core.method.engine.misfit import r2, ratio
from lrnta_core.method.metrics.pairs import Pair
from lrnta_core.method.tensors import LowRank, frobenius


@dataclass(frozen=True, kw_only=True)
class Errors:
    """How far Y is from X, over X's valid entries.

    Attributes
    ----------
    relative_error, chebyshev_error
        ‖X − Y‖ / ‖X‖ in the Frobenius norm, and max |X − Y| / max |X|.
    r2
        1 − ‖X − Y‖² / ‖X − mean X‖².
    psnr
        In dB, with max |X| as the peak.
    sam
        The mean angle, in degrees, between X's and Y's vectors along the last axis, over those
        that are zero in neither.
    compression
        Entries for each stored number, or None if Y is not in factors.
    """

    relative_error: float
    chebyshev_error: float
    r2: float
    psnr: float
    sam: float
    compression: float | None


class _Sums(NamedTuple):
    """One block's part of each measure."""

    summary: Summary
    norm: float
    mean: float
    spread: float
    error: float
    worst: float
    angles: float
    spectra: int


def errors(data: Any, approximation: Any) -> Errors:
    """Measure how far the approximation is from the data."""
    pair = Pair(data, approximation)
    parts = list(pair.map(_sums, pair.whole_spectra()))
    found = usable([part.summary for part in parts])
    check_fill(pair.data, pair.reader, found.minimum, found.maximum, found.ties)
    mean = sum(part.mean * (part.summary.count / found.count) for part in parts)
    between = [(part.mean - mean) * math.sqrt(part.summary.count) for part in parts]
    spread = math.hypot(*(part.spread for part in parts), *between)
    error = math.hypot(*(part.error for part in parts))
    noise = ratio(error / math.sqrt(found.count), found.peak)
    spectra = sum(part.spectra for part in parts)
    return Errors(
        relative_error=ratio(error, math.hypot(*(part.norm for part in parts))),
        chebyshev_error=ratio(max(part.worst for part in parts), found.peak),
        r2=r2(error, spread, 1e-13 * found.peak * math.sqrt(found.count)),
        psnr=-20 * math.log10(noise) if noise else math.inf,
        sam=math.degrees(sum(part.angles for part in parts) / spectra) if spectra else math.nan,
        compression=approximation.compression if isinstance(approximation, LowRank) else None,
    )


def _sums(block: Block, entries: np.ndarray) -> _Sums:
    found = summarise_block(block)
    if found.count == 0:
        return _Sums(found, 0, 0, 0, 0, 0, 0, 0)
    values = block.values if block.valid is None else block.values[block.valid]
    mean = float(values.mean())
    residual = block.values - entries
    angles = spectral_angles(block.values, residual, found.peak)
    return _Sums(
        found,
        frobenius(values),
        mean,
        frobenius(values - mean),
        frobenius(residual),
        float(max(residual.max(), -residual.min())),
        float(np.nansum(angles)),
        int(np.isfinite(angles).sum()),
    )


def spectral_angles(x: np.ndarray, residual: np.ndarray, peak: float) -> np.ndarray:
    """Return the angle between each spectrum of X and of Y in radians, or NaN if either is zero.

    It is computed from X and the residual X − Y, which keeps the digits of a tiny angle.
    """
    if peak and not 1e-60 < peak < 1e60:
        x, residual = x / peak, residual / peak
    xx, xr, rr = np.vecdot(x, x), np.vecdot(x, residual), np.vecdot(residual, residual)
    kept = (xx > 0) & (xx - 2 * xr + rr > 0)
    angles = np.arctan2(np.sqrt(np.maximum(xx * rr - xr * xr, 0)), xx - xr)
    return np.where(kept, angles, np.nan)
