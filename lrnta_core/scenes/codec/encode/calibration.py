"""Corrects the histogram's forecast by coding a sample, so that the first try is near the goal.

A histogram knows nothing of the coder's contexts, and can miss the size by a quarter, or by far
more in noise. The sample is some of the components if there are many, and otherwise a few patches.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from lrnta_core.method.data.threads import run_on_threads
from lrnta_core.scenes.codec.container.bases import encode_basis
from lrnta_core.scenes.codec.container.binary import OCTAVE, step_of
from lrnta_core.scenes.codec.container.streams import write_stream
from lrnta_core.scenes.codec.encode.planning import BIN_SIZES, Plan, expected_bits
from lrnta_core.scenes.codec.encode.search import Forecast, Goal, narrow
from lrnta_core.scenes.codec.encode.trial import Transformed
from lrnta_core.scenes.codec.kernels.planes import code_planes

_MOST_TRIES = 10
_NEAR = 0.05  # From a level this near the aim, a straight line is good enough.
_APART = OCTAVE // 24  # The slope is measured between codes that are this far apart.
# Each of these ranges of components is sampled at its own stride. The first ones differ most.
_STRATA = (slice(0, 4, 1), slice(4, 16, 3), slice(16, None, 8))
# Among all its neighbours, whose sizes help to predict it, a plane takes about this share.
_IN_COMPANY = 0.97

# This takes a code for the core and another for the bases, and estimates the goal's measure.
Estimate = Callable[[int, int], float]


def calibrated(estimate: Estimate, goal: Goal, forecast: Forecast) -> Forecast:
    """Search with the estimates, and return a forecast that agrees with them near the goal."""
    tries = narrow(lambda code: estimate(round(code), round(code)), goal, forecast, 1)
    levels: dict[int, float] = {}
    for code, measure in islice(tries, _MOST_TRIES):
        levels[round(code)] = goal.level(measure)
        if abs(goal.level(measure) - goal.aim) < _NEAR:
            break
    code = min(levels, key=lambda code: abs(levels[code] - goal.aim))
    beside = code + (_APART if levels[code] < goal.aim else -_APART)
    rise = goal.level(estimate(beside, code)) - levels[code]
    slope = rise / math.log2(step_of(beside) / step_of(code))
    return forecast.through(code, levels[code], slope) if slope > 0 else forecast


def sampled_components(count: int) -> list[np.ndarray]:
    """Return the components that stand for each stratum, among the first ``count``."""
    return [
        np.arange(count)[part.start + part.step // 2 : part.stop : part.step] for part in _STRATA
    ]


@dataclass(frozen=True)
class ComponentSample:
    """Estimates a file's size from the planes of the `sampled_components`, in every tile.

    ``floor`` is the size of the mask and the metadata.
    """

    plan: Plan
    tiles: list[Transformed]
    floor: float

    def size(self, code: int, bases_code: int) -> float:
        ((_, rows, kept, weights),) = self.plan.weigh(step_of(bases_code))
        strata = sampled_components(len(rows))
        sampled = np.concatenate(strata)
        # The histograms tell how much more a stratum takes than its sample does.
        bits = self.plan.histograms[1] @ expected_bits(BIN_SIZES / step_of(code)) + rows.shape[1]

        def of_stratum(part: slice, stratum: np.ndarray) -> float:
            members = np.intersect1d(kept, np.arange(len(rows))[part.start : part.stop])
            if not (chosen := stratum[np.isin(stratum, kept)]).size:
                return 0.0
            size = len(encode_basis(rows[chosen, None], weights[np.isin(kept, chosen)])[0])
            for tile in self.tiles:
                planes = tile.planes[np.isin(sampled, chosen)] / step_of(code)
                size += len(write_stream(code_planes, planes.size, planes, tile.levels)[0])
            share = _IN_COMPANY if part.step > 1 else 1
            return float(share * size * bits[members].sum() / bits[chosen].sum())

        calls = list(zip(_STRATA, strata, strict=True))[::-1]  # The longest goes first.
        return self.floor + sum(run_on_threads(of_stratum, calls, len(calls)))
