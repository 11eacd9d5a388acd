"""Runs the blocks of code on a page of the manual, in order, as a reader would.

A `python` or `sh` block may be followed by a `text` block, which shows what it prints. A `python`
block that ends in a figure may be followed by a picture, which shows that figure.
"""

import ast
import contextlib
import io
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# These set up an environment and then serve or test, so they cannot run inside a page's test.
# CI runs `python run.py test`, and the browser tests start the app by the command that it calls.
_SET_UP = "python run.py"
_EXAMPLE = re.compile(
    r"^```(?P<language>python|sh)\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<picture>[^)]*/figure-[^)]*)\))?",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Example:
    """A block that has been run, with what it printed and the value of its last line."""

    match: re.Match[str]
    printed: str
    value: Any


def has_examples(page: Path) -> bool:
    return bool(_EXAMPLE.search(page.read_text(encoding="utf-8")))


def run_examples(page: Path, folder: Path) -> Iterator[Example]:
    """Run a page's blocks in ``folder``. The Python blocks share their variables."""
    variables: dict[str, Any] = {"__name__": "__main__"}
    for match in _EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        with contextlib.chdir(folder):
            if match["language"] == "python":
                printed, value = _run_python(match["code"], variables)
            else:
                printed, value = _run_shell(match["code"]), None
        lines = (line.rstrip() + "\n" for line in printed.splitlines())
        yield Example(match, "".join(lines), value)


def _run_python(code: str, variables: dict[str, Any]) -> tuple[str, Any]:
    """Return what the code prints and, as a notebook does, the value of its last line."""
    module = ast.parse(code)
    last = module.body.pop() if isinstance(module.body[-1], ast.Expr) else None
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile(module, "<example>", "exec"), variables)
        value = eval(ast.unparse(last), variables) if last else None
    return printed.getvalue(), value


def _run_shell(code: str) -> str:
    script = "\n".join(line for line in code.splitlines() if not line.startswith(_SET_UP))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        raise RuntimeError(f"{script}\nexited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout
