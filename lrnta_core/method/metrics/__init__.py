"""Measures of an approximation. No-data is left out of all of them."""

from lrnta_core.method.engine.negative import Negative
from lrnta_core.method.metrics.errors import Errors, errors
from lrnta_core.method.metrics.noise import band_noise
from lrnta_core.method.metrics.quality import Quality, quality
from lrnta_core.method.metrics.ssim import mean_ssim

__all__ = [
    "Errors",
    "Negative",
    "Quality",
    "band_noise",
    "errors",
    "mean_ssim",
    "quality",
]
