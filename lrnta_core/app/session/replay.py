"""The steps of a run that are kept to be looked at again."""

from dataclasses import replace

from lrnta_core.method.solvers import Step

MEMORY = 48 * 2**20
MOST_STEPS = 256
_FOR_ALL, _LEAST = 192 * 2**20, 4 * 2**20


class Replay:
    """Keeps every step until that takes too much room, then every second, every fourth...

    The first and the latest are always kept, and only the latest with NLRT's components.
    """

    def __init__(self, steps: tuple[Step, ...] = ()) -> None:
        self.steps = steps
        self._stride = 1

    def add(self, step: Step, memory: int = MEMORY) -> None:
        room = max(2, min(MOST_STEPS, memory // (8 * step.tensor.parameters)))
        earlier = self._thin((*self.steps[:-1], *map(without_components, self.steps[-1:])))
        while len(earlier) >= room:
            self._stride *= 2
            earlier = self._thin(earlier)
        self.steps = (*earlier, step)

    def _thin(self, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        return tuple(step for step in steps if (step.iteration - 1) % self._stride == 0)


def thinned(steps: tuple[Step, ...], memory: int) -> tuple[Step, ...]:
    kept = Replay(steps[:-1])
    kept.add(steps[-1], memory)
    return kept.steps


def without_components(step: Step) -> Step:
    """NLRT's components are of low rank in one mode only, and so far larger than its tensor."""
    return replace(step, components=()) if step.components else step


def share(runs: int) -> int:
    """The memory for one of so many runs in the process."""
    return max(_LEAST, min(MEMORY, _FOR_ALL // max(runs, 1)))
