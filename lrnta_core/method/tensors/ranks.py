"""Checks the ranks that a user gives, for each format's ``check_ranks``."""

from typing import Any

import numpy as np

from lrnta_core.errors import InputError


def is_integer(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def as_integers(ranks: Any) -> tuple[int, ...]:
    try:
        given = tuple(ranks)
    except TypeError:
        given = (ranks,)
    if not all(is_integer(rank) and rank >= 1 for rank in given):
        raise InputError(f"Ranks must be whole numbers of at least 1, not {ranks!r}.")
    return tuple(map(int, given))


def checked_ranks(ranks: Any, limits: tuple[int, ...], what: str) -> tuple[int, ...]:
    """Return one rank for each limit, or refuse. ``what`` names the tensor in the message.

    A single integer stands for all ranks, and is capped at each limit.
    """
    given = as_integers(ranks)
    if is_integer(ranks):
        return tuple(min(given[0], limit) for limit in limits)
    if len(given) != len(limits):
        noun = "ranks" if len(limits) > 1 else "rank"
        raise InputError(
            f"{what} takes {len(limits)} {noun} or one integer,"
            f" but {len(given)} were given: {given}."
        )
    for position, (rank, limit) in enumerate(zip(given, limits, strict=True), 1):
        if rank > limit:
            raise InputError(
                f"Rank number {position} is {rank}, but can be at most {limit}."
                f" {what} takes ranks up to {limits}."
            )
    return given
