"""The steps of the lecture: what each says, what is dragged, and what is then shown.

tests/app/learn/test_lesson.py checks each claim.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lrnta_core.app.learn import examples as lesson
from lrnta_core.app.learn import figures as plots
from lrnta_core.app.learn.race import RACERS
from lrnta_core.app.viewer.chart import Chart
from lrnta_core.method.sketches import HMT, Sketch, Tropp

PROJECTIONS = 30
ORDERS = range(2, 9)
COST_SIZES = (32, 64, 128, 256, 512, 1024, 2048)
WIDTHS = {k: HMT(0, k) for k in range(10, 41, 2)}
POWERS = {p: HMT(p, 10) for p in range(5)}
HEIGHTS = {l: Tropp(20, l) for l in range(20, 101, 5)}


@dataclass(frozen=True)
class Slider:
    name: str  # Its parameter's name in the URL.
    label: str
    values: Sequence[int]
    start: int


@dataclass(frozen=True)
class Shown:
    """What a step shows for one slider value: numbers, and a row of pictures above rows of charts.

    The picture whose title is `signed` gets a colour scale that is centred on zero.
    """

    numbers: Mapping[str, int | str]
    charts: Sequence[Mapping[str, Chart]] = ()
    pictures: Mapping[str, np.ndarray] = field(default_factory=dict)
    signed: str = ""


@dataclass(frozen=True)
class LectureStep:
    """One slide. ``show`` takes the slider's value, and ``notice`` says what to look for."""

    title: str
    text: str
    slider: Slider
    notice: str
    show: Callable[[int], Shown] | None  # This is None for the race, which the browser draws.


