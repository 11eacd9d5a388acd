"""The state of the Learn page: a visitor's place in the lecture, and the URL that leads there."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from lrnta_core.app.learn.race import Race
from lrnta_core.app.learn.steps import STEPS
from lrnta_core.app.session.jobs import Scope


def _listed(values: Sequence[int]) -> str:
    """Return the values as text, with the middle left out if they are many and evenly spaced."""
    is_evenly_spaced = len({b - a for a, b in pairwise(values)}) == 1
    if is_evenly_spaced and len(values) > 5:
        return f"{values[0]}, {values[1]}, …, {values[-1]}"
    return ", ".join(map(str, values))


class Lecture:
    """The step on screen, by its name in `STEPS`, and where each step's slider stands."""

    def __init__(self, scope: Scope) -> None:
        self.step = next(iter(STEPS))
        self.values = {name: step.slider.start for name, step in STEPS.items()}
        self.problems: list[str] = []
        self.race = Race(scope, self.values["race"])

    @property
    def link(self) -> dict[str, str]:
        return {"step": self.step, STEPS[self.step].slider.name: str(self.values[self.step])}

    def go_to(self, step: str) -> None:
        self.step = step
        self.problems = []
        self.race.pause()

    def drag(self, step: str, value: int) -> None:
        self.values[step] = value
        self.problems = []
        if step == "race" and value != self.race.size:
            self.race.reset(value)

    def follow(self, query: Mapping[str, Sequence[str]]) -> None:
        """Go to a URL's step and slider value. List in `problems` whatever cannot be used."""
        given = {name: values[-1].strip().lower() for name, values in query.items()}
        problems = [
            f"The link gives {name[:30]} more than once. The last one is read."
            for name, values in query.items()
            if len(set(values)) > 1
        ]
        names = {str(number): name for number, name in enumerate(STEPS, 1)}
        asked = given.pop("step", "1")
        step = names.get(asked, asked)
        if step not in STEPS:
            step = names["1"]
            problems.append(
                f"The link's step={asked[:30]} cannot be used, so this is the first. It must be a "
                f"number from 1 to {len(STEPS)}, or one of {', '.join(STEPS)}."
            )
        slider = STEPS[step].slider
        values = {str(value): value for value in slider.values}
        text = given.pop(slider.name, str(slider.start))
        if text not in values:
            problems.append(
                f"The link's {slider.name}={text[:30]} cannot be used, so {slider.start} is. "
                f"It must be one of {_listed(slider.values)}."
            )
        if given:
            unused = ", ".join(repr(name[:30]) for name in list(given)[:5])
            problems.append(f"These of the link's settings are not used by this step: {unused}.")
        if step != self.step:
            self.go_to(step)
        self.drag(step, values.get(text, slider.start))
        self.problems = problems
