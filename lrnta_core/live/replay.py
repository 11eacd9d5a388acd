"""The steps of a run that are kept to be looked at again."""

from dataclasses import replace

from lrnta_core.solvers import Step

MEMORY = 48 * 2**20
MOST_STEPS = 256


class Replay:
    """Keeps every step until that takes too much room, then every second, every fourth...

    The first and the latest are always kept, and only the latest with NLRT's components.
    """

    def __init__(self, memory: int = MEMORY) -> None:
        self.steps: tuple[Step, ...] = ()
        self._memory = memory
        self._stride = 1

    def add(self, step: Step) -> None:
        room = max(2, min(MOST_STEPS, self._memory // (8 * step.tensor.parameters)))
        earlier = self._thin(tuple(map(without_components, self.steps)))
        while len(earlier) >= room:
            self._stride *= 2
            earlier = self._thin(earlier)
        self.steps = (*earlier, step)

    def _thin(self, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        return tuple(step for step in steps if (step.iteration - 1) % self._stride == 0)


def without_components(step: Step) -> Step:
    """NLRT's components are of low rank in one mode only, and so far larger than its tensor."""
    return replace(step, components=()) if step.components else step
