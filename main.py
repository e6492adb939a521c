"""Modemscope's entry point: the window, or a command."""

import sys
from collections.abc import Sequence

from app.cli import run
from ui.launch import open_window


def main(argv: Sequence[str] | None = None) -> int:
    return int(run(sys.argv[1:] if argv is None else argv, open_window))


if __name__ == "__main__":
    sys.exit(main())
