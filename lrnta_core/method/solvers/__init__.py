"""The methods that find a nonnegative tensor of low rank, and the loop that runs them.

For the paper's method, read these in order:

- textbook.py has Algorithms 1 to 7 as printed, on dense arrays.
- alternating.py has the same iteration, NSTHOSVD and NTTSVD, as it is really run.
- truncation.py has its two projections, STHOSVD and TTSVD. Their sketches are in ../sketches/.

The other methods, which methods.py lists by name, are:

- strict/ is the default. It ends with no negative entry at all.
- cores/ fits nonnegative cores, for a tensor that is too large to scan.
- nlrt.py and tensorly_tucker.py are baselines to compare with.

A run passes through these modules:

1. options.py checks the arguments, and planning.py picks the solver and checks the memory.
2. problem.py builds what a solver is given: the checked data (solver_input.py), the constraints
   (constraints.py), any earlier result (warm_state.py), and the ranks, which frontier/ chooses for
   a tolerance or a compression. surrogate.py handles cubes on disk, and completion.py no-data.
   With weights, weighting.py poses the problem on a weighted copy, and undoes that in each step.
3. driver.py calls the `Solver` (base.py) until it stops, and yields a `Step` (steps.py) for each
   iteration. If a tolerance is missed, it tries again at higher ranks.
4. success.py checks that the last tensor is a good fit.
5. A step's ``to_dataset`` makes a scene of it, and filling.py fills its gaps if that is asked for.
"""

from lrnta_core.method.solvers.base import Solver, Stop
from lrnta_core.method.solvers.driver import run, solve
from lrnta_core.method.solvers.methods import METHODS
from lrnta_core.method.solvers.options import Options
from lrnta_core.method.solvers.steps import Outcome, Record, Step
from lrnta_core.method.solvers.strict import Strict

__all__ = [
    "METHODS",
    "Options",
    "Outcome",
    "Record",
    "Solver",
    "Step",
    "Stop",
    "Strict",
    "run",
    "solve",
]
