"""The state of the Paper page: the experiments that a visitor has run, and their results so far."""

from lrnta_core.app.paper import scaling
from lrnta_core.app.paper.outcomes import MethodResult, outcomes
from lrnta_core.app.paper.setup import Setup, setup
from lrnta_core.app.session.jobs import Jobs, Task
from lrnta_core.app.session.preparation import is_band_axis_open
from lrnta_core.app.session.recipe import File
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.summary import summarise

_MOST_IMAGES = 3


def _settled(image: File) -> Dataset:
    """Load an image, and refuse it if its band axis or its no-data value is in doubt."""
    data = image.load()
    if is_band_axis_open(data) or (not is_lazy(data.values) and summarise(data).fill is not None):
        raise InputError(
            f"{image.name} leaves its band axis or its no-data value in doubt. Open it on the Data "
            "page, which asks about that, and then choose it here."
        )
    return data


class ExperimentRun:
    """One experiment on one dataset. A retry goes on after the rows that are done."""

    def __init__(self, jobs: Jobs, name: str, image: File | None) -> None:
        self._jobs = jobs
        self.rows: list[MethodResult] = []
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
    """One visitor's Paper page. Experiments keep running when the part or the image changes."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self.part = "hilbert"
        self.image: File | None = None
        self.last_image: File | None = None
        self.scalings: list[scaling.Scaling] = []
        self.timing = Task(jobs, self._time, "Timing")
        self._runs: dict[tuple[str, File | None], ExperimentRun] = {}

    @property
    def problem(self) -> str | None:
        """The reason why the chosen image cannot be used, or None."""
        job = self.experiment_run("image").setup.job
        return job.error if job else None

    def show(self, part: str) -> None:
        self.part = part

    def experiment_run(self, name: str) -> ExperimentRun:
        key = name, self.image if name == "image" else None
        return self._runs.setdefault(key, ExperimentRun(self._jobs, *key))

    def use_image(self, image: File | None) -> None:
        """Run the image experiment on this file, or on the bundled scene if it is None."""
        self.image = image
        self.last_image = image or self.last_image
        self.experiment_run("image").setup.start()
        of_other_images = [key for key in self._runs if key[1] not in (None, image)]
        for key in of_other_images[: 1 - _MOST_IMAGES]:  # The oldest ones go.
            self._runs.pop(key).run.cancel()
        self._jobs.redraw()

    def drop_image(self) -> None:
        """Forget an image that cannot be used, and go back to the bundled scene."""
        self._runs.pop(("image", self.image), None)
        usable = [image for (_, image), run in self._runs.items() if image and run.setup.value]
        self.last_image = usable[-1] if usable else None
        self.use_image(None)

    def _time(self) -> None:
        self.scalings = list(scaling.scalings())
