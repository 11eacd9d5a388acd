"""Fixtures that all tests share, and the options --quick and --thorough."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.scenes.io.helpers import SHARED

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
    """The scripts folder of a new environment that has only the wheel, without extras."""
    folder = tmp_path_factory.mktemp("plain")
    root = Path(__file__).resolve().parents[1]
    uv = [sys.executable, "-m", "uv", "--quiet"]
    # The wheel is built from a source archive, as a release is.
    subprocess.run([sys.executable, "-m", "build", "-n", "-o", folder, root], check=True)
    subprocess.run([*uv, "venv", "--python", sys.executable, folder / "env"], check=True)
    install = [*uv, "pip", "install", "--python", folder / "env", *folder.glob("*.whl")]
    subprocess.run(install, check=True)
    return folder / "env" / ("Scripts" if os.name == "nt" else "bin")


def pytest_configure():
    # Without cached bytecode, every server, kernel and command would compile its imports anew.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="no browser, kernel or cluster")
    parser.addoption("--thorough", action="store_true", help="the slowest tests too")


def pytest_collection_modifyitems(config, items):
    def is_left_out(item):
        if item.get_closest_marker("thorough") and not config.getoption("thorough"):
            return True
        is_slow = item.get_closest_marker("slow") or item.path.parent.name == "browser"
        return is_slow and config.getoption("quick")

    config.hook.pytest_deselected(items=list(filter(is_left_out, items)))
    items[:] = [item for item in items if not is_left_out(item)]
