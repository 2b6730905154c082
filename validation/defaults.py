"""Fits with no options, of the kinds of data on which a default can give a wrong number."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from astropy.table import Table
from common import fit_all, show, studies_parser
from stingray import Lightcurve

from stingray_pioran import (
    BendingPowerLaw,
    Constant,
    DampedRandomWalk,
    GaussianNoise,
    GPPowerSpectrumResult,
    PoissonNoise,
    simulate_lightcurve,
)

MODEL, DAY = BendingPowerLaw(), 86400
X_RAY = {"alpha_1": 0.8, "f_bend_1": 2e-4, "alpha_2": 2.3, "variance": 0.1}
QUASAR = {"f_bend_1": 1 / (2 * np.pi * 100 * DAY), "variance": 0.02}
Fit = Callable[..., Table]


def counts(level: float, size: int, seed: int, **truth: float) -> Lightcurve:
    """Count photons in adjacent bins of a finer series, which owes nothing to the likelihood."""
    time, options = 100.0 * np.arange(size), {"method": "timmer_koenig", "exposure": True}
    rate = simulate_lightcurve(MODEL, X_RAY | truth, time, error=0, seed=seed, **options).countrate
    drawn = np.random.default_rng(seed).poisson(level * rate / rate.mean())
    return Lightcurve(time, drawn, dt=100.0, skip_checks=True)


def within(table: Table, name: str, truth: float) -> int:
    return int(np.sum((table[f"{name}_p16"] < truth) & (truth < table[f"{name}_p84"])))


def slope_row(label: str, table: Table) -> dict[str, object]:
    slopes = np.array(table["alpha_2"])
    return {
        "data": label,
        "alpha_2": f"{slopes.mean():.2f} ± {slopes.std(ddof=1) / np.sqrt(len(slopes)):.2f}",
        "median alpha_2": round(np.median(slopes), 2),
        "within 68%": f"{within(table, 'alpha_2', 2.3)} of {len(table)}",
        "median f_bend_1": f"{np.median(np.array(table['f_bend_1'])):.2g}",
    }


def bins(fit: Fit) -> Table:
    """Recover a slope of 2.3 from counts, and from instantaneous values."""
    bright = [counts(1000, 500, seed) for seed in range(20)]
    time = 100.0 * np.arange(500)
    points = [
        simulate_lightcurve(MODEL, X_RAY, time, relative_error=0.03, seed=s) for s in range(20)
    ]
    faint = [counts(3, 1000, seed, variance=0.5) for seed in range(12)]
    return Table(
        [
            slope_row("1,000 counts a bin", fit("bright", bright)),
            slope_row("the same, exposure=False", fit("as-points", bright, exposure=False)),
            slope_row("instantaneous values", fit("points", points)),
            slope_row("3 counts a bin", fit("faint", faint)),
        ]
    )


def quiet(fit: Fit) -> Table:
    """Count the 95% intervals that hold the variance and the bend of quiet sources."""
    rows = []
    for variance in (1e-4, 1e-6, 1e-8):
        truth = {"alpha_1": 0.5, "f_bend_1": 0.05 / DAY, "alpha_2": 2.8, "variance": variance}
        time = DAY * np.cumsum(np.random.default_rng(0).uniform(0.3, 1.7, 300))
        curves = [simulate_lightcurve(MODEL, truth, time, seed=seed) for seed in range(10)]
        samples = fit(f"quiet-{variance}", curves, samples=True)
        ranks = {n: np.array([np.mean(s[n] < truth[n]) for s in samples]) for n in truth}
        held = {n: int(np.sum(np.abs(ranks[n] - 0.5) < 0.475)) for n in ("variance", "f_bend_1")}
        rows.append({"true variance": variance} | {f"{n}, of 10": c for n, c in held.items()})
    return Table(rows)


def quasar(seed: int, spoilt: bool) -> Lightcurve:
    """Observe 200 nights; perhaps add a point 8 errors off, 30 s from another."""
    time = DAY * np.cumsum(np.random.default_rng(seed).uniform(1, 14, 200))
    curve = simulate_lightcurve(DampedRandomWalk(), QUASAR, time, relative_error=0.015, seed=seed)
    columns = np.array([time, curve.countrate, curve.countrate_err])
    if spoilt:
        factor, place = np.exp(8 * 0.015), 100 + seed % 2
        added = columns[:, 100] * [1, factor, factor] + [30 if seed % 2 else -30, 0, 0]
        columns = np.insert(columns, place, added, axis=1)
    return Lightcurve(*columns[:2], err=columns[2], input_counts=False, skip_checks=True)


def outlier(fit: Fit) -> Table:
    """Measure how far one outlier moves each median, in standard deviations, at most in six."""
    rows = []
    for label, noise in [("default", None), ("robust", GaussianNoise(jitter=True, outliers=True))]:
        options = {
            "model": DampedRandomWalk(),
            "noise": noise,
            "n_particles": 1024,
            "min_ess": 3000,
        }
        clean, spoilt = (
            fit(f"{label}-{s}", [quasar(seed, s) for seed in range(6)], **options) for s in (0, 1)
        )
        row: dict[str, object] = {"noise": label}
        for name in ("f_bend_1", "variance", "mu", "nu", "jitter", "outlier_fraction"):
            if name in clean.colnames:
                scale = (lambda x: x) if name == "mu" else np.log
                sigma = (scale(clean[f"{name}_p84"]) - scale(clean[f"{name}_p16"])) / 2
                row[name] = round(np.max(abs(scale(spoilt[name]) - scale(clean[name])) / sigma), 2)
        rows.append(row | {"advice": sum("outliers=True" in text for text in spoilt["warnings"])})
    return Table(rows)


def constant(fit: Fit) -> Table:
    """Count the constant sources that get the warning."""
    rows = []
    for level in (2, 10, 30, 100, 1000):
        truth, time = {"mu": np.log(level / 100)}, 100.0 * np.arange(200)
        options = {"noise": PoissonNoise(), "exposure": True}
        curves = [simulate_lightcurve(Constant(), truth, time, seed=s, **options) for s in range(6)]
        table = fit(f"constant-{level}", curves)
        rows.append(
            {
                "counts a bin": level,
                "warned, of 6": sum("no variability" in text for text in table["warnings"]),
                "highest ln BF": round(table["log_bayes_factor_variable"].max(), 1),
            }
        )
    return Table(rows)


def false_alarms(fit: Fit) -> Table:
    """Count the advice given on data that the default model describes."""
    sources = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        truth = {"alpha_1": rng.uniform(0, 1.25), "f_bend_1": 10 ** rng.uniform(-2.5, -1)}
        truth |= {"alpha_2": rng.uniform(1.5, 3.5), "variance": rng.lognormal(-3, 1), "gamma_b": 3}
        times = {name: np.sort(rng.choice(2000, 50, replace=False)) / 10 for name in "ab"}
        errors = {name: rng.uniform(0.01, 0.04, 50) for name in "ab"}
        sources.append(simulate_lightcurve(MODEL, truth, times, relative_error=errors, seed=seed))
    texts = fit("false-alarms", sources)["warnings"]
    words = ["Offset", "outliers=True", "jitter=True", "shared=False", "tail of its prior"]
    return Table([{"warning": w, "of 200": sum(w in text for text in texts)} for w in words])


STUDIES = {study.__name__: study for study in (bins, quiet, outlier, constant, false_alarms)}


def main() -> None:
    arguments = studies_parser(__doc__, STUDIES, counted=False).parse_args()

    def fit(name: str, sources: list[object], samples: bool = False, **more: object) -> object:
        folder: Path = arguments.output / f"default-{name}"
        table = fit_all(sources, folder, arguments.workers, silent=True, **more)
        read = GPPowerSpectrumResult.read
        return [read(folder / path).samples for path in table["result_file"]] if samples else table

    for name in arguments.studies or STUDIES:
        print(f"\n{STUDIES[name].__doc__}")
        show(STUDIES[name](fit), arguments.output / f"defaults-{name}.ecsv")


if __name__ == "__main__":
    main()
