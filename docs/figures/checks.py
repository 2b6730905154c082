"""Draw a good and a bad case of each check: ``python docs/figures/checks.py``."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from stingray_pioran import (
    Approximation,
    BendingPowerLaw,
    GPPowerSpectrum,
    PioranWarning,
    Sinusoid,
    simulate_lightcurve,
)
from stingray_pioran.priors import LogNormal, Uniform

IMAGES = Path(__file__).parents[1] / "images"
TRUTH = {"alpha_1": 0.6, "f_bend_1": 0.02, "alpha_2": 2.8, "variance": 0.2}
TIMES = np.cumsum(np.random.default_rng(0).uniform(0.3, 2.7, 400))


def simulated(params: dict[str, float] = TRUTH, **options: Any) -> Any:
    return simulate_lightcurve(
        BendingPowerLaw(), params, TIMES, seed=1, relative_error=0.03, time_unit="d", **options
    )


def model(curve: Any, **options: Any) -> GPPowerSpectrum:
    return GPPowerSpectrum({"source": curve}, time_unit="d", **options)


def fitted(curve: Any, **options: Any) -> Any:
    return model(curve, **options).fit("smc", seed=1, silent=True)


def pair(name: str, good: Any, bad: Any, why: str, size: tuple[float, float] = (11, 4.4)) -> None:
    """Draw two checks, or two plotting methods of results, side by side."""
    fig, buffer = Figure(size, layout="constrained"), io.BytesIO()
    halves = fig.subfigures(1, 2, wspace=0.04)
    for half, case, title in zip(halves, (good, bad), ("Good", f"Bad: {why}"), strict=True):
        half.suptitle(title, fontweight="bold")
        if callable(case):  # its legend needs a place below the title
            case(fig=half.subfigures(2, height_ratios=[1, 14])[1])
        else:
            case.plot(half)
    fig.savefig(buffer, dpi=90)
    small = Image.open(buffer).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(IMAGES / f"checks_{name}.png", optimize=True)


def main() -> None:
    warnings.simplefilter("ignore", PioranWarning)  # the bad cases earn them
    IMAGES.mkdir(exist_ok=True)
    curve, coarse = simulated(), Approximation(n_components=6)
    gps, good = model(curve), fitted(curve)

    gaussian = simulated(TRUTH | {"mu": 1.2, "f_bend_1": 0.3, "variance": 0.15}, transform=None)
    log_normal = simulated(TRUTH | {"f_bend_1": 0.3})
    fluxes = [model(one).flux_distribution() for one in (log_normal, gaussian)]
    pair("fluxes", *fluxes, "the logarithm skews these fluxes", (11, 2.8))
    few = model(curve, approximation=coarse).check_approximation()
    pair("approximation", gps.check_approximation(), few, "six components", (11, 4.8))
    quiet = model(curve, priors={"variance": LogNormal(-10, 0.5)}).prior_predictive()
    pair("prior", gps.prior_predictive(), quiet, "too little variance", (11, 5))

    narrow = fitted(curve, priors={"alpha_2": Uniform(1.3, 2.2)})
    pair("posterior", good.plot_posterior, narrow.plot_posterior, "alpha_2 ends at 2.2")
    rough = fitted(curve, approximation=coarse).posterior_psd()
    pair("spectrum", good.posterior_psd(), rough, "six components", (11, 3.8))
    signal = {"amplitude": 0.04, "period": 4.7, "phase": 0.0}
    periodic = fitted(simulated(TRUTH | signal, mean=Sinusoid())).lomb_scargle_check()
    pair("lomb_scargle", good.lomb_scargle_check(), periodic, "a sinusoid of 4.7 d", (11, 4.8))
    shallow = fitted(curve, priors={"alpha_2": 1.5})
    pair("residuals", good.residuals(), shallow.residuals(), "alpha_2 fixed at 1.5")
    stiff = fitted(curve, priors={"alpha_2": 4, "f_bend_1": 0.003, "nu": 1, "variance": 1e-3})
    time = np.linspace(100, 250, 500)
    pair("prediction", good.predict(time), stiff.predict(time), "too smooth a spectrum", (11, 3))


if __name__ == "__main__":
    main()
