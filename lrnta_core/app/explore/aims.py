"""A tolerance or a compression that the user gives in place of ranks.

An `Exploration` holds the aim, and hands it to its `Run`. The driver then chooses the ranks, and
raises them if it must, exactly as it does for `approximate`.
"""

from dataclasses import replace
from typing import NamedTuple

from lrnta_core.errors import InputError
from lrnta_core.method.solvers import Options


class Aim(NamedTuple):
    """A relative error to stay within, or a compression to reach. The other one is None.

    The tolerance "noise" asks for the ranks that drop the noise.
    """

    tolerance: float | str | None
    compression: float | None

    @classmethod
    def of(cls, options: Options) -> "Aim | None":
        """Return the aim that the options hold, or None if they hold none."""
        if options.tolerance is not None:
            if options.compression is not None:
                raise InputError("Give a tolerance or a compression, and not both.")
            options.check_tolerance()
        aim = cls(options.tolerance, options.compression)
        return aim if any(aim) else None

    @property
    def drops_noise(self) -> bool:
        return self.tolerance == "noise"

    def in_place_of_ranks(self, options: Options) -> Options:
        """Return the options with this aim, and with no ranks."""
        return replace(options, ranks=None, tolerance=self.tolerance, compression=self.compression)
