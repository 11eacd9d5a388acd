"""The settings and results of section 4 of arXiv 2209.02060, to the digits printed there."""

from collections.abc import Mapping
from dataclasses import dataclass

from lrnta_core.method.sketches import HMT, SVD, Sketch, Tropp

CITATION = (
    "A. Sultonov, S. Matveev and S. Budzinskiy (2022), Low-rank nonnegative tensor approximation "
    "via alternating projections and sketching, arXiv 2209.02060."
)
MEASURES = {
    "seconds": "Seconds",
    "error": "Relative error",
    "chebyshev": "Chebyshev error",
    "ssim": "SSIM",
    "r2": "R²",
    "norm": "Negative norm",
    "lowest": "Negative Chebyshev",
    "percent": "Negatives, %",
}
_PLAIN = {"tucker": "STHOSVD", "tt": "TTSVD"}


@dataclass(frozen=True)
class Method:
    """A row of the paper's tables. Without a sketch, it is the plain truncation."""

    format: str
    sketch: Sketch | None = None
    nlrt: bool = False

    @property
    def name(self) -> str:
        if self.nlrt:
            return "NLRT"
        plain = _PLAIN[self.format]
        return plain if self.sketch is None else f"N{plain}, {sketch_name(self.sketch)}"


def sketch_name(sketch: Sketch) -> str:
    if isinstance(sketch, HMT):
        return f"HMT({sketch.p}, {sketch.k})"
    return f"Tropp({sketch.k}, {sketch.l})" if isinstance(sketch, Tropp) else "SVD"


NLRT_METHOD = Method("tucker", SVD(), nlrt=True)


@dataclass(frozen=True, eq=False)
class Experiment:
    """One experiment's settings, and the results that the paper prints for it.

    ``rows`` has each method's printed numbers as one string, in the order of ``columns``.
    ``components`` and ``component_columns`` are the same for the table of NLRT's components.
    ``curves`` names the measures of the negative part that the paper plots.
    """

    title: str
    ranks: Mapping[str, tuple[int, ...]]
    iterations: int
    columns: tuple[str, ...]
    rows: Mapping[Method, str]
    component_columns: tuple[str, ...]
    components: tuple[str, ...]
    curves: tuple[str, ...]
    notes: tuple[str, ...]

    def sketches(self, format: str) -> list[Sketch]:
        """Return the random sketches that the experiment uses with this format."""
        sketches = (method.sketch for method in self.rows if method.format == format)
        return [sketch for sketch in sketches if isinstance(sketch, HMT | Tropp)]


HILBERT = Experiment(
    title="Hilbert tensor",
    ranks={"tucker": (3, 2, 4), "tt": (3, 2)},
    iterations=250,
    columns=("seconds", "error", "chebyshev", "norm", "percent"),
    rows={
        Method("tt"): "0.6 0.0772 0.367 9.7e-3 6.3e-3",
        Method("tt", SVD()): "121 0.0788 0.394 9.3e-16 1.9e-4",
        Method("tt", HMT(1, 12)): "16 0.0788 0.394 0 0",
        Method("tt", HMT(0, 15)): "13 0.0788 0.394 1.2e-16 9.5e-5",
        Method("tt", Tropp(4, 30)): "10 0.0813 0.382 0 0",
        Method("tucker"): "0.5 0.0772 0.367 9.7e-3 6.3e-3",
        Method("tucker", SVD()): "118 0.0789 0.395 5.9e-16 1.4e-4",
        Method("tucker", HMT(1, 11)): "17 0.0789 0.395 0 0",
        Method("tucker", HMT(0, 15)): "14 0.0789 0.395 0 0",
        Method("tucker", Tropp(6, 35)): "10 0.0789 0.394 2.5e-16 4.8e-5",
        NLRT_METHOD: "390 0.0788 0.399 8.6e-10 3.3e-4",
    },
    component_columns=("error", "chebyshev", "norm", "lowest", "percent"),
    components=(
        "0.0788 0.399 1.9e-10 1.1e-10 3.3e-4",
        "0.0788 0.399 8.5e-10 5.1e-10 3.3e-4",
        "0.0788 0.399 4.6e-11 2.7e-11 3.3e-4",
        "0.0788 0.399 8.6e-10 5.2e-10 3.3e-4",
    ),
    curves=("frobenius",),
    notes=(
        "Misprint: the plain truncations' negative norm is printed as 9.7e-3. It is 9.75e-2.",
        "Norms near 1e-16 are rounding, and differ from machine to machine. A run here ends at the "
        "first iterate without a negative entry.",
        "NLRT's auxiliary tensor comes from the average that the last iteration starts from. The "
        "paper's formula reads as the one that it ends with, which gives 8.1e-10.",
    ),
)

