"""Measures of an approximation, and of the data's noise. All of them leave out no-data.

quality.py gathers the measures of errors.py and ssim.py, which read the data and its approximation
through pairs.py. noise.py estimates each band's noise, with regression.py and gaps.py.
"""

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
