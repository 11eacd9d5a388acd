"""The ``lrnta`` command. Start reading at `main`.

Each command in ``_COMMANDS`` is a module with ``add_arguments`` and ``run``. Its docstring is the
text of its ``--help``. The other modules serve the commands:

- arguments.py has the options that several commands share.
- batch.py pairs each input scene with its .lrnta file, and inventory.py lists all the other files.
- verify_file.py, verify_folder.py and verify_printing.py do the work of ``lrnta verify``.
- printing.py and progress_bar.py write to the terminal.
"""

import argparse
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from lrnta_core.bundle import VERSION
from lrnta_core.cli.progress_bar import progress_bar
from lrnta_core.errors import InputError, missing_package

_COMMANDS = {
    "app": "start the app in a browser",
    "info": "describe a cube or a .lrnta file",
    "frontier": "list the best ranks for each size, with their errors",
    "approximate": "approximate a tensor by a nonnegative one of low rank",
    "compress": "compress cubes into .lrnta files",
    "decompress": "decode .lrnta files into other formats",
    "verify": "check .lrnta files, and compare them with their originals",
    "reproduce": "run the paper's experiments",
}


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """Build the parser. Only the command that ``words`` name is imported, to start quickly."""
    parser = argparse.ArgumentParser(
        prog="lrnta",
        description="Low-rank nonnegative tensor approximation.",
        epilog="For a command's options, run: lrnta COMMAND --help",
    )
    parser.add_argument("--version", action="version", version=f"lrnta {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = next((word for word in words if not word.startswith("-")), None)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name == chosen:
            module = import_module(f"{__name__}.{name}")
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = sys.argv[1:] if argv is None else argv
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page has no × and no µ
            stream.reconfigure(errors="replace")
    args = _parser(words).parse_args(words)
    try:
        with _tidy_on_signals(), _plain_warnings(), progress_bar():
            status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
        return 141
    except ModuleNotFoundError as error:
        print(f"lrnta: {missing_package(error, 'This command')}", file=sys.stderr)
        return 2
    except (InputError, OSError, MemoryError) as error:
        print(f"lrnta: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("lrnta: interrupted", file=sys.stderr)
        return 130


@contextmanager
def _tidy_on_signals() -> Iterator[None]:
    """Turn SIGTERM and SIGHUP into an exception, so that partly written files are removed."""

    def end(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main_thread = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays ignored.
    caught = [n for n in numbers if is_main_thread and signal.getsignal(n) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print warnings without Python's path and source line, which mean nothing at a prompt."""
    original = warnings.formatwarning
    warnings.formatwarning = lambda message, *_, **__: f"lrnta: warning: {message}\n"
    try:
        yield
    finally:
        warnings.formatwarning = original