MIXTURE = Experiment(
    title="Gaussian mixture",
    ranks={"tucker": (14, 14, 14, 14), "tt": (10, 20, 10)},
    iterations=200,
    columns=("seconds", "error", "chebyshev", "norm", "percent"),
    rows={
        Method("tt"): "5.9 0.074 0.15 5.3 41.0",
        Method("tt", SVD()): "963 0.087 0.18 0.014 1.1",
        Method("tt", HMT(1, 40)): "550 0.087 0.18 0.014 1.1",
        Method("tt", HMT(0, 45)): "452 0.087 0.18 0.014 0.89",
        Method("tt", Tropp(38, 100)): "371 0.091 0.17 0.014 0.62",
        Method("tt", Tropp(35, 100)): "325 0.094 0.17 0.014 0.49",
        Method("tucker"): "3.4 0.022 0.077 1.8 38.0",
        Method("tucker", SVD()): "670 0.026 0.10 1.6e-3 1.8",
        Method("tucker", HMT(1, 24)): "447 0.026 0.10 1.6e-3 1.8",
        Method("tucker", HMT(0, 24)): "346 0.026 0.10 1.7e-3 1.3",
        Method("tucker", Tropp(22, 80)): "230 0.027 0.10 1.7e-3 0.99",
        Method("tucker", Tropp(18, 80)): "205 0.035 0.088 1.8e-3 0.75",
        NLRT_METHOD: "2096 0.026 0.10 5.1e-3 3.1",
    },
    component_columns=("error", "chebyshev", "norm", "lowest", "percent"),
    components=(
        "0.026 0.10 3.1e-3 2.4e-4 2.0",
        "0.026 0.10 3.2e-3 2.2e-4 1.9",
        "0.026 0.10 2.5e-3 1.4e-4 2.7",
        "0.026 0.10 2.8e-3 2.3e-4 2.2",
        "0.026 0.10 5.1e-3 3.5e-4 3.1",
    ),
    curves=("frobenius", "chebyshev", "share"),
    notes=(
        "Misprint: the Gaussian's exponent lacks its minus sign (and has no factor ½), and the "
        "second mean is labelled μ₁.",
        "The authors' grid swaps the first two axes. Without that swap TTSVD's error is 0.0973.",
        "The printed covariances are cut to three digits, which gives errors of 0.022312 and "
        "0.074234. The full ones, from the authors' code, are used here.",
    ),
)

WASHINGTON = Experiment(
    title="Washington DC Mall",
    ranks={"tucker": (40, 40, 33), "tt": (33, 33)},
    iterations=100,
    columns=("seconds", "error", "ssim", "r2", "norm"),
    rows={
        Method("tt"): "3.2 0.18 0.66 0.94 2.2",
        Method("tt", SVD()): "341 0.18 0.63 0.94 6.0e-3",
        Method("tt", HMT(1, 75)): "236 0.18 0.62 0.94 6.0e-3",
        Method("tt", HMT(0, 75)): "173 0.21 0.57 0.92 0.010",
        Method("tt", Tropp(60, 150)): "151 0.26 0.46 0.88 0.018",
        Method("tt", Tropp(50, 150)): "102 0.27 0.45 0.87 0.019",
        Method("tucker"): "3.4 0.18 0.64 0.94 2.1",
        Method("tucker", SVD()): "440 0.18 0.60 0.94 0.019",
        Method("tucker", HMT(1, 75)): "296 0.19 0.60 0.94 0.019",
        Method("tucker", HMT(0, 75)): "268 0.21 0.53 0.92 0.026",
        Method("tucker", Tropp(60, 150)): "225 0.28 0.40 0.86 0.054",
        Method("tucker", Tropp(50, 150)): "131 0.29 0.39 0.85 0.051",
        NLRT_METHOD: "1874 0.18 0.60 0.94 0.046",
    },
    component_columns=("error", "ssim", "r2", "norm"),
    components=(
        "0.18 0.60 0.94 0.036",
        "0.18 0.60 0.94 0.036",
        "0.18 0.60 0.94 0.015",
        "0.18 0.60 0.94 0.046",
    ),
    curves=("frobenius", "chebyshev", "share"),
    notes=(
        "The authors divided the image by its maximum and put the bands first, so the Tucker ranks "
        "run as (33, 40, 40). That order, kept here, changes STHOSVD a little and TTSVD wholly.",
        "The authors' SSIM takes its data range from each band of the approximation, which makes "
        "runs incomparable. It is used only here; elsewhere the range is the original's.",
    ),
)

# The cost of one iteration of NSTHOSVD or NTTSVD, on d modes of size n at ranks of at most r.
COMPLEXITY: dict[type, str] = {SVD: "O(nᵈ⁺¹)", HMT: "O(nᵈ (pk + r))", Tropp: "O(nᵈ (r + k + l))"}
