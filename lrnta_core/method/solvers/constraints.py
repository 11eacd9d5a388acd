"""A result's other constraints: its mass, an upper bound, and holding in float32."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

from lrnta_core.errors import InputError
from lrnta_core.method.data.blocks import BlockReader
from lrnta_core.method.engine.certificate import is_below, is_nonnegative
from lrnta_core.method.engine.misfit import misfit
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.tensors import LowRank

# For peaks in this range, the proof in float32 allows for underflow, and no sum overflows.
_SINGLE_RANGE = (1e-25, 1e30)


@dataclass(frozen=True)
class Constraints:
    """What a result must meet, beside having no negative entry.

    ``mass`` is the sum that it must have, or "keep" until the data's own is known. ``upper`` bounds
    every entry. ``is_single`` says that the bounds must hold when the factors are in float32.
    """

    mass: Any = None
    upper: float | None = None
    is_single: bool = False

    @classmethod
    def of(cls, options: Options) -> Self:
        mass, upper = (
            float(x) if isinstance(x, Real) else x for x in (options.mass, options.upper)
        )
        return cls(mass, upper, options.dtype == "float32")  # type: ignore[arg-type]

    def for_data(self, mass: float, entries: int, is_zero: bool) -> tuple[Self, float]:
        """Return the constraints with the mass as a number, and the data's factor to that mass."""
        if self.mass is None:
            return self, 1.0
        if is_zero and self.mass == "keep":
            return replace(self, mass=None), 1.0
        if not mass > 0:
            raise InputError(f"The data's mass is {mass:.6g}, so it has none to keep or to scale.")
        wanted = mass if self.mass == "keep" else self.mass
        if self.upper is not None and math.log(wanted / self.upper) > math.log(entries) - 1e-5:
            raise InputError(
                f"A mass of {wanted:.6g} does not fit in {entries:,} entries of at most "
                f"{self.upper:.6g}, with room for rounding. Raise upper."
            )
        factor = 1.0 if math.isclose(wanted, mass, rel_tol=1e-13) else wanted / mass
        return replace(self, mass=wanted), factor

    def check_peak(self, peak: float) -> None:
        """Refuse data whose largest magnitude is out of range for a result in float32."""
        if self.is_single and peak and not _SINGLE_RANGE[0] < peak < _SINGLE_RANGE[1]:
            raise InputError(
                f"The data's largest magnitude is {peak:.3g}, too near the limits of float32. "
                f"Scale it to between {_SINGLE_RANGE[0]:g} and {_SINGLE_RANGE[1]:g}."
            )

    def divided(self, scale: float) -> Self:
        mass, upper = (None if x is None else x / scale for x in (self.mass, self.upper))
        return replace(self, mass=mass, upper=upper)

    def are_met(self, tensor: LowRank) -> bool:
        """Whether both bounds are proven. Half of the proof's margin is left for a last scaling."""
        return is_nonnegative(tensor, self.is_single) and (
            self.upper is None or is_below(tensor, self.upper, self.is_single)
        )

    def with_mass(self, tensor: LowRank, reader: BlockReader) -> LowRank:
        """Scale a tensor to the mass. Scaling changes no sign."""
        if self.mass is None or not (mass := mass_of(tensor, reader)) > 0:
            return tensor
        return tensor.scaled(self.mass / mass)


def mass_of(tensor: LowRank, reader: BlockReader) -> float:
    """Return the tensor's sum over the data's valid entries."""
    return float(tensor.sum()) if reader.valid is None else misfit(reader, tensor).mass
