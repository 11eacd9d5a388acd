import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.io.helpers import SHARED

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Parts of tests' names. The thorough ones are too slow for every change, and precede a release.
NOT_QUICK = ("browser/", "test_notebooks", "test_oracle", "test_stored_arrays")
THOROUGH = (
    "digits[mixture",
    "of_the_paper[mixture-tucker]",
    "test_nlrt_gives_the_papers_digits",
    "test_skipping_fibres",
    "test_killing_a_worker",
    "real_kernel[paper]",
    "test_every_command_on_the_real_files",
    "test_the_papers_first_table",
    "test_a_large_cube_is_previewed",
    "test_preparing_and_generating",
    "test_several_running_sessions",
    "test_a_closed_tab",
    "every_page[o",
    "test_every_step_of_the_lesson",
    "narrow_window[700]",
)


@pytest.fixture(scope="session")
def real_file():
    """The path of a public file that is not part of the project. Without it, the test skips."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"{name} is not in ../shared/files")
        return SHARED / name

    return find


@pytest.fixture(scope="session")
def plain_install(tmp_path_factory):
    """The scripts of a new environment that holds the wheel, with no extra, and nothing else."""
    folder = tmp_path_factory.mktemp("plain")
    root = Path(__file__).resolve().parents[1]
    uv = [sys.executable, "-m", "uv", "--quiet"]
    # By way of a source archive, as a release is built.
    subprocess.run([sys.executable, "-m", "build", "-n", "-o", folder, root], check=True)
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "env"], check=True)
    install = [*uv, "pip", "install", "--python", folder / "env", *folder.glob("*.whl")]
    subprocess.run(install, check=True)
    return folder / "env" / ("Scripts" if os.name == "nt" else "bin")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="no browser, kernel or cluster")
    parser.addoption("--thorough", action="store_true", help="the slowest tests too")


def pytest_collection_modifyitems(config, items):
    left_out = NOT_QUICK * config.getoption("quick") + THOROUGH * (not config.getoption("thorough"))
    slow = [item for item in items if any(part in item.nodeid for part in left_out)]
    items[:] = [item for item in items if item not in slow]
    config.hook.pytest_deselected(items=slow)
