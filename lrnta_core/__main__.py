"""``python -m lrnta_core``: the ``lrnta`` command, where that is not on the PATH."""

import sys

from lrnta_core.cli import main

if __name__ == "__main__":
    sys.exit(main())
