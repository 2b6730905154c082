"""``lags``: from the bands of a campaign to a table of lags and its figure."""

import shlex
from argparse import Namespace
from pathlib import Path

from matplotlib.figure import Figure
from stingray import Lightcurve

from ..io import read_lightcurves
from ..lags import LagTable, band_folder, fit_lags
from ..models import Band
from ..plots.lags import SIZE, positions
from ..publishing.prose import frame
from ..samplers import mpi
from ..samplers.store import FRESH_START
from . import console, files, folders, settings, values
from .console import CommandError
from .parser import PROGRAM

TABLE, FIGURE = "lags.ecsv", "lags.png"


def run(args: Namespace) -> None:
    """Check all that can be checked, fit each pair, and write the files."""
    if mpi.size() > 1:
        raise CommandError("lags uses the cores of one machine. Run it without mpiexec.")
    unit, options = settings.freq_unit(args), settings.sampler_options(args)
    wavelengths = values.assignments("--wavelength", args.wavelength, values.quantity, "u=3465")
    curves = _read(args)
    positions(list(curves), wavelengths or None)
    model = settings.model_settings(args, list(curves))
    settings.warn_of_plain_numbers(model)
    folder = Path(args.output or "pioran-lags").expanduser()
    folders.prepare(folder, [TABLE, FIGURE], args.overwrite)
    places = {band: band_folder(folder, band, curves) for band in curves}
    for place in places.values() if args.overwrite else ():
        for name in (folders.FINISHED, folders.UNFINISHED):
            (place / name).unlink(missing_ok=True)
    try:
        table = fit_lags(
            curves,
            reference=args.reference,
            responses=Band(width=args.lag_width, own=not args.no_own),
            sampler=args.sampler,
            seed=args.seed,
            output_dir=folder,
            n_threads=args.threads,
            freq_unit=unit,
            redshift=args.redshift,
            silent=args.silent,
            **model,
            **options,
        )
    except (ValueError, OSError) as error:
        cause, refused, _ = str(error).partition(f" {FRESH_START}")
        if refused:
            raise CommandError(f"{cause} Choose another --output, or add --overwrite.") from None
        raise
    except KeyboardInterrupt as error:
        error.add_note("Run the command again, without --overwrite, to resume.")
        raise
    for band, result in table.results.items():
        (places[band] / folders.REPORT).unlink(missing_ok=True)  # it would be of another fit
        result.write(places[band] / folders.RESULT, overwrite=True)
    figure = Figure(SIZE, layout="constrained")
    table.plot(figure, wavelengths=wavelengths or None)
    folders.save_figure(figure, folder / FIGURE)
    table.write(folder / TABLE, overwrite=True)
    _say(table, folder, places[table["band"][0]], args.redshift)


def _read(args: Namespace) -> dict[str, Lightcurve]:
    """Take a curve from each file; or from one file, the bands that are named or else all."""
    paths = args.files
    if len(paths) == 1:
        paths = paths * max(len(args.band or ()), len(args.flux or ()), 1)
    if len(paths) > 1:
        return {k: one.lightcurve for k, one in files.read_instruments(args, paths).items()}
    if args.name:
        raise CommandError("The bands of one file keep their own names, so leave --name out.")
    return read_lightcurves(paths[0], **files.read_options(args, 1)[0])


def _say(table: LagTable, folder: Path, example: Path, redshift: float | None) -> None:
    console.say(f"Lags behind {table.meta['reference']}:")
    console.say_table(table[[name for name in table.colnames if name not in ("seed", "warnings")]])
    if redshift is not None:
        console.say(frame(redshift))
    console.say(f"\nTable: {folder / TABLE}\nFigure: {folder / FIGURE}")
    console.say(f"For a band's checks, run: {PROGRAM} report {shlex.quote(str(example))}")
