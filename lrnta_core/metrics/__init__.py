"""Measures of an approximation. No-data is left out of all of them."""

from lrnta_core.engine.negative import Negative
from lrnta_core.metrics.assessment import assess
from lrnta_core.metrics.bands import BandErrors, band_errors
from lrnta_core.metrics.errors import Errors, errors
from lrnta_core.metrics.noise import band_noise
from lrnta_core.metrics.quality import Quality, quality
from lrnta_core.metrics.ssim import mean_ssim

__all__ = [
    "BandErrors",
    "Errors",
    "Negative",
    "Quality",
    "assess",
    "band_errors",
    "band_noise",
    "errors",
    "mean_ssim",
    "quality",
]
