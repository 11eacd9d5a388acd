"""The exercises' checks. test_notebooks.py runs the solutions in a real kernel."""

import json

import pytest

from lrnta_core.bundle import ROOT

EXERCISES, SOLUTIONS = (
    json.loads((ROOT / "notebooks" / f"{name}.ipynb").read_text("utf-8"))["cells"]
    for name in ("exercises", "solutions")
)
TASKS = [k for k, cell in enumerate(SOLUTIONS) if "exercise" in cell["metadata"].get("tags", ())]


def check(task, source):
    """Run a task's check on this answer, with the tasks before it solved."""
    names = {}
    for k, cell in enumerate(SOLUTIONS[:task]):
        if cell["cell_type"] == "code" and k - 1 not in TASKS:
            exec("".join(cell["source"]), names)
    exec(source, names)
    exec("".join(EXERCISES[task + 1]["source"]), names)


def test_the_exercises_are_the_solutions_without_the_answers():
    blank = "    raise NotImplementedError"
    assert len(TASKS) == 5
    assert [
        cell | {"source": [cell["source"][0], blank]} if k in TASKS else cell
        for k, cell in enumerate(SOLUTIONS)
    ] == EXERCISES


@pytest.mark.parametrize("task", TASKS)
def test_only_a_solved_exercise_passes(task, capsys):
    with pytest.raises(AssertionError, match="returns nothing yet"):
        check(task, "".join(EXERCISES[task]["source"]))
    check(task, "".join(SOLUTIONS[task]["source"]))
    assert capsys.readouterr().out.count("Right:") == 1


@pytest.mark.parametrize(
    ("number", "right", "wrong", "hint"),
    [
        (0, "sigma[:r, None] * vt[:r]", "vt[:r]", "scale row j"),
        (0, "sigma[:r, None] * vt[:r]", "sigma[:r], vt[:r]", "two matrices"),
        (0, "u[:, :r], sigma[:r, None] *", "u[:, :r] * sigma[:r],", "not orthonormal"),
        (0, "u[:, :r]", "u[:r]", "shapes should be"),
        (1, "unfold(core, k), r)", "unfold(core := x, k), r)", "plain HOSVD"),
        (1, "fold(sigma_vt, k, core.shape)", "fold(sigma_vt, k, core.shape)[::-1]", "use fold"),
        (2, "np.maximum(y, 0)", "abs(y)", "nearest to -3"),
        (2, "np.maximum(y, 0)", "y - y.min()", "positive entries"),
        (2, "np.maximum(y, 0)", "np.maximum(y, 0, out=y)", "changed its input"),
        (3, "clip(y)", "clip(x)", "Nothing moves"),
        (3, "return y", "return clip(y)", "Clip first"),
        (3, "range(iterations)", "range(iterations + 1)", "exactly 4 times"),
        (4, "return q @ u, sigma_vt", "return truncate(a, r)", "exact SVD"),
        (4, "range(p)", "range(min(p, 1))", "With p = 2"),
        (
            4,
            "a @ psi)\n    for _ in range(p)",
            "np.linalg.matrix_power(a @ a.T, p) @ a @ psi)\n    for _ in ()",
            "QR after each",
        ),
    ],
)
def test_a_usual_mistake_gets_its_own_hint(number, right, wrong, hint):
    source = "".join(SOLUTIONS[TASKS[number]]["source"])
    with pytest.raises(AssertionError, match=hint):
        check(TASKS[number], source.replace(right, wrong))