def _unfolding(mode: int) -> Shown:
    tensor = lesson.addresses()
    rows = tensor.shape[mode - 1]
    return Shown(
        {"Rows": rows, "Columns": tensor.size // rows},
        [
            {"slices": plots.slices(tensor, mode - 1)},
            {"unfolded": plots.unfolding_cells(tensor, mode - 1)},
        ],
    )


def _truncation(rank: int) -> Shown:
    original = lesson.example_band()
    found = lesson.truncated_matrix(original, rank)
    return Shown(
        {
            "Relative error": f"{lesson.relative_error(found, original):.4f}",
            "‖dropped σ‖ ÷ ‖all σ‖": f"{lesson.dropped_share(rank):.4f}",
        },
        [{"values": plots.kept_values(lesson.band_singular_values()[:100], rank)}],
        {"Farmland from the air": original, f"Rank {rank}": found},
    )


def _sthosvd(modes: int) -> Shown:
    shape, found, error = lesson.partly_truncated(modes)
    return Shown(
        {"Entries in the core": f"{math.prod(shape):,}", "Relative error": f"{error:.3f}"},
        [{"core": plots.core(lesson.cube().shape, shape)}],
        {"One band of the cube": lesson.example_band(), "Rebuilt from the core": found},
    )


def _formats(order: int) -> Shown:
    stored = lesson.stored_numbers(order, 100, 10)
    networks = {
        "network-tucker": plots.tucker_network(order, 100, 10),
        "network-tt": plots.train_network(order, 100, 10),
    }
    return Shown(
        {"Tucker ÷ train": f"{stored['tucker'] / stored['tt']:,.2f}×"},
        [networks, {"growth": plots.growth(ORDERS, 100, 10, order)}],
    )


def _negatives(rank: int) -> Shown:
    original = lesson.night_sky()
    last = f"Term {rank}: blue +, red −"
    found, term = lesson.first_terms(original, rank)
    return Shown(
        {"Negative entries": f"{found.negatives:,}", "Lowest entry": f"{found.values.min():.2g}"},
        pictures={"Original": original, f"Rank {rank}": found.values, last: term},
        signed=last,
    )


def _projections(at: int) -> Shown:
    steps = lesson.half_steps(np.array(lesson.SMALL, float), 2, PROJECTIONS)
    if at == 0:
        title = "The matrix"
    elif at % 2:
        title = "After truncating"
    else:
        title = "After clipping"
    matrix = plots.numbered_matrix(steps[at].values, title)
    return Shown(
        {"Rank now": steps[at].rank, "Negative entries": steps[at].negatives},
        [{"small": matrix, "fading": plots.fading(steps, at)}],
    )


def _convergence(angle: int) -> Shown:
    points = lesson.zigzag_points(angle, 0)
    return Shown(
        {
            "Gap left by a round": f"{points[2, 1] / points[0, 1]:.3f}",
            "cos² θ": f"{math.cos(math.radians(angle)) ** 2:.3f}",
        },
        [{"zigzag": plots.zigzag(points), "gaps": plots.gaps(points)}],
    )


def _sketching(sketches: Mapping[int, Sketch], along: str) -> Callable[[int], Shown]:
    def show(at: int) -> Shown:
        sketch, rank = sketches[at], lesson.SKETCH_RANK
        return Shown(
            {
                "Error ÷ the SVD's": f"{lesson.excess_errors(sketch)[0]:.3f}×",
                "Passes over A": lesson.passes(sketch),
            },
            [{"sketch-errors": plots.sketch_errors(sketches, at, along)}],
            {
                f"Exact SVD, rank {rank}": lesson.truncated_matrix(lesson.example_band(), rank),
                f"Sketched, rank {rank}": lesson.sketched(sketch),
            },
        )

    return show


def _cost(size: int) -> Shown:
    svd, hmt, tropp = (lesson.operations(sketch, size) for sketch in RACERS.values())
    return Shown(
        {"SVD ÷ HMT": f"{svd / hmt:.1f}×", "SVD ÷ Tropp": f"{svd / tropp:.1f}×"},
        [{"costs": plots.costs(RACERS, COST_SIZES, size)}],
    )


def _strict(percent: int) -> Shown:
    margin = percent / 100
    points = lesson.zigzag_points(30, margin)
    counts = plots.negative_counts(lesson.both_methods())
    return Shown(
        {"Rounds to arrive": len(points) // 2 if margin else "Never"},
        [{"zigzag": plots.zigzag(points, margin), "counts": counts}],
    )


STEPS = {
    "unfolding": LectureStep(
        "A tensor, laid flat",
        "A **tensor** is an array with any number of indices, or **modes**. The SVD needs a "
        "matrix, so we **unfold**: one index numbers the rows, and all the others together number "
        "the columns.\n\nHere each entry spells its own place: 231 is $X_{2,3,1}$.",
        Slider("mode", "Mode", range(1, 4), 1),
        "Nothing is computed or lost. Each slice of one colour becomes one row.",
        _unfolding,
    ),
    "truncation": LectureStep(
        "Keep the largest terms",
        r"The SVD writes a matrix as a sum, $A = \sum_j \sigma_j u_j v_j^\top$, with the largest "
        "term first. To **truncate** is to keep $r$ terms. No other matrix of rank $r$ is nearer "
        "to $A$.\n\nRed marks an entry below zero. We come back to those in step 5.",
        Slider("rank", "Rank r", range(1, 61), 5),
        "The two numbers are always equal. The error is exactly the singular values that you "
        "dropped.",
        _truncation,
    ),
    "sthosvd": LectureStep(
        "Truncate one mode at a time",
        r"Unfold along mode 1 and truncate. Put $U_1$ aside, and fold $\Sigma V^\top$ back into a "
        "smaller tensor, the **core**. Do the same to the core along modes 2 and 3.\n\nThis is "
        "**STHOSVD**, here with ranks 30, 30 and 12.",
        Slider("modes", "Modes truncated", range(4), 1),
        "The core shrinks each time. Only the first SVD sees the whole tensor, so it is the one "
        "to make cheaper.",
        _sthosvd,
    ),
    "formats": LectureStep(
        "Tucker and the tensor train",
        "STHOSVD gives the **Tucker** format: a core, and a basis for each mode. Splitting off one "
        "mode after another (TTSVD) gives a chain, the **tensor train**.\n\nA box is a stored "
        "array. A line between boxes is an index that is summed over.",
        Slider("order", "Number of modes d", ORDERS, 3),
        "Tucker is smaller at 3 modes, as in an image cube. From 5 on the train is, since "
        "Tucker's core has $r^d$ entries.",
        _formats,
    ),
    "negatives": LectureStep(
        "Truncation goes below zero",
        "Light and probability are never negative, but the SVD does not know that. For such data "
        "$u_1$ and $v_1$ are positive. Every later vector is orthogonal to them, so it **must have "
        "both signs**. Where the picture is dark, those ripples take it below zero, shown in red.",
        Slider("rank", "Rank r", range(1, 26), 6),
        "Only rank 1 has no negative entry. A higher rank makes them shallower, but hundreds stay.",
        _negatives,
    ),
    "projections": LectureStep(
        "Two projections, in turn",
        "We want low rank and no negative entry. Each alone is easy: **truncating** gives the "
        "nearest matrix of rank 2, and **clipping**, $\\max(Y, 0)$, the nearest nonnegative one."
        "\n\nThe paper does one, then the other, again and again. For a tensor it truncates with "
        "STHOSVD or TTSVD.",
        Slider("made", "Projections made", range(PROJECTIONS + 1), 1),
        "Clipping raises the rank. Truncating brings negative entries back, but smaller each time.",
        _projections,
    ),
    "convergence": LectureStep(
        "Why it converges",
        "Each projection goes to the nearest point of its set, so no jump is longer than the last. "
        r"Close up, the two sets look flat, and meet at an angle $\theta$."
        "\n\nFor matrices, convergence is proven from a start near both sets. STHOSVD finds only "
        "a nearly nearest point, so for tensors the paper relies on experiments.",
        Slider("angle", "Angle θ, in degrees", range(15, 61, 5), 30),
        r"Each round leaves $\cos^2\theta$ of the gap. A narrow angle is slow, and no angle ever "
        "gets to zero.",
        _convergence,
    ),
    "hmt": LectureStep(
        "Sketch it: HMT and k",
        r"Why find every term, to keep $r = 10$? The **sketch** $A\Psi$ mixes the columns of $A$ "
        "in $k$ random ways, and the large terms stand out in each mix.\n\nHalko, Martinsson and "
        r"Tropp (**HMT**) take a basis $Q$ of the sketch, and truncate $Q^\top A$, which has only "
        "$k$ rows.",
        Slider("k", "Random vectors k", list(WIDTHS), 10),
        "With $k = r$ the error is about 1.6 times the SVD's. Spare vectors close the gap.",
        _sketching(WIDTHS, "Random vectors k"),
    ),
    "power": LectureStep(
        "Sharpen the sketch: p",
        "The many small terms blur a sketch. A **power iteration** multiplies it by "
        r"$AA^\top$. After $p$ of them each $\sigma$ counts as $\sigma^{2p+1}$, so the small ones "
        "fade away.\n\nHere $k = r = 10$, with no spare vector.",
        Slider("p", "Power iterations p", list(POWERS), 0),
        "The first one removes most of the extra error. Each costs two more passes over $A$.",
        _sketching(POWERS, "Power iterations p"),
    ),
    "tropp": LectureStep(
        "Read it once: Tropp and l",
        r"HMT must read $A$ again to form $Q^\top A$. **Tropp**'s method takes a second sketch in "
        r"the first pass: $\Phi A$, which mixes the rows in $l$ random ways. Least squares then "
        r"estimates $Q^\top A$ from $l$ equations in $k$ unknowns."
        "\n\nHere $r = 10$ and $k = 20$.",
        Slider("l", "Row mixes l", list(HEIGHTS), 40),
        "With $l = k$ there is no spare equation, and the picture is ruined. Take $l$ of at least "
        "$2k$.",
        _sketching(HEIGHTS, "Row mixes l"),
    ),
    "cost": LectureStep(
        "What each one costs",
        "The first unfolding has $n^3$ entries. The operations for each entry are about:\n\n"
        "- **SVD**: $6n$\n- **HMT**$(p, k)$: $4k\\,(p + 1)$\n- **Tropp**$(k, l)$: $2\\,(k + l)$"
        "\n\nOnly the SVD's grows with $n$.",
        Slider("n", "Size n", COST_SIZES, 128),
        "Double $n$, and the sketches' lead doubles. On a small tensor there is little to win.",
        _cost,
    ),
    "race": LectureStep(
        "The race",
        "The paper's method as printed, on the Hilbert tensor $1 / (i + j + k - 2)$, with ranks 3, "
        "2 and 4. Only the truncation differs.\n\nThe three take turns, and each has a clock that "
        "runs only in its own turn. A bar shows each line's share of that time.",
        Slider("n", "Size n", range(64, 161, 16), 128),
        "By the iteration they are level. By the clock the sketches win, as their iterations are "
        "cheaper.",
        None,
    ),
    "strict": LectureStep(
        "Reaching zero: the strict method",
        "Alternating leaves negative entries, however small, and one is enough to break a "
        "logarithm.\n\nlrnta's **strict** method aims a small **margin** above zero, and so "
        "crosses zero on the way. It also keeps pulling towards the data. On the right, both run "
        "on a density of 32 × 32 × 32.",
        Slider("margin", "Margin, in hundredths", range(21), 0),
        "With no margin the zigzag never arrives. With any margin it does.",
        _strict,
    ),
}
