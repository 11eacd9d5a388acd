"""The examples in the public docstrings run, and the version is stated consistently."""

import doctest
import inspect
from pathlib import Path

import numpy as np
import pytest

import lrnta_core as lr
from lrnta_core.cli import main

FUNCTIONS = [
    function
    for module in (lr, lr.plot, lr.prepare, lr.datasets)
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if not name.startswith("_") and function.__module__.startswith(module.__name__)
]


@pytest.mark.parametrize(
    "public",
    [*FUNCTIONS, lr.Sketch, lr.Solver, lr.Strict, lr.Result.save],
    ids=lambda f: f.__name__,
)
def test_a_public_function_has_an_example_that_runs(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"lr": lr, "np": np}
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, public.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed


def test_the_version_is_the_same_everywhere(capsys):
    root = Path(__file__).parents[1]
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"lrnta {lr.__version__}\n"
    assert f"version: {lr.__version__}\n" in (root / "CITATION.cff").read_text()
    assert f"## {lr.__version__}\n" in (root / "CHANGELOG.md").read_text()
