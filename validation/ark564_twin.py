"""A SIMULATED twin of the paper's Ark 564 soft-band data, fitted with the paper's three models."""

from datetime import date
from typing import Any

import numpy as np
from astropy.table import Table
from common import SEED, fit_all, interval, log_bayes_factor, parser, show

from stingray_pioran import Approximation, BendingPowerLaw, simulate_lightcurve

#: The dates of the XMM-Newton observations, and their numbers of 150 s bins.
EPOCHS = {
    "2000-06-17": 70,
    "2005-01-05": 654,
    "2011-05-24": 393,
    "2011-05-30": 369,
    "2011-06-05": 366,
    "2011-06-11": 445,
    "2011-06-17": 368,
    "2011-06-25": 367,
    "2011-06-29": 384,
    "2011-07-01": 368,
    "2018-12-03": 695,
    "2018-12-11": 679,
}
#: The paper's "Double (steep)" medians for 0.3 to 1.5 keV. Frequencies are per day.
TRUTH = {
    "alpha_1": 0.44,
    "f_bend_1": 0.50,
    "alpha_2": 1.60,
    "f_bend_2": 138.45,
    "alpha_3": 4.55,
    "variance": 0.11,
    "nu": 0.75,
    "mu": 3.06,
    "gamma_swift": 12.0,
}
MODELS = {"single": (1, "sho"), "double": (2, "sho"), "double-steep": (2, "drw_celerite")}
ORBIT = 96 / 1440


def day(text: str) -> int:
    return (date.fromisoformat(text) - date(2000, 1, 1)).days


def twin() -> Any:
    """Simulate the twelve epochs, and 100 Swift visits of three orbits from 2005 to 2022."""
    rng = np.random.default_rng(SEED)
    xmm = np.concatenate([day(d) + np.arange(n) * 150 / 86400 for d, n in EPOCHS.items()])
    visits = rng.choice(np.arange(day("2005-04-01"), day("2022-04-01")), 99, replace=False)
    # As in the real data, one visit falls within an XMM-Newton observation.
    visits = np.append(visits, day("2018-12-03")) + rng.uniform(0, 0.7, 100)
    swift = np.sort((visits[:, None] + ORBIT * np.arange(3)).ravel())
    return simulate_lightcurve(
        BendingPowerLaw(n_bends=2),
        TRUTH,
        {"xmm": xmm, "swift": swift},
        relative_error={"xmm": 0.02, "swift": 0.04},
        # Twice the fits' number of components follows the model's spectrum more closely.
        approximation=Approximation("drw_celerite", 60, s_low=20),
        time_unit="d",
        seed=rng,
    )


def main() -> None:
    arguments = parser(__doc__).parse_args()
    sources, fits = {"simulated Ark 564": twin()}, {}
    table = Table({"parameter": [*TRUTH, "ln BF", "CPU seconds", "status"]})
    table["truth"] = [*map(str, TRUTH.values()), "", "", ""]
    for name, (n_bends, basis) in MODELS.items():
        fit = fits[name] = fit_all(
            sources,
            arguments.output / f"ark564-twin-{name}",
            arguments.workers,
            model=BendingPowerLaw(n_bends),
            approximation=Approximation(basis, 30, s_low=20),
            scales={"swift": 12.0},
            time_unit="d",
        )
        factor, error = log_bayes_factor(fit, fits["single"])
        table[name] = [
            *(interval(fit[0], parameter) for parameter in TRUTH),
            f"{factor[0]:.1f} ± {error[0]:.1f}" * (name != "single"),
            f"{fit.meta['cpu_time']:.0f}",
            fit["status"][0],
        ]
    print(f"Simulated data, {fit['n_points'][0]} points")
    show(table, arguments.output / "ark564-twin.ecsv")


if __name__ == "__main__":
    main()
