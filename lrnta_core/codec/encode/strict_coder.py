"""The encoder for given ranks: a strict tensor that quantisation leaves strict."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from lrnta_core.codec.container.bases import MAX_LENGTH
from lrnta_core.codec.container.binary import OCTAVE, code_of, step_of, unsigned
from lrnta_core.codec.container.layout import TileWindow
from lrnta_core.codec.container.models import Factors
from lrnta_core.codec.encode.encoded import Encoded
from lrnta_core.codec.encode.factor_coder import factors_of, finish_file
from lrnta_core.codec.encode.factor_quantiser import frame, orthogonalise, rounding_bounds
from lrnta_core.codec.encode.original import Original, window_chunks
from lrnta_core.solvers import Options, solve

# As shares of the tensor's own error, to which they add in squares: 0.2 % and 0.5 % more error.
_NOISE, _LIFT = 0.06, 0.1
_OCTAVES_FINER = (0, 1, 2, 3, 5, 7, 10, 14, 20, 28)


def encode_strict(data: Any, ranks: Any, format: str) -> tuple[Encoded, Original]:
    result = solve(data, Options(ranks, format=format))
    original = Original(data, with_grams=False)
    header = replace(original.header, kind=format, strict=True)
    if max(header.shape) <= MAX_LENGTH:
        factors = orthogonalise(factors_of(result.tensor, header.exponent))
        error = max(result.relative_error, 1e-10) * math.sqrt(original.statistics.energy)
        # Quantisation adds about a quarter of a squared step for each number stored.
        step = 2 * _NOISE * error / math.sqrt(result.tensor.parameters)
        for octaves in _OCTAVES_FINER:
            code = code_of(step) - octaves * OCTAVE
            if (
                step_of(code) < 2.0**-50 * math.sqrt(original.statistics.energy)
                or code < -64 * OCTAVE
            ):
                break
            if found := _quantise(original, factors, code, _LIFT * error):
                return finish_file(original, replace(header, model=found[0]), found[1]), original
    # Entries so near zero that no quantiser keeps their sign: store the solver's own numbers.
    factors = factors_of(result.tensor, 0)
    model = unsigned(*factors.ranks()) + b"".join(a.astype("<f8").tobytes() for a in factors.arrays)
    return finish_file(
        original, replace(header, exponent=0, unquantised=True, model=model), factors
    ), original


def _quantise(
    original: Original, factors: Factors, code: int, budget: float
) -> tuple[bytes, Factors] | None:
    """Quantise, and lift what that pushes below zero if ``budget`` (a norm) allows."""
    fixed = frame(factors, step_of(code))
    lift = 0.0
    for _ in range(3):
        model, quantised = fixed.finish(code, lift)
        bounds = rounding_bounds(quantised)
        calls = [(quantised, bounds, window) for window in original.windows]
        lowest = min(
            original.source.run(_lowest_entry, calls, "Checking that no entry is negative")
        )
        if lowest >= 0:
            return model, quantised
        lift -= 1.5 * lowest
        if lift * np.linalg.norm(fixed.ones) > budget:
            break
    return None


def _lowest_entry(factors: Factors, bounds: list[np.ndarray], tile: TileWindow) -> float:
    """The least that any entry of a tile can come to, however it is summed."""
    lowest = math.inf
    for window in window_chunks(tile, tuple(map(len, bounds))):
        parts = [bound[part] for bound, part in zip(bounds, window, strict=True)]
        lowest = min(lowest, np.min(factors.rebuild(window) - reduce(np.multiply.outer, parts)))
    return lowest
