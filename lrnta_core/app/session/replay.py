"""The steps that a run keeps for its Replay slider, its animation and its report.

Each run has the same room for them, so that what a visitor can replay does not depend on how many
others are at work. ``memory.shortage`` checks that this room is free before a run starts.
"""

from dataclasses import replace

from lrnta_core.method.solvers import Step

MEMORY = 48 * 2**20  # bytes
MOST_STEPS = 256


class Replay:
    """A run's steps: all of them while there is room, then every second, every fourth and so on.

    The first and the latest step are always kept. Only the latest keeps NLRT's components.
    """

    def __init__(self, steps: tuple[Step, ...] = ()) -> None:
        self.steps = steps
        self._stride = 1

    def add(self, step: Step, memory: int = MEMORY) -> None:
        room = max(2, min(MOST_STEPS, memory // (8 * step.tensor.parameters)))
        earlier = self.steps
        if earlier:
            earlier = self._thin((*earlier[:-1], without_components(earlier[-1])))
        while len(earlier) >= room:
            self._stride *= 2
            earlier = self._thin(earlier)
        self.steps = (*earlier, step)

    def _thin(self, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        return tuple(step for step in steps if (step.iteration - 1) % self._stride == 0)


def thinned(steps: tuple[Step, ...], memory: int) -> tuple[Step, ...]:
    """Return as many of the steps as fit in so many bytes, with the first and the last."""
    kept = Replay(steps[:-1])
    kept.add(steps[-1], memory)
    return kept.steps


def without_components(step: Step) -> Step:
    """Drop NLRT's components. They have a low rank in only one mode, so they are very large."""
    return replace(step, components=()) if step.components else step
