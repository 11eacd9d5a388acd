"""Fill values that nothing declares. Taken as measurements, they dwarf everything else."""

import numpy as np

# The extremes of float32 and float64, and the default fills of NetCDF and Surfer.
_USUAL = (3.4028235e38, 1.7976931348623157e308, 9.96921e36, 1.70141e38)
_HUGE = 1e19  # climate models fill with 1e20
ROUND_FILLS = (-9999, -99999, -32768, -32767)


def undeclared_fill(values: np.ndarray, lowest: float, highest: float) -> float | None:
    """The extreme of these valid values, if it is huge, far from the rest, and no accident."""
    extreme = lowest if -lowest >= highest else highest
    if not _HUGE <= abs(extreme) < np.inf:
        return None
    sizes = np.abs(values)
    others = sizes[sizes < abs(extreme) * (1 - 1e-4)]
    rest = float(others.max(initial=0))
    is_usual = any(abs(abs(extreme) / usual - 1) < 1e-4 for usual in _USUAL)
    is_typed = abs(float(f"{extreme:.3e}") / extreme - 1) < 2e-7 or sizes.size - others.size > 2
    return extreme if rest < 1e-9 * abs(extreme) and (is_usual or (is_typed and rest)) else None


def fill_advice(fill: float) -> str:
    return (
        f"The data holds {fill:.6g}, which looks like a no-data value, but nothing declares it as "
        f"one. Open the file with no_data={fill:.6g} (--no-data={fill:.6g}, or No-data value in "
        "the app), or give the array a mask."
    )
