"""A size or a tolerance, in place of ranks."""

from typing import NamedTuple

from lrnta_core.errors import InputError
from lrnta_core.method.solvers import Options, Step
from lrnta_core.method.solvers.frontier import Frontier
from lrnta_core.method.tensors import Shape
from lrnta_core.method.tensors.rounding import check_ranks_or_tolerance


class Aim(NamedTuple):
    """One of the two is given."""

    tolerance: float | None
    compression: float | None

    @classmethod
    def of(cls, options: Options) -> "Aim | None":
        if options.tolerance is not None:
            if options.compression is not None:
                raise InputError("Give a tolerance or a compression, and not both.")
            check_ranks_or_tolerance(None, options.tolerance)
        aim = cls(options.tolerance, options.compression)
        return aim if any(aim) else None

    def ranks(self, frontier: Frontier) -> Shape:
        ranks = frontier.ranks_for(*self)
        if self.tolerance and (error := frontier.error_at(ranks)) > self.tolerance:
            raise self._missed(error)
        return ranks

    def is_missed_by(self, last: Step) -> bool:
        """Removing the negative entries adds to the error for which the ranks were chosen."""
        is_good = last.stop is not None and not last.stop.is_failure
        return is_good and self.tolerance is not None and last.relative_error > self.tolerance

    def ranks_after(self, frontier: Frontier, last: Step, retries: int) -> Shape:
        assert self.tolerance is not None
        share = (0.999 * self.tolerance / last.relative_error) ** 2**retries
        if (ranks := frontier.higher_than(last.tensor.ranks, share)) is None:
            raise self._missed(last.relative_error)
        return ranks

    def _missed(self, nearest: float) -> InputError:
        return InputError(
            f"The tolerance of {self.tolerance:g} is not met: the nearest error is {nearest:.3g}."
        )
