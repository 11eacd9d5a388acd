"""The ``lrnta`` command."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from lrnta_core.cli.progress_bar import progress_bar
from lrnta_core.errors import InputError

_COMMANDS = ("app", "info", "approximate", "compress", "decompress", "reproduce")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="lrnta", description="Low-rank nonnegative tensor approximation."
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        import_module(f"{__name__}.{name}").add_parser(commands)
    args = parser.parse_args(argv)
    try:
        with progress_bar():
            return args.run(args) or 0
    except (InputError, OSError, MemoryError) as error:
        print(f"lrnta: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("lrnta: interrupted", file=sys.stderr)
        return 130
