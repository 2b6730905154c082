"""Injected QPOs and pure red noise, each fitted with and without a QPO."""

from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import Table
from common import add_lightcurves, fit_all, interval, log_bayes_factor, parser, show

from stingray_pioran import QPO, BendingPowerLaw, simulate_lightcurve

CONTINUUM = {"alpha_1": 0.8, "f_bend_1": 2e-4, "alpha_2": 2.3, "variance": 0.05}
INJECTED = {"qpo_frequency": 1e-3, "qpo_q": 10, "qpo_variance": 0.005}
REAL = "1es1927_xmm_pn_0915390701_2-10keV.lc"


def curve(seed: int, with_qpo: bool) -> Any:
    return simulate_lightcurve(
        BendingPowerLaw() + QPO() if with_qpo else BendingPowerLaw(),
        CONTINUUM | INJECTED if with_qpo else CONTINUUM,
        100.0 * np.arange(450),
        n_gaps=2,
        n_points=300,
        method="timmer_koenig",
        relative_error=0.03,
        seed=seed,
    )


def search(sources: Any, stem: Path, workers: int | None, **options: Any) -> Table:
    """Tabulate the QPO's parameters, and the Bayes factor for it."""
    plain = fit_all(sources, stem / "without", workers, **options)
    with_qpo = fit_all(sources, stem / "with", workers, model=BendingPowerLaw() + QPO(), **options)
    table = with_qpo["name", "status"]
    table["ln BF"], table["error"] = log_bayes_factor(with_qpo, plain)
    for name in (*INJECTED, "alpha_2"):
        table[name] = [interval(row, name) for row in with_qpo]
    table["alpha_2 without"] = [interval(row, "alpha_2") for row in plain]
    table["ln BF"].format = table["error"].format = ".2f"
    show(table, stem.with_suffix(".ecsv"))
    return table


def main() -> None:
    options = parser(__doc__)
    add_lightcurves(options, REAL)
    arguments = options.parse_args()
    sources = {f"injected {seed}": curve(seed, True) for seed in range(5)}
    sources |= {f"red noise {seed}": curve(seed, False) for seed in range(5, 25)}
    null = search(sources, arguments.output / "qpo", arguments.workers)["ln BF"][5:]
    print(f"Red noise: ln BF from {null.min():.2f} to {null.max():.2f}. Injected: {INJECTED}.")
    if arguments.lightcurves:
        real = {"1ES 1927+654": arguments.lightcurves / REAL}
        search(real, arguments.output / "qpo-1es1927", arguments.workers, exposure=True)


if __name__ == "__main__":
    main()
