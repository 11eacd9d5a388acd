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


@pytest.fixture(scope="session")
def real_file():
    """The path of a public file that is not part of the project. Without it, the test skips."""

    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"{name} is not in ../shared/files")
        return SHARED / name

    return find
