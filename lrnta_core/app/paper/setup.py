"""Makes the data of each experiment, laid out as the paper's authors had it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lrnta_core import datasets, prepare
from lrnta_core.app.paper.published import HILBERT, MIXTURE, WASHINGTON, Experiment
from lrnta_core.app.session.settings import feasible_ranks
from lrnta_core.errors import InputError
from lrnta_core.method.data.dataset import Dataset
from lrnta_core.method.data.lazy import is_lazy
from lrnta_core.method.data.slices import read_at
from lrnta_core.text import shape_text

EXPERIMENTS = {"hilbert": HILBERT, "mixture": MIXTURE, "image": WASHINGTON}
WASHINGTON_SHAPE = (307, 307, 191)
WASHINGTON_FILE = "washington_hsi.mat, from github.com/JakobSig/HSI2RGB"
SHOWN_BAND = 49  # The paper shows the 50th band.


@dataclass(frozen=True, eq=False)
class Setup:
    """An experiment with its data. ``is_original`` says whether the paper's numbers apply.

    An image's ``data`` has its bands last, and the solvers get them first.
    """

    experiment: Experiment
    title: str
    data: Dataset
    is_original: bool = True

    def solver_input(self) -> Dataset:
        if not self.data.is_image:
            return self.data
        values, valid = self.data.values, self.data.valid
        if valid is not None:
            valid = np.moveaxis(np.broadcast_to(valid, values.shape), 2, 0)
        return Dataset(np.ascontiguousarray(np.moveaxis(values, 2, 0)), valid=valid)

    def ranks(self, format: str) -> tuple[int, ...]:
        ranks, shape = self.experiment.ranks[format], self.data.values.shape
        if self.data.is_image:
            ranks, shape = (ranks[-1], *ranks[:-1]), (shape[-1], *shape[:-1])
        return feasible_ranks(shape, format, ranks)

    @cached_property
    def band(self) -> Dataset:
        """The band that is shown. It is cached, so that the browser need not fetch it again."""
        return shown_band(self.data)

    @property
    def description(self) -> str:
        shape = shape_text(self.data.values.shape)
        order = " (bands first)" if self.data.is_image else ""
        return (
            f"{shape}, Tucker ranks {self.ranks('tucker')} and TT ranks {self.ranks('tt')}{order}, "
            f"{self.experiment.iterations} iterations."
        )


def shown_band(image: Dataset) -> Dataset:
    number = min(SHOWN_BAND, image.values.shape[2] - 1)
    values = read_at(image, np.s_[:, :, number])
    return Dataset(values, name=f"{image.name}, band {number}")


def setup(name: str, image: Dataset | None = None) -> Setup:
    """Prepare the experiment of this name. Without an ``image``, "image" uses Indian Pines."""
    experiment = EXPERIMENTS[name]
    if name != "image":
        values = datasets.hilbert() if name == "hilbert" else datasets.gaussian_mixture()
        return Setup(experiment, experiment.title, Dataset(values, is_image=False))
    if image is None:
        image = replace(
            prepare.subtract_dark(datasets.indian_pines()), name="Indian Pines, dark subtracted"
        )
    if len(image.values.shape) != 3:
        raise InputError(f"This needs an image cube, such as {WASHINGTON_FILE}.")
    if is_lazy(image.values):
        raise InputError("This cube is too large for NLRT, which loads all of it. Crop it.")
    is_original = image.values.shape == WASHINGTON_SHAPE and "washington" in image.name.lower()
    if is_original:
        title = f"{experiment.title}, from {image.name}"
    else:
        title = f"{image.name or 'Your image'}, in place of the paper's {experiment.title}"
    return Setup(experiment, title, replace(prepare.scale(image), is_image=True), is_original)
