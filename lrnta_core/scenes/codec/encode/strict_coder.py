"""The encoder for given ranks: a strict tensor that quantisation leaves strict."""

import math
from functools import reduce
from typing import Any

import numpy as np

from lrnta_core.method.data.blocks import in_parallel
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.solvers import Options, solve
from lrnta_core.scenes.codec.container.bases import MAX_LENGTH
from lrnta_core.scenes.codec.container.binary import OCTAVE, code_of, step_of
from lrnta_core.scenes.codec.container.layout import TileWindow
from lrnta_core.scenes.codec.container.tiling import row_chunks
from lrnta_core.scenes.codec.encode.encoded import Encoded
from lrnta_core.scenes.codec.encode.factor_coder import factor_file
from lrnta_core.scenes.codec.encode.original import Original, within
from lrnta_core.scenes.codec.encode.statistics import Statistics, scan
from lrnta_core.scenes.codec.kinds.factors import FACTORS, Factors

# As shares of the tensor's own error, to which they add in squares: 0.2 % and 0.5 % more error.
_NOISE, _LIFT = 0.06, 0.1
_EPSILON = np.array(np.finfo(float).eps)
_OCTAVES_FINER = (0, 1, 2, 3, 5, 7, 10, 14, 20, 28)


def encode_strict(data: Dataset, ranks: Any, format: str) -> tuple[Encoded, Original[Statistics]]:
    result = solve(data, Options(ranks, format=format))
    original = scan(data, with_grams=False)
    kind, norm = FACTORS[result.tensor.name], math.sqrt(original.statistics.energy)
    if max(original.shape) <= MAX_LENGTH:
        factors = kind.of(result.tensor, original.statistics.exponent).orthogonalised()
        error = max(result.relative_error, 1e-10) * norm
        # Quantisation adds about a quarter of a squared step for each number stored.
        step = 2 * _NOISE * error / math.sqrt(result.tensor.parameters)
        for octaves in _OCTAVES_FINER:
            code = code_of(step) - octaves * OCTAVE
            if step_of(code) < 2.0**-50 * norm or code < -64 * OCTAVE:
                break
            if found := _quantise(original, factors, code, _LIFT * error):
                return factor_file(original, *found, strict=True), original
    # Entries so near zero that no quantiser keeps their sign: store the solver's own numbers.
    factors = kind.of(result.tensor, 0)
    model = factors.encode_floats()
    return factor_file(original, model, factors, strict=True, unquantised=True), original


def _quantise(
    original: Original[Statistics], factors: Factors, code: int, budget: float
) -> tuple[bytes, Factors] | None:
    """Quantise, and lift what that pushes below zero if ``budget`` (a norm) allows."""
    bases, refitted, ones = factors.with_bases(step_of(code))
    lift = 0.0
    for _ in range(3):
        model, quantised = refitted.encode(bases, code, lift * ones)
        bounds = quantised.rounding_bounds()
        calls = [(quantised, bounds, window) for window in original.windows]
        lowest = min(in_parallel(_lowest_entry, calls, "Checking that no entry is negative"))
        if lowest >= 0:
            return model, quantised
        lift -= 1.5 * lowest
        if lift * np.linalg.norm(ones) > budget:
            break
    return None


def _lowest_entry(factors: Factors, bounds: list[np.ndarray], tile: TileWindow) -> float:
    """The least that any entry of a tile can come to, however it is summed."""
    lowest, lengths = math.inf, [*(part.stop - part.start for part in tile), *map(len, bounds[2:])]
    for rows in row_chunks(tuple(lengths)):
        window = within(tile, rows, len(bounds))
        parts = [bound[part] for bound, part in zip(bounds, window, strict=True)]
        rounding = reduce(np.multiply.outer, parts, _EPSILON)
        lowest = min(lowest, np.min(factors.entries(window) - rounding))
    return lowest
