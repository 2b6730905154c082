"""The output folder of ``fit``: its name, and which earlier fits in it may be replaced."""

from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..io import Reading
from ..io.file_names import stem, word
from ..power_spectrum import GPPowerSpectrumResult
from . import folders
from .console import CommandError
from .folders import FINISHED, REPORT, RESULT, UNFINISHED


def default_folder(args: Namespace, readings: Mapping[str, Reading]) -> str:
    """Name the folder after the data and the model, so that rival fits lie side by side."""
    bends = 1 if args.bends is None else args.bends
    parts = [
        word(stem(next(iter(readings.values())).path))[:80],
        *(word(text)[:20] for text in (args.band or args.flux or [])[:1] if text != "auto"),
        f"and{len(readings) - 1}" * (len(readings) > 1),
        args.model if args.model != "bending" else f"{bends}bend" + "s" * (bends != 1),
        "".join(filter(str.isdigit, args.order or "")),
        f"{args.qpo}qpo" * (args.qpo > 0),
        f"{args.sinusoid}sinusoids" if args.sinusoid > 1 else "sinusoid" * args.sinusoid,
        {True: "exposure", False: "noexposure", None: ""}[args.exposure],
        *(word(text).lower()[:20] for text in args.noise or ()),
        *(word(text).lower()[:20] for text in args.response or ()),
        *(
            flag.replace("_", "")
            for flag in ("no_lag", "lag_width", "no_own")
            if getattr(args, flag)
        ),
        *(flag for flag in ("jitter", "outliers", "offset") if getattr(args, flag)),
        "separate" * args.separate_noise,
        {"log": "", "shifted": "shifted", "none": "linear"}[args.transform],
    ]
    return "-".join(["pioran", *filter(None, parts)])


def claim(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that holds a fit, unless that was stopped before its report."""
    has_finished, has_report = (folder / FINISHED).exists(), (folder / REPORT).exists()
    if not overwrite and (folder / RESULT).exists() and (folder / UNFINISHED).exists():
        raise CommandError(
            f"{folder} holds a result and an unfinished run. Add --overwrite to go on with the "
            "run and replace the result, or choose another --output."
        )
    folders.prepare(folder, [RESULT, REPORT], overwrite or (has_finished and not has_report))
    if overwrite and has_report and (folder / RESULT).exists():
        (folder / FINISHED).unlink(missing_ok=True)


def save(result: GPPowerSpectrumResult, folder: Path, overwrite: bool) -> None:
    """Write the result, unless a run that was stopped has written the same one."""
    path = folder / RESULT
    if path.exists() and not overwrite:
        saved = GPPowerSpectrumResult.read(path)
        if not np.array_equal(saved._posterior.samples, result._posterior.samples):
            raise folders.taken(path)
        return
    try:
        if overwrite:  # no report may stand beside the result of another fit
            (folder / REPORT).unlink(missing_ok=True)
        result.write(path, overwrite=overwrite)
    except BaseException as error:
        error.add_note("The samples are stored: run the same command again to write them out.")
        raise
