"""The coder for given ranks. It quantises a nonnegative tensor so that it stays nonnegative."""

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
from lrnta_core.scenes.codec.encode.first_pass import FirstPass, rows_of_tile
from lrnta_core.scenes.codec.encode.statistics import Statistics, scan
from lrnta_core.scenes.codec.kinds.factors import FACTORS, FactorModel

# Quantising and lifting may each add this share of the tensor's own error. Errors add in squares,
# so the total grows by 0.2 % and by 0.5 %.
_NOISE, _LIFT = 0.06, 0.1
_EPSILON = np.array(np.finfo(float).eps)
_OCTAVES_FINER = (0, 1, 2, 3, 5, 7, 10, 14, 20, 28)


def encode_strict(data: Dataset, ranks: Any, format: str) -> tuple[Encoded, FirstPass[Statistics]]:
    """Solve for these ranks, then try ever finer steps until no decoded entry is negative."""
    result = solve(data, Options(ranks, format=format))
    first_pass = scan(data, with_grams=False)
    kind = FACTORS[result.tensor.name]
    norm = math.sqrt(first_pass.statistics.energy)
    if max(first_pass.shape) <= MAX_LENGTH:
        factors = kind.of(result.tensor, first_pass.statistics.exponent).orthogonalised()
        error = max(result.relative_error, 1e-10) * norm
        # Quantisation adds about a quarter of a squared step for each number stored.
        step = 2 * _NOISE * error / math.sqrt(result.tensor.parameters)
        for octaves in _OCTAVES_FINER:
            code = code_of(step) - octaves * OCTAVE
            if step_of(code) < 2.0**-50 * norm or code < -64 * OCTAVE:
                break
            if found := _quantise(first_pass, factors, code, _LIFT * error):
                return factor_file(first_pass, *found, strict=True), first_pass
    # No quantiser kept every entry nonnegative, so the solver's own numbers are stored.
    factors = kind.of(result.tensor, 0)
    model = factors.encode_floats()
    return factor_file(first_pass, model, factors, strict=True, unquantised=True), first_pass


def _quantise(
    first_pass: FirstPass[Statistics], factors: FactorModel, code: int, budget: float
) -> tuple[bytes, FactorModel] | None:
    """Quantise the factors, and add a constant to lift any entries that became negative.

    Return None if the lift would have a larger norm than ``budget``.
    """
    bases, refitted, ones = factors.with_bases(step_of(code))
    lift = 0.0
    for _ in range(3):
        model, quantised = refitted.encode(bases, code, lift * ones)
        bounds = quantised.rounding_bounds()
        calls = [(quantised, bounds, window) for window in first_pass.windows]
        lowest = min(in_parallel(_lowest_entry, calls, "Checking that no entry is negative"))
        if lowest >= 0:
            return model, quantised
        lift -= 1.5 * lowest
        if lift * np.linalg.norm(ones) > budget:
            break
    return None


def _lowest_entry(factors: FactorModel, bounds: list[np.ndarray], tile: TileWindow) -> float:
    """Return the least value that any entry of a tile can have, in any order of summation."""
    lowest = math.inf
    lengths = [*(part.stop - part.start for part in tile), *map(len, bounds[2:])]
    for rows in row_chunks(tuple(lengths)):
        window = rows_of_tile(tile, rows, len(bounds))
        parts = [bound[part] for bound, part in zip(bounds, window, strict=True)]
        rounding = reduce(np.multiply.outer, parts, _EPSILON)
        lowest = min(lowest, np.min(factors.entries(window) - rounding))
    return lowest
