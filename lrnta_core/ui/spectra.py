"""The current data's singular values, computed once and in the background."""

from lrnta_core.live.current import Current
from lrnta_core.prepare import preview
from lrnta_core.solvers.planning import Spectra, mode_spectra
from lrnta_core.ui.jobs import background


def current_spectra(now: Current) -> Spectra | None:
    """The spectra, or None as yet. For data that stays on disk, those of a thinned preview."""

    def compute() -> Spectra:
        return mode_spectra(preview(now.dataset) if now.large else now.dataset)

    return background("spectra", now.key, compute, "Singular values")
