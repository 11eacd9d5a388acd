import doctest
import inspect

import numpy as np
import pytest

import lrnta_core as lr

FUNCTIONS = [
    function
    for module in (lr, lr.prepare, lr.datasets)
    for name, function in inspect.getmembers(module, inspect.isfunction)
    if not name.startswith("_") and (module is lr or function.__module__ == module.__name__)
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
