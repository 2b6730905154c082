"""``fit``: from files to a table, a result file and a report."""

import shlex
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from astropy import units
from astropy.units import UnitBase

from ..io import Reading
from ..likelihood.description import description
from ..power_spectrum import GPPowerSpectrum, GPPowerSpectrumResult
from ..samplers import mpi
from ..samplers.store import FRESH_START
from . import console, files, settings, values
from .console import CommandError
from .fit_folder import claim, default_folder, save
from .folders import FINISHED, REPORT, RESULT, UNFINISHED
from .parser import PROGRAM
from .report import write_report
from .summary import say_estimates


def run(args: Namespace) -> None:
    """Check all that can be checked, sample, and write the files."""
    with _on_all_ranks():
        unit, options = settings.freq_unit(args), settings.sampler_options(args)
        readings, gps = _set_up(args, unit)
        folder = Path(args.output or default_folder(args, readings)).expanduser()
        if mpi.rank() == 0:
            claim(folder, args.overwrite)
    if not args.silent:
        _introduce(readings, gps, unit)
    result = _sample(gps, folder, args, options)
    if mpi.rank() > 0:
        return
    save(result, folder, args.overwrite)
    if not args.silent:
        console.say()
    say_estimates(result, unit, args.redshift)
    console.say(f"\n{verdict(result)}\n\nResult: {folder / RESULT}")
    try:
        write_report(result, folder / REPORT, unit, args)
    except BaseException as error:
        again = f"{PROGRAM} report {shlex.quote(str(folder))}"
        error.add_note(f"The fit is safe in {folder / RESULT}. For its report, run: {again}")
        raise


def verdict(result: GPPowerSpectrumResult) -> str:
    """Put the evidence and the sampler's health in a line."""
    state = "converged" if result.converged else "NOT CONVERGED"
    line = f"{result.sampler}, seed {result.seed}, {result.ess:.0f} effective samples, {state}"
    if result.log_evidence is None:
        return line
    return f"ln Z = {result.log_evidence:.2f} ± {result.log_evidence_err:.2f} ({line})"


def _set_up(args: Namespace, unit: UnitBase | None) -> tuple[dict[str, Reading], GPPowerSpectrum]:
    scales = values.assignments("--scale", args.scale, values.quantity, "swift=12")
    readings = files.read_instruments(args, args.files)
    model = settings.model_settings(args, list(readings))
    model["responses"] = settings.responses(args, list(readings))
    if unit not in (None, units.Hz) or any(r.time_unit != "s" for r in readings.values()):
        settings.warn_of_plain_numbers(model)
    gps = GPPowerSpectrum({k: r.lightcurve for k, r in readings.items()}, scales=scales, **model)
    return readings, gps


def _introduce(
    readings: Mapping[str, Reading], gps: GPPowerSpectrum, unit: UnitBase | None
) -> None:
    lines = description(gps._problem)
    band = units.Quantity([gps.approximation.f_min, gps.approximation.f_max], "Hz").to(unit or "Hz")
    lines["frequencies"] = f"{band[0].value:.3g} to {band[1]:.3g}"
    sources = (
        f"{name}: {len(reading.lightcurve.time)} points from {reading.path}"
        for name, reading in readings.items()
    )
    lines["data"] = "; ".join(sources)
    console.say_pairs(lines)


def _sample(
    gps: GPPowerSpectrum, folder: Path, args: Namespace, options: dict[str, Any]
) -> GPPowerSpectrumResult:
    common = {"seed": args.seed, "n_threads": args.threads, "silent": args.silent}
    stored = [folder / name for name in (FINISHED, UNFINISHED)]
    if not args.silent and any(path.exists() for path in stored):
        console.note(f"Found a stored run in {folder}; it is resumed if it is of this fit.")
    try:
        try:
            return gps.fit(args.sampler, output_dir=folder, **common, **options)
        except (ValueError, OSError) as error:
            cause, refused, _ = str(error).partition(f" {FRESH_START}")
            if not refused:
                raise
            if not args.overwrite:
                resume = "Repeat that run's options to resume it, choose"
                first = "Choose" if isinstance(error, OSError) else resume  # OSError: it is damaged
                raise CommandError(
                    f"{cause}\n{first} another --output, or discard it with --overwrite."
                ) from None
        for path in stored if mpi.rank() == 0 else ():
            path.unlink(missing_ok=True)
        return gps.fit(args.sampler, output_dir=folder, **common, **options)
    except BaseException as error:
        if console.is_interrupt(error):
            error.add_note("Run the same command again to resume.")
        raise


@contextmanager
def _on_all_ranks() -> Iterator[None]:
    """Under MPI, make an error of one process that of all; the others would wait for ever."""
    if mpi.size() == 1:
        yield
        return
    world, message = mpi._world(), None
    try:
        yield
    except Exception as error:
        message = console.describe(error)
    if failure := next(filter(None, world.allgather(message)), None):
        raise CommandError(failure)
