"""Set lrnta up in .venv, if that is not done yet, and start the app or the tests.

python run.py [FLAGS OF lrnta app]
python run.py test [FLAGS OF pytest]
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(target: str, stamp: Path) -> None:
    """Install ``target`` into .venv, unless ``stamp`` shows that it is there and up to date."""
    needs = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "requirements.txt"))
    wanted = hashlib.sha256(needs + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {HOME}. This takes a minute or two, once.", flush=True)
    if not PYTHON.exists():
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    # Some Macs have wheels only for older releases of Numba and rasterio, and cannot build them.
    command = [str(PYTHON), "-m", "pip", "install", "--quiet", "--prefer-binary"]
    if subprocess.call([*command, "--editable", target], cwd=ROOT):
        sys.exit("The installation failed. pip's message is above.")
    print("Compiling the codec.", flush=True)
    subprocess.call([str(PYTHON), "-m", "lrnta_core.scenes.codec.warm_up"], cwd=ROOT)
    stamp.write_text(wanted)


def main(arguments: list[str]) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("lrnta needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install(".[dev]", HOME / "installed-for-tests")
        command = [
            str(PYTHON),
            "-m",
            "pytest",
            "--numprocesses=2",
            "--dist=loadfile",
            "--no-loadscope-reorder",  # The browser tests stay together, to share a server.
            *arguments[1:],
        ]
    else:
        install(".", HOME / "installed")
        command = [str(PYTHON), "-m", "lrnta_core", "app", *arguments]
    os.chdir(ROOT)
    if os.name == "nt":  # On Windows, exec would return to the prompt at once.
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main(sys.argv[1:])
