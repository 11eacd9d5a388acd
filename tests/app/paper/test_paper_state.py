"""The Paper page's tables and its choice of image, without a browser."""

from dataclasses import replace

import numpy as np
import pytest

from lrnta_core import Dataset, Tropp
from lrnta_core.app.paper.outcomes import outcomes
from lrnta_core.app.paper.published import HILBERT, Method
from lrnta_core.app.paper.scaling import TIMED_METHODS, Scaling
from lrnta_core.app.paper.setup import Setup
from lrnta_core.app.paper.state import Reproduction
from lrnta_core.app.paper.tables import complexity_table, tables
from lrnta_core.app.session.jobs import Jobs
from lrnta_core.app.session.recipe import File
from tests.app.support import dark_cube


def test_the_complexity_tables_file_has_the_cells_on_screen():
    table = complexity_table([Scaling(TIMED_METHODS[0], (2, 4), (1.0, 8.0), (1.0, 4.0))])
    assert [list(row.values()) for row in table.numbers] == [
        [*table.rows[0], 2, 1.0, 1.0],
        [*table.rows[0], 4, 8.0, 4.0],
    ]


def test_a_row_of_the_paper_that_diverges_is_marked():
    method = Method("tucker", Tropp(4, 4))
    experiment = replace(HILBERT, rows={method: ""}, iterations=30)
    chosen = Setup(experiment, "", Dataset(dark_cube(), is_image=False), is_original=False)
    (row,) = outcomes(chosen)
    assert "diverged" in row.failure and tables(chosen, [row])[0].rows[0][0].endswith(", failed")


@pytest.mark.filterwarnings("ignore:The data holds")
def test_the_paper_takes_a_file_with_a_fill_only_once_that_is_settled(tmp_path):
    np.save(tmp_path / "a.npy", np.where(np.arange(20)[:, None, None], dark_cube(), -9999))
    paper, file = Reproduction(Jobs()), File(str(tmp_path / "a.npy"), band_axis=2)
    paper.use_image(file)
    assert paper.experiment_run("image").setup.job.wait(60) and "on the Data page" in paper.problem
    paper.use_image(replace(file, no_data=(-9999.0,)))
    assert paper.experiment_run("image").setup.job.wait(60) and paper.problem is None
