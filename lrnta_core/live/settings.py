"""Everything that decides a run, other than its data."""

from dataclasses import dataclass, field
from typing import Any

from lrnta_core.formats import FORMATS
from lrnta_core.sketches import HMT, SVD, Nystrom, Tropp

FORMAT_NAMES = {"tucker": "Tucker", "tt": "Tensor train"}
METHOD_NAMES = {"strict": "Strict", "alternating": "Alternating", "nlrt": "NLRT"}
SKETCHES: dict[str, Any] = {"svd": SVD, "hmt": HMT, "tropp": Tropp, "nystrom": Nystrom}
SKETCH_NAMES = {"svd": "Exact SVD", "hmt": "HMT", "tropp": "Tropp", "nystrom": "Nyström"}


@dataclass(frozen=True)
class Settings:
    """The arguments of `lrnta_core.iterate`."""

    ranks: tuple[int, ...]
    format: str = "tucker"
    method: str = "strict"
    sketch: Any = field(default_factory=SVD)
    iterations: int | None = None
    seed: int = 0

    def keywords(self) -> dict[str, Any]:
        return dict(vars(self))

    @property
    def sketch_kind(self) -> str:
        return next(kind for kind, cls in SKETCHES.items() if type(self.sketch) is cls)

    @property
    def random(self) -> bool:
        """Whether the seed matters."""
        return self.sketch_kind != "svd"

    @property
    def shape_label(self) -> str:
        name = "TT" if self.format == "tt" else "Tucker"
        return f"{name} ({', '.join(map(str, self.ranks))})"

    @property
    def label(self) -> str:
        """A short name that tells runs apart, seeds aside."""
        parts = [METHOD_NAMES[self.method], self.shape_label]
        if self.random:
            options = [
                value if name == "test_matrix" else f"{name}={value}"
                for name, value in vars(self.sketch).items()
                if value not in (None, "rademacher")
            ]
            detail = f"({', '.join(options)})" if options else ""
            parts.append(SKETCH_NAMES[self.sketch_kind] + detail)
        if self.iterations is not None:
            parts.append(f"{self.iterations} it.")
        return " · ".join(parts)


def default_ranks(shape: tuple[int, ...], format: str = "tucker") -> tuple[int, ...]:
    """Ranks to start from: a fifth of each mode, fewer for an image's bands, and always valid."""
    ranks = [min(30, max(2, round(size / 5))) for size in shape]
    if len(shape) == 3:
        ranks[2] = min(ranks[2], 12)
    if format == "tt":
        ranks = [ranks[0], *ranks[2:]]
    return feasible_ranks(shape, format, tuple(ranks))


def feasible_ranks(shape: tuple[int, ...], format: str, ranks: tuple[int, ...]) -> tuple[int, ...]:
    """Lower each rank to the most that the shape and the other ranks leave room for."""
    limits = FORMATS[format].max_ranks(shape)
    now = [max(1, min(rank, limit)) for rank, limit in zip(ranks, limits, strict=True)]
    while True:
        room = _tucker_room(now) if format == "tucker" else _train_room(shape, now)
        lowered = [min(rank, most) for rank, most in zip(now, room, strict=True)]
        if lowered == now:
            return tuple(now)
        now = lowered


def _tucker_room(ranks: list[int]) -> list[int]:
    product = 1
    for rank in ranks:
        product *= rank
    return [product // rank for rank in ranks]


def _train_room(shape: tuple[int, ...], ranks: list[int]) -> list[int]:
    padded = [1, *ranks, 1]
    return [min(padded[k] * shape[k], shape[k + 1] * padded[k + 2]) for k in range(len(ranks))]
