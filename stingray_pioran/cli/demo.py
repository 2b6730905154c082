"""``demo``: a simulated source, fitted and set beside the truth."""

import shlex
from argparse import Namespace
from pathlib import Path

import numpy as np
from astropy.units import UnitBase
from matplotlib.figure import Figure
from stingray import Lightcurve

from ..io.time_format import DAY
from ..models import BendingPowerLaw
from ..plots import overview
from ..power_spectrum import GPPowerSpectrum, GPPowerSpectrumResult
from ..samplers import mpi
from ..simulate import simulate_lightcurve
from ..storage.atomic import atomically
from ..summary import summarise
from . import console, folders, settings
from .fit import verdict
from .folders import REPORT, RESULT
from .parser import PROGRAM
from .report import write_report

_TRUTH = {
    "alpha_1": 0.8,
    "f_bend_1": 5e-5,
    "alpha_2": 2.8,
    "variance": 0.1,
    "nu": 1.0,
    "mu": 2.0,
    "gamma_monitor": 8.0,
}
_FIGURE = "overview.png"
_DATA = {name: f"simulated_{name}.csv" for name in ("stare", "monitor")}
_EPOCH = 60000


def run(args: Namespace) -> None:
    """Simulate, fit and write. An earlier demo in the folder is replaced."""
    if mpi.rank() > 0:
        return
    unit, folder = settings.freq_unit(args), Path(args.output or "pioran-demo").expanduser()
    args.overwrite |= all((folder / name).is_file() for name in _DATA.values())
    folders.prepare(folder, [RESULT, REPORT, _FIGURE, *_DATA.values()], args.overwrite)
    console.say("These data are SIMULATED: an active galaxy with one bend in its power spectrum,")
    console.say("seen in one long stare and in snapshots by a smaller telescope.\n")
    if not args.silent:
        console.note("Fitting. The first run also compiles the engine, which is then kept.")
    curves = _simulate(args.seed)
    for name, curve in curves.items():
        _write_curve(curve, folder / _DATA[name])
    gps = GPPowerSpectrum(curves)
    gps._remarks = ("These data are simulated.", *gps._remarks)
    result = gps.fit("smc", seed=args.seed, silent=args.silent, mpi=False)
    result.write(folder / RESULT, overwrite=True)

    table = result.summary(unit)
    truth = summarise(gps._problem, np.array([[_TRUTH[name] for name in gps.param_names]]), unit)
    table.add_column(truth["median"], name="truth", index=1)
    console.say_table(table)
    console.say(f"\n{verdict(result)}")
    console.say("The truth should lie between p16 and p84 for about two parameters in three.")
    console.say(f"\nResult: {folder / RESULT}")
    _write_figure(result, unit, folder / _FIGURE)
    write_report(result, folder / REPORT, unit, args)
    paths = shlex.join(str(folder / name) for name in _DATA.values())
    again = f"{PROGRAM} fit {paths} --no-exposure --model drw"
    console.say(f"\nTo try another model on these data, which are instantaneous values:\n  {again}")


def _simulate(seed: int) -> dict[str, Lightcurve]:
    rng = np.random.default_rng(seed)
    snapshots = (np.arange(100) * 0.3 + rng.uniform(0, 0.25, 100)) * DAY
    times = {"stare": 12 * DAY + np.arange(200) * 600.0, "monitor": snapshots.round()}
    noise = {"stare": 0.02, "monitor": 0.05}
    return simulate_lightcurve(BendingPowerLaw(), _TRUTH, times, relative_error=noise, seed=rng)


def _write_curve(curve: Lightcurve, path: Path) -> None:
    rows = np.transpose([_EPOCH + curve.time / DAY, curve.countrate, curve.countrate_err])
    with atomically(path, overwrite=True) as temporary:
        header = "# Simulated by stingray-pioran demo\nMJD,rate,error"
        np.savetxt(temporary, rows, ["%.8f", "%.6g", "%.4g"], ",", header=header, comments="")


def _write_figure(result: GPPowerSpectrumResult, unit: UnitBase | None, path: Path) -> None:
    figure = result.plot(freq_unit=unit, fig=Figure(overview.SIZE, layout="constrained"))
    figure.suptitle("Simulated data")
    folders.save_figure(figure, path, dpi=130)
    console.say(f"Figure: {path}")
