"""Everything that decides a run, other than its data."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrnta_core.formats import FORMATS
from lrnta_core.sketches import SKETCHES, SVD
from lrnta_core.sketches.base import check_sketch
from lrnta_core.solvers.constraints import Constraints
from lrnta_core.solvers.methods import METHODS, as_solver, describe

FORMAT_NAMES = {"tucker": "Tucker", "tt": "Tensor train"}
METHOD_NAMES = {name: kind.__name__ for name, kind in METHODS.items()}
SKETCH_NAMES = {"svd": "Exact SVD", "hmt": "HMT", "tropp": "Tropp", "nystrom": "Nyström"}
TEST_MATRICES = ("rademacher", "gaussian", "sparse")

# What the app's fields and links accept.
ITERATIONS, SEEDS = range(1, 10_001), range(2**31)
SKETCH_OPTIONS = {"p": range(11), "k": range(1, 2001), "l": range(1, 4001)}


@dataclass(frozen=True)
class Settings:
    """The arguments of `lrnta_core.iterate`."""

    ranks: tuple[int, ...]
    format: str = "tucker"
    method: Any = "strict"
    sketch: Any = field(default_factory=SVD)
    iterations: int | None = None
    seed: int = 0
    mass: float | str | None = None
    upper: float | None = None
    dtype: Any = None

    def keywords(self) -> dict[str, Any]:
        """The constraints wait while a method that cannot keep them is chosen."""
        return dict(vars(self)) | ({} if self.takes_constraints else {"mass": None, "upper": None})

    def runs_as(self, other: "Settings") -> bool:
        """Whether they differ only in what the run does not use."""

        def used(settings: Settings) -> dict[str, Any]:
            seed = settings.seed if settings.random else None
            return settings.keywords() | {"seed": seed, "dtype": np.dtype(settings.dtype)}

        return used(self) == used(other)

    @property
    def takes_constraints(self) -> bool:
        solver = METHODS.get(self.method) if isinstance(self.method, str) else self.method
        return getattr(solver, "takes_constraints", False)

    @property
    def sketch_kind(self) -> str:
        """Empty for a user's own."""
        return next((kind for kind, cls in SKETCHES.items() if type(self.sketch) is cls), "")

    @property
    def method_name(self) -> str:
        return METHOD_NAMES[self.method] if isinstance(self.method, str) else describe(self.method)

    @property
    def random(self) -> bool:
        """Whether the seed matters."""
        return self.sketch_kind != "svd"

    @property
    def shape_label(self) -> str:
        name = "TT" if self.format == "tt" else "Tucker"
        return f"{name} ({', '.join(map(str, self.ranks))})"

    @property
    def slug(self) -> str:
        """For a file's name, which it sets apart from that of any other run on the same data."""
        seed = f" seed {self.seed}" * self.random
        return re.sub(r"\W+", "_", (self.label + seed).replace(", ", "x").lower()).strip("_")

    @property
    def label(self) -> str:
        """A short name that tells runs apart, seeds aside."""
        parts = [self.method_name, self.shape_label]
        if not self.sketch_kind:
            parts.append(describe(self.sketch))
        elif self.random:
            options = [
                value if name == "test_matrix" else f"{name}={value}"
                for name, value in vars(self.sketch).items()
                if value not in (None, "rademacher")
            ]
            detail = f"({', '.join(options)})" if options else ""
            parts.append(SKETCH_NAMES[self.sketch_kind] + detail)
        if self.mass is not None and self.takes_constraints:
            parts.append("mass kept" if self.mass == "keep" else f"mass {self.mass:g}")
        if self.upper is not None and self.takes_constraints:
            parts.append(f"below {self.upper:g}")
        if np.dtype(self.dtype) == np.float32:
            parts.append("float32")
        if self.iterations is not None:
            parts.append(f"at most {self.iterations}")
        return " · ".join(parts)


def check_settings(shape: tuple[int, ...], settings: Settings) -> None:
    """Raise the `InputError` that a run on data of this shape would, without the data."""
    ranks = FORMATS[settings.format].check_ranks(shape, settings.ranks)
    as_solver(settings.method, settings.format)
    Constraints.checked(settings.mass, settings.upper, settings.dtype)
    check_sketch(settings.sketch).check(max(ranks))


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
    within = tuple(max(1, min(rank, limit)) for rank, limit in zip(ranks, limits, strict=True))
    return FORMATS[format].check_ranks(shape, within)
