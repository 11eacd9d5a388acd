"""An example from each function that makes a figure, in the pages' figures.py modules."""

from dataclasses import replace
from functools import cache

import numpy as np

from lrnta_core import HMT, Dataset
from lrnta_core.app.compare import figures as compare
from lrnta_core.app.compare.state import Entry
from lrnta_core.app.data import figures as statistics
from lrnta_core.app.learn import examples as lesson
from lrnta_core.app.learn import figures as lesson_plots
from lrnta_core.app.learn.race import RACERS
from lrnta_core.app.learn.steps import COST_SIZES, WIDTHS
from lrnta_core.app.paper import figures as paper
from lrnta_core.app.paper.outcomes import outcomes
from lrnta_core.app.paper.scaling import TIMED_METHODS, Scaling
from lrnta_core.app.paper.setup import setup
from tests.app.support import app_options, dark_cube, finished

MODULES = (compare, lesson_plots, paper, statistics)
MARKUP = '<a href="x">b</a> %{x}'


@cache
def image_experiment():
    """Two iterations of each method, on a cube whose first three rows are no-data."""
    values = dark_cube((44, 42, 3))
    values[:3] = -9999
    chosen = setup("image", Dataset(values, valid=values != -9999))
    brief = replace(chosen.experiment, iterations=2, ranks={"tucker": (4, 4, 2), "tt": (4, 2)})
    chosen = replace(chosen, experiment=brief)
    return chosen, list(outcomes(chosen))


@cache
def every_figure():
    """Lists of figures, by the name of their function."""
    steps = lesson.half_steps(np.array(lesson.SMALL), 2, 8)
    timings = [Scaling(method, (128, 362), (0.1, 2.0), (0.01, 0.3)) for method in TIMED_METHODS]
    runs = [app_options((4, 4, 3), "tucker", "alternating", HMT(0, 5), 4, seed) for seed in (0, 1)]
    runs.append(app_options((4, 4, 3)))
    entries = [Entry(k, "x", run, finished(dark_cube(), run)) for k, run in enumerate(runs)]
    arguments = {
        lesson_plots.numbered_matrix: (steps[1].values, "After truncating"),
        lesson_plots.fading: (steps, 0),
        lesson_plots.tucker_network: (4, 100, 10),
        lesson_plots.train_network: (4, 100, 10),
        lesson_plots.growth: (range(2, 9), 300, 20, 3),
        lesson_plots.sketch_errors: (WIDTHS, 12, "k"),
        lesson_plots.slices: (lesson.addresses(), 1),
        lesson_plots.unfolding_cells: (lesson.addresses(), 2),
        lesson_plots.kept_values: (lesson.band_singular_values()[:100], 5),
        lesson_plots.core: ((145, 145, 50), (30, 145, 50)),
        lesson_plots.costs: (RACERS, COST_SIZES, 128),
        lesson_plots.gaps: (lesson.zigzag_points(30, 0),),
        lesson_plots.zigzag: (lesson.zigzag_points(30, 0.1), 0.1),
        lesson_plots.negative_counts: (lesson.both_methods(),),
        paper.convergence: image_experiment(),
        paper.band_gallery: image_experiment(),
        paper.scaling_curves: (timings,),
        statistics.mode_singular_values: (
            {MARKUP: np.array([4.0, 1.0, 0.0]), "Zero": np.zeros(2)},
        ),
        compare.run_curves: (entries, [{"Run": MARKUP, "Relative error": 0.4}], "iteration"),
        compare.seed_spread: ({MARKUP: {0: 0.1, 1: 0.2, 5: 0.6}}, ["Other", MARKUP]),
    }
    made = {make.__name__: make(*given) for make, given in arguments.items()}
    return {name: found if isinstance(found, list) else [found] for name, found in made.items()}
