"""``significance``: the p-value of a QPO, a period or a bend, from two fits that are on disk."""

from argparse import Namespace
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path

from astropy.table import Table
from astropy.units import UnitBase
from matplotlib.figure import Figure

from ..batch.identity import digest
from ..batch.pools import DaskClient
from ..likelihood_ratio import Significance, significance
from ..plots.significance import SIZE
from ..power_spectrum import GPPowerSpectrumResult
from ..samplers import mpi
from ..storage.atomic import atomically
from ..storage.fingerprint import fingerprint
from ..summary import as_freq_unit
from ..units import time_unit_for
from . import console, folders, settings
from .executors import open_executor

TABLE, FIGURE = "significance.ecsv", "significance.png"


def run(args: Namespace) -> None:
    """Run the simulations that are not done yet, and write the p-value, a table and a plot."""
    with open_executor(args) as executor:
        if mpi.rank() == 0:
            _run(args, executor)


def _run(args: Namespace, executor: Executor | DaskClient | None) -> None:
    unit = settings.freq_unit(args)
    paths = [folders.result_path(text) for text in (args.null, args.alternative)]
    null, alternative = map(GPPowerSpectrumResult.read, paths)
    stem = paths[1].parent if paths[1].name == folders.RESULT else paths[1].with_suffix("")
    folder = Path(args.output or f"{stem.absolute()}-significance").expanduser()
    _claim(folder, null, alternative, args.overwrite)
    try:
        test = significance(
            null,
            alternative,
            args.simulations,
            seed=args.seed,
            executor=executor,
            n_workers=args.workers,
            output_dir=folder,
            silent=args.silent,
        )
    except KeyboardInterrupt as error:
        error.add_note("Run the same command again to go on with the remaining simulations.")
        raise
    console.say_pairs(_lines(test, as_freq_unit(null._problem, unit)))
    table, figure = test.to_astropy_table(), Figure(SIZE, layout="constrained")
    table.meta["fits"] = _identity(null, alternative)
    test.plot(figure, unit)
    with atomically(folder / TABLE, overwrite=True) as temporary:
        table.write(temporary, format="ascii.ecsv", overwrite=True)
    folders.save_figure(figure, folder / FIGURE)
    console.say(f"\nTable: {folder / TABLE}\nFigure: {folder / FIGURE}")


def _identity(*results: GPPowerSpectrumResult) -> str:
    return digest([fingerprint(result._problem) for result in results])


def _claim(
    folder: Path, null: GPPowerSpectrumResult, alternative: GPPowerSpectrumResult, overwrite: bool
) -> None:
    """Refuse a folder that holds the test of other fits. That of the same ones is extended."""
    is_ours = False
    with suppress(OSError, ValueError):
        stored = Table.read(folder / TABLE, format="ascii.ecsv").meta
        is_ours = stored.get("fits") == _identity(null, alternative)
    folders.prepare(folder, [TABLE, FIGURE], overwrite or is_ours)


def _lines(test: Significance, unit: UnitBase) -> dict[str, str]:
    lines = {"tested": ", ".join(test.tested), "gain in ln L": f"{test.gain:.2f}"}
    if test.frequency is not None:
        freq = (test.frequency * test.freq_unit).to(unit)
        lines["found at"] = f"{freq:.4g}, or {(1 / freq).to(time_unit_for(unit)):.4g}"
    reused = f" ({test.n_reused} from an earlier run)" * bool(test.n_reused)
    lines["simulations"] = f"{test.n_exceeding} of {test.n_simulations} gain as much{reused}"
    return lines | {"seed": str(test.seed), "p-value": test._p_text}
