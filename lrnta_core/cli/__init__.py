"""The ``lrnta`` command. Each subcommand is a module, whose docstring is its help."""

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

_COMMANDS = (
    "app",
    "info",
    "frontier",
    "approximate",
    "compress",
    "decompress",
    "verify",
    "reproduce",
)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="lrnta", description="Low-rank nonnegative tensor approximation."
    )
    parser.add_argument("--version", action="version", version=f"lrnta {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = import_module(f"{__name__}.{name}")
        about = module.__doc__ or ""
        command = commands.add_parser(name, help=about.partition("\n")[0], description=about)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page has no × and no µ
            stream.reconfigure(errors="replace")
    args = parser.parse_args(argv)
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
    """End by an exception, as Ctrl-C does, so that no part of a file is left behind."""

    def end(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays so.
    caught = [n for n in numbers if is_main and signal.getsignal(n) == signal.SIG_DFL]
    for number in caught:
        signal.signal(number, end)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Without a path and a line of source, which mean nothing at a prompt."""
    original = warnings.formatwarning
    warnings.formatwarning = lambda message, *_, **__: f"lrnta: warning: {message}\n"
    try:
        yield
    finally:
        warnings.formatwarning = original
