"""The paper's experiments, as far as a visitor has run them."""

from lrnta_core.app.paper import scaling
from lrnta_core.app.paper.outcomes import Row, outcomes
from lrnta_core.app.paper.setup import Setup, setup
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.session.preparation import is_band_axis_open
from lrnta_core.app.session.recipe import File
from lrnta_core.app.session.tasks import Task
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.summary import summarise

_MOST_IMAGES = 3


def _settled(image: File) -> Dataset:
    data = image.load()
    if is_band_axis_open(data) or (not is_lazy(data.values) and summarise(data).fill is not None):
        raise InputError(
            f"{image.name} leaves its band axis or its no-data value in doubt. Open it on the Data "
            "page, which asks about that, and then choose it here."
        )
    return data


class Trial:
    """One experiment on one set of data. Tried again, it goes on after the rows that it has."""

    def __init__(self, jobs: Jobs, name: str, image: File | None) -> None:
        self._jobs = jobs
        self.rows: list[Row] = []
        self.setup: Task[Setup] = Task(
            jobs, lambda: setup(name, _settled(image) if image else None), "Preparing the data"
        )
        self.run = Task(jobs, self._run, "Running the paper's methods")

    def _run(self) -> None:
        assert self.setup.value is not None
        for row in outcomes(self.setup.value, done=len(self.rows)):
            self.rows.append(row)
            self._jobs.redraw()


class Reproduction:
    """Changing the part or the image leaves every trial as it is, running or not."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self.part = "hilbert"
        self.image: File | None = None
        self.last_image: File | None = None
        self.scalings: list[scaling.Scaling] = []
        self.timing = Task(jobs, self._time, "Timing")
        self._trials: dict[tuple[str, File | None], Trial] = {}

    @property
    def problem(self) -> str | None:
        job = self.trial("image").setup.job
        return job.error if job else None

    def show(self, part: str) -> None:
        self.part = part

    def trial(self, name: str) -> Trial:
        key = name, self.image if name == "image" else None
        return self._trials.setdefault(key, Trial(self._jobs, *key))

    def use_image(self, image: File | None) -> None:
        self.image, self.last_image = image, image or self.last_image
        self.trial("image").setup.start()
        for key in [key for key in self._trials if key[1] not in (None, image)][: 1 - _MOST_IMAGES]:
            self._trials.pop(key).run.cancel()
        self._jobs.redraw()

    def _time(self) -> None:
        self.scalings = list(scaling.scalings())
