"""The light curves that a command is given: how each is read, and what it is called."""

from argparse import Namespace
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..io import Reading, read_file
from ..io.file_names import stem, word
from ..io.options import OPTION_NAMES
from .console import CommandError, warn
from .messages import for_command_line

_SWITCHES = ("magnitudes", "counts", "limits", "log10")


def read_options(args: Namespace, n_files: int | None) -> list[dict[str, Any]]:
    """Return the arguments of `read_file` for each file, or with None the one set for all."""
    options: list[dict[str, Any]] = [{} for _ in range(n_files or 1)]
    for name in OPTION_NAMES:
        given = getattr(args, name) or [None]
        if len(given) not in (1, len(options)):
            flag = f"--{'[no-]' * (name in _SWITCHES)}{name.replace('_', '-')}"
            fix = "Give it once: it holds for all the files."
            if n_files is not None:
                fix = (
                    f"Give it once, or once for each file (there are {n_files}). To take two "
                    "curves from one file, name the file twice."
                )
            raise CommandError(f"{flag} is given {len(given)} times. {fix}")
        for own, value in zip(options, given * len(options), strict=False):
            if value not in (None, "auto"):
                own[name] = value
    return options


def read_instruments(args: Namespace, paths: Sequence[str]) -> dict[str, Reading]:
    """Read a curve from each file, name it, and warn of what was left out."""
    each = zip(paths, read_options(args, len(paths)), strict=True)
    readings = _named([read_file(path, **own) for path, own in each], args.name)
    for message in filter(None, (reading.message for reading in readings.values())):
        warn(for_command_line(message))
    return readings


def _named(readings: Sequence[Reading], names: list[str] | None) -> dict[str, Reading]:
    """Name the files' curves, and refuse any that would be fitted twice."""
    for one, other in combinations(readings, 2):
        a, b = one.lightcurve, other.lightcurve
        if np.array_equal(a.time, b.time) and np.array_equal(a.countrate, b.countrate):
            raise CommandError(
                f"{one.path} and {other.path} give the same points, which would count twice. "
                "Leave one out, or give --band or --flux once for each."
            )
    if names is None:
        names = [_name(reading, readings) for reading in readings]
        if len(set(names)) < len(names):
            names = [f"{name}_{number}" for number, name in enumerate(names, start=1)]
    elif not len(readings) == len(names) == len({name for name in names if name.strip()}):
        raise CommandError(
            f"Give --name once for each file (there are {len(readings)}), each time with another "
            f"name, not {', '.join(map(repr, names))}."
        )
    return dict(zip(names, readings, strict=True))


def _name(reading: Reading, readings: Sequence[Reading]) -> str:
    """Return the instrument, with whatever tells it from other files of the same one."""
    instrument = reading.lightcurve.instr
    alike = [_marks(other) for other in readings if other.lightcurve.instr == instrument]
    if len(alike) > 1:
        for mark, marks in zip(_marks(reading), zip(*alike, strict=True), strict=True):
            if len(set(marks)) == len(alike):
                return word(mark if mark.startswith(instrument) else f"{instrument}_{mark}")
    return instrument


def _marks(reading: Reading) -> tuple[str, ...]:
    path = reading.path.absolute()
    texts = (reading.band, reading.object_id, stem(path).lower(), reading.columns["flux"])
    return tuple(word(text or "") for text in (*texts, path.parent.name))
