"""Adjacent bins with a slope of 2.2, fitted as instants and as averages."""

import numpy as np
from astropy.table import Table
from common import add_lightcurves, fit_all, interval, parser, show

from stingray_pioran import BendingPowerLaw, simulate_lightcurve

TRUTH = {"alpha_1": 0.5, "f_bend_1": 3e-4, "alpha_2": 2.2, "variance": 0.05, "nu": 1.0}
REAL = "ngc4051_xmm.dat"


def bins(seed: int) -> object:
    """Average a 20 times finer series, which owes nothing to the likelihood's bin formulas."""
    times = 100.0 * np.arange(1000)
    options = {"method": "timmer_koenig", "oversample": 20, "exposure": True}
    return simulate_lightcurve(
        BendingPowerLaw(), TRUTH, times, relative_error=0.01, seed=seed, **options
    )


def recovery(table: Table, name: str) -> tuple[str, str]:
    """Give the mean of the medians with its error, and how many 68% intervals hold the truth."""
    medians = np.array(table[name])
    inside = np.sum((table[f"{name}_p16"] < TRUTH[name]) & (TRUTH[name] < table[f"{name}_p84"]))
    error = medians.std(ddof=1) / np.sqrt(len(medians))
    return f"{medians.mean():.3g} ± {error:.2g}", f"{inside} of {len(table)}"


def main() -> None:
    options = parser(__doc__)
    add_lightcurves(options, REAL)
    arguments = options.parse_args()
    sources = {f"simulation {seed}": bins(seed) for seed in range(20)}
    if arguments.lightcurves:
        sources["NGC 4051"] = arguments.lightcurves / REAL
    simulated, real = Table({"parameter": list(TRUTH), "truth": list(TRUTH.values())}), Table()
    real["parameter"] = [*TRUTH, "ln Z"]
    for exposure in (False, True):
        label = f"exposure={exposure}"
        table = fit_all(
            sources,
            arguments.output / f"exposure-{exposure}".lower(),
            arguments.workers,
            exposure=exposure,
            read_options={"time_unit": "s"},
        )
        simulated[label], simulated[f"{label}, within 68%"] = zip(
            *(recovery(table[:20], name) for name in TRUTH), strict=True
        )
        evidence = f"{table[-1]['log_evidence']:.2f} ± {table[-1]['log_evidence_err']:.2f}"
        real[label] = [*(interval(table[-1], name) for name in TRUTH), evidence]
    show(simulated, arguments.output / "exposure.ecsv")
    if arguments.lightcurves:
        print("\nNGC 4051")
        show(real, arguments.output / "exposure-ngc4051.ecsv")


if __name__ == "__main__":
    main()
