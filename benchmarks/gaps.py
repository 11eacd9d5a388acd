"""Fitting the valid entries, against filling no-data with zeros.

python -m benchmarks.gaps
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter

import lrnta_core as lr
from benchmarks.common import SHARED, print_table

RANKS = (30, 30, 12)


def scenes() -> Iterator[tuple[str, lr.Dataset, np.ndarray | None]]:
    """Yield each scene with gaps, with its name and, if known, the cube without the gaps."""
    whole = lr.prepare.subtract_dark(lr.datasets.indian_pines()).values
    rows, columns = np.indices(whole.shape[:2]) - 72
    haze = gaussian_filter(np.random.default_rng(0).standard_normal(rows.shape), 2)
    masks = {
        "a tilted border": abs(rows) + abs(columns) < 100,
        "clouds": haze < np.quantile(haze, 0.75),
    }
    for name, mask in masks.items():
        valid = mask[..., None]
        yield (
            f"Indian Pines with {name}",
            lr.Dataset(np.where(valid, whole, -9999), valid=valid),
            whole,
        )
    if (path := SHARED / "Unevenly_spaced_time_series.nc").exists():
        yield "A leaf-area series with real clouds", lr.load(path), None


def rows() -> Iterator[list[str]]:
    for name, scene, whole in scenes():
        inputs = [scene, np.where(scene.valid, scene.values, 0), whole]
        fits = (x is not None and lr.approximate(x, RANKS).tensor for x in inputs)
        errors = [f"{lr.quality(scene, fit).relative_error:.4f}" if fit else "–" for fit in fits]
        yield [name, f"{1 - np.mean(scene.valid):.0%}", *errors]


if __name__ == "__main__":
    print_table(
        f"The strict method's relative error over the valid entries, at Tucker ranks {RANKS}.",
        ["Scene", "No-data", "With the mask", "Filled with zeros", "Had there been no gaps"],
        rows(),
    )
