"""Remake the overview figure of the first fit, which the README shows too."""

from pathlib import Path

import numpy as np

from stingray_pioran import BendingPowerLaw, simulate_lightcurve

truth = {"alpha_1": 0.9, "f_bend_1": 4e-7, "alpha_2": 2.8, "variance": 0.1}
times = np.arange(0, 1000, 0.25) * 86400
lc = simulate_lightcurve(BendingPowerLaw(), truth, times, n_points=400, n_gaps=2, seed=1)
figure = lc.gp_power_spectrum(sampler="smc", seed=1).plot(freq_unit="1/d")
figure.savefig(Path(__file__).parents[1] / "images" / "first_fit.png", dpi=80)
