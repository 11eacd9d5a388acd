"""The steps of a run that are kept to be looked at again."""

from lrnta_core.solvers import Step

MEMORY = 48 * 2**20
MOST_STEPS = 256


class Replay:
    """Keeps every step until that takes too much room, then every second, every fourth...

    The first and the latest are always kept.
    """

    def __init__(self, memory: int = MEMORY) -> None:
        self.steps: tuple[Step, ...] = ()
        self._memory = memory
        self._stride = 1

    def add(self, step: Step) -> None:
        tensors = [step.tensor, *(part.tensor for part in step.components or ())]
        size = 8 * sum(tensor.parameters for tensor in tensors)
        room = max(2, min(MOST_STEPS, self._memory // size))
        earlier = self._thin(self.steps)
        while len(earlier) >= room:
            self._stride *= 2
            earlier = self._thin(earlier)
        self.steps = (*earlier, step)

    def _thin(self, steps: tuple[Step, ...]) -> tuple[Step, ...]:
        return tuple(step for step in steps if (step.iteration - 1) % self._stride == 0)
