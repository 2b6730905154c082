"""``report``: the page of a fit that is on disk."""

from argparse import Namespace
from pathlib import Path

from astropy.units import UnitBase

from ..power_spectrum import GPPowerSpectrumResult
from ..samplers import mpi
from . import console, folders, settings
from .console import CommandError


def run(args: Namespace) -> None:
    """Read the result and write its page."""
    if mpi.rank() > 0:
        return
    unit, source = settings.freq_unit(args), folders.result_path(args.result)
    result = GPPowerSpectrumResult.read(source)
    name = folders.REPORT if source.name == folders.RESULT else f"{source.stem}.html"
    page = Path(args.output or source.parent).expanduser()
    if page.suffix.lower() not in (".html", ".htm") or page.is_dir():
        if page.is_file():
            raise CommandError(f"--output needs a folder or a name ending in .html, not {page}.")
        page = page / name
    folders.prepare(page.parent, [page.name], args.overwrite)
    write_report(result, page, unit, args)


def write_report(
    result: GPPowerSpectrumResult, page: Path, unit: UnitBase | None, args: Namespace
) -> None:
    """Run the checks, write the page and say where it is."""
    if not args.silent:
        console.note("Running the checks for the report...")
    options = {"freq_unit": unit, "redshift": args.redshift, "overwrite": args.overwrite}
    for failure in result.report(page, **options):
        console.warn(console.for_command_line(failure))
    console.say(f"Report: {page}")
