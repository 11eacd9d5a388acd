import pytest

from lrnta_core.scenes.io.files import limits


@pytest.fixture
def lazy(monkeypatch):
    """Makes every file count as large."""
    monkeypatch.setattr(limits, "LAZY_ENTRIES", 0)
    monkeypatch.setattr("lrnta_core.method.solvers.steps.FORMED_ENTRIES", 0)


@pytest.fixture(params=["in memory", "lazy"])
def either(request):
    if request.param == "lazy":
        request.getfixturevalue("lazy")
