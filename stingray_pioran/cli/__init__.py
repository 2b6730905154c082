"""The command ``stingray-pioran``.

Each subcommand is a module with a function ``run(args)``. It is imported only after the arguments
have been parsed, so that ``--help`` waits for no library.
"""

import sys
from collections.abc import Sequence
from importlib import import_module

from .parser import parse

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments; by default those of the process.

    Returns
    -------
    int
        The exit status: 0, or 1 after an error, 2 after bad usage and 130 after Ctrl-C.
    """
    try:
        args = parse(sys.argv[1:] if argv is None else argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        from . import console

        with console.reporting(args.traceback) as outcome:
            outcome.status = import_module(f".{args.command}", __name__).run(args) or 0
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return outcome.status
