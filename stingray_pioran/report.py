"""One HTML page that holds a fit and all its checks, and needs no other file."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from html import escape
from typing import Any, Protocol

from matplotlib.figure import Figure

from . import markup
from .checks import ApproximationCheck, PriorPredictive
from .checks.aligned_data import densest_stretch
from .checks.findings import Finding, of_grid, of_periodogram, of_residuals, of_stationarity
from .checks.normalisation import usual_norm
from .plots import lags, overview, parameters, stationarity
from .plots.common import PAGE
from .plots.prior_predictive import draw_prior_predictive
from .publishing.prose import frame
from .result import BaseResult
from .storage.atomic import atomically
from .typing import PathLike, UnitLike
from .units import readable_time_unit

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .8rem 0 }
th, td { padding: .2rem 1.4rem .2rem 0; text-align: left; vertical-align: top;
         white-space: pre-wrap; overflow-wrap: anywhere; border-bottom: 1px solid #eee }
td:first-child { min-width: 8rem }
figure { margin: 0; break-inside: avoid }
img { max-width: 100%; height: auto }
figcaption { color: #444 }
pre { white-space: pre-wrap; font-size: .8rem; background: #f5f5f5; padding: .6rem;
      user-select: all }
summary { cursor: pointer }
"""
_OTHERWISE_OBSERVED = " The other sections are in the observed frame, except the text for a paper."
_HOW_TO_READ = {
    "Overview": "The light curve, the spectrum and the two main checks. Each is explained below.",
    "Power spectrum": "The one-sided spectrum. The dashed model should lie on the median. Where "
    "the spectrum is below every noise level, it rests on the model more than on the data.",
    "Frequency times power": "The same spectrum times frequency. Equal heights hold equal "
    "variance in a decade.",
    "Lomb-Scargle check": "The binned data should mostly lie within the bands of light curves "
    "drawn from the fit; the sampling distorts both alike. Below, a peak above the dashed line "
    "is a signal that the model lacks.",
    "Light curve": "The source's flux given the data. The bands leave out the measurement noise, "
    "and widen in the gaps. A triangle marks the place of any close-up.",
    "Residuals": "Each point's error of prediction from those before it. These should be white "
    "and N(0, 1), with about 1 lag in 20 outside the band.",
    "The paper's residuals": "The data less the conditioned curve, over the errors. Look for "
    "outliers and trends only: these are narrow and anticorrelated even under the true model.",
    "Stationarity": "The power of the innovations in segments of the curve, in all and on three "
    "time-scales. About 1 point in 20 should lie outside the pale band. A change where the "
    "sampling or the instrument changes can also mean a wrong spectrum or wrong errors.",
    "Bands": "Each band without its gain and its lag, over the process that all share. What is "
    "left between a band and the line is its own variability and its noise.",
    "Posterior and prior": "A posterior that follows its prior was not measured. One that is "
    "concentrated at the prior's edge is a limit.",
    "Corner plot": "The contours hold 68% and 95% of the samples. A long ridge means that only a "
    "combination of two parameters is measured.",
    "Chains": "The chains should overlap and look like noise, with R-hat below 1.01.",
    "Approximation at the posterior": "The ratio should be near 1 between the vertical lines. "
    "The boxes show quartiles and extremes over the draws.",
    "Approximation over the prior": "The same for all that the priors allow.",
    "Prior predictive": "Spectra and light curves drawn from the priors. The data should look "
    "like a possible one.",
    "Flux distribution": "The fitted values should be roughly Gaussian (dashed): the logarithm "
    "under the log transform, and otherwise the flux. Red noise makes any histogram lumpy.",
}


class PriorChecks(Protocol):
    """The checks that need no posterior, as `GPPowerSpectrum` offers them."""

    def check_approximation(self) -> ApproximationCheck:
        """Compare the approximation with the model, over draws from the prior."""

    def prior_predictive(self) -> PriorPredictive:
        """Draw spectra and light curves from the prior."""


#: Draws on a figure, and returns what was found, or anything else for nothing.
_Draw = Callable[[Figure], object]


def write_report(
    result: BaseResult,
    gps: PriorChecks,
    path: PathLike,
    freq_unit: UnitLike | None,
    redshift: float | None,
    overwrite: bool,
) -> tuple[str, ...]:
    """Write the whole page for a result, or nothing. Return what its checks found wrong."""
    fit, summary = result._fit, result.summary(freq_unit, redshift=redshift)
    with atomically(path, overwrite=overwrite) as temporary:
        title = escape(f"Power spectrum of {', '.join(fit.problem.series.names)}")
        sections = [_section(*figure) for figure in _figures(result, gps, freq_unit)]
        failures = tuple(failure for _, failure in sections if failure)
        prior, instruments = fit.problem.prior, fit.problem.series.instruments
        sources = [(f"source of {one.name}", one.source) for one in instruments if one.source]
        parts = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
            markup.table([*sources, *result._description().items()]),
            "<h2>Warnings</h2>",
            *([markup.warning(text) for text in result.warnings + failures] or ["<p>None.</p>"]),
            "<h2>Estimates</h2>",
            f"<p>{frame(redshift)}{_OTHERWISE_OBSERVED * (redshift is not None)}</p>",
            markup.estimates(summary),
            markup.table(result._to_quote(freq_unit, redshift).items()),
            "<h2>Priors</h2>",
            markup.table((name, prior.describe(name)) for name in prior),
            *(section for section, _ in sections),
            "<h2>Sampler diagnostics</h2>",
            markup.table((key, _text(value)) for key, value in result.diagnostics.items()),
            *_for_a_paper(result, freq_unit, redshift),
            "<h2>Versions of the fit</h2>",
            markup.table(fit.versions.items()),
            "</body></html>\n",
        ]
        temporary.write_text("\n".join(parts), encoding="utf-8", errors="backslashreplace")
    return failures


def _for_a_paper(
    result: BaseResult, unit: UnitLike | None, redshift: float | None
) -> Iterator[str]:
    yield "<h2>For a paper</h2>"
    yield f"<p>{escape(result.methods(unit, redshift=redshift))}</p>"
    for title, text in {
        "That paragraph in LaTeX": result.methods(unit, redshift=redshift, latex=True),
        "Its references in BibTeX": result.bibtex(),
        "The estimates in LaTeX": result.to_latex(unit, redshift=redshift),
    }.items():
        yield f"<details><summary>{title}</summary><pre>{escape(text)}</pre></details>"


def _figures(
    result: BaseResult, gps: PriorChecks, unit: UnitLike | None
) -> Iterator[tuple[str, tuple[float, float], _Draw]]:
    """Yield each figure's title, its size in inches, and what draws it."""
    problem, count = result._problem, len(result._problem.prior.names)
    psd = cache(lambda: result.posterior_psd(norm=usual_norm(problem)))
    curve = cache(lambda: result.predict(n_draws=overview.N_DRAWS))
    scargle, residuals = cache(result.lomb_scargle_check), cache(result.residuals)
    close_up = densest_stretch(problem.series.time) is not None

    # A figure shows times in the inverse of the frequency unit that it is given.
    time_as = unit or readable_time_unit(problem.series.time_unit, problem.scales.duration) ** -1

    def of(
        make: Callable[[], Any],
        says: Callable[[Any], Finding] | None = None,
        shown: UnitLike | None = unit,
        **how: Any,
    ) -> _Draw:
        def draw(fig: Figure) -> Finding | None:
            check = make()
            check.plot(fig, shown, **how)
            return says(check) if says else None

        return draw

    def together(fig: Figure) -> None:
        overview.draw_overview(
            curve, psd, scargle, residuals, unit, fig, has_close_up=close_up, time_as=time_as
        )

    def prior(fig: Figure) -> None:
        draw_prior_predictive(gps.prior_predictive(), fig, unit, time_as)

    periodogram, white = partial(of_periodogram, unit=unit), partial(of_residuals, unit=time_as)
    of_times = partial(of, shown=time_as)
    yield "Overview", overview.SIZE, together
    yield "Power spectrum", (PAGE, 4.5), of(psd)
    yield "Frequency times power", (PAGE, 4.5), of(psd, times_freq=True)
    yield "Lomb-Scargle check", (PAGE, 5), of(scargle, periodogram)
    yield "Light curve", (PAGE, 5 if close_up else 3), of_times(curve)
    yield "Residuals", (PAGE, 4.6), of_times(residuals, white)
    yield "The paper's residuals", (PAGE, 4.6), of_times(residuals, kind="standardised")
    changes = of_times(result.stationarity_check, lambda check: of_stationarity(check, time_as))
    yield "Stationarity", stationarity.SIZE, changes
    if problem.has_bands:
        yield "Bands", lags.BANDS_SIZE, lambda fig: result.plot_bands(fig=fig, freq_unit=time_as)
    for name in [one.name for one in problem.observations.instruments if one.is_band]:
        own = partial(result.predict, instrument=name, n_draws=overview.N_DRAWS)
        yield f"Light curve of {name}", (PAGE, 5 if close_up else 3), of_times(own)
        yield (
            f"Lomb-Scargle check of {name}",
            (PAGE, 5),
            of(partial(result.lomb_scargle_check, instrument=name), periodogram),
        )
        yield (
            f"Residuals of {name}",
            (PAGE, 4.6),
            of_times(partial(result.residuals, instrument=name), white),
        )
    for title, size, method in [
        ("Posterior and prior", parameters.posterior_size, result.plot_posterior),
        ("Corner plot", parameters.corner_size, result.plot_corner),
        *[("Chains", parameters.trace_size, result.plot_trace)] * bool(result._posterior.n_chains),
    ]:
        yield title, size(count), lambda fig, method=method: method(fig=fig, freq_unit=unit)  # type: ignore[misc]
    if problem.covariance.grid is not None:
        yield "Approximation at the posterior", (PAGE, 5), of(result.check_approximation, of_grid)
        yield "Approximation over the prior", (PAGE, 5), of(gps.check_approximation, of_grid)
    yield "Prior predictive", (PAGE, 6), prior
    height = 0.4 + 2.2 * len(problem.series.names)
    yield "Flux distribution", (PAGE, height), of(result.flux_distribution)


def _section(title: str, size: tuple[float, float], draw: _Draw) -> tuple[str, str | None]:
    """Return a figure's part of the page, and a warning if its check failed."""
    layout: Any = "none" if title == "Corner plot" else "constrained"  # that one places its panels
    fig, part = Figure(size, layout=layout), f"<h2>{escape(title)}</h2>"
    try:
        found = draw(fig)
        picture = markup.image(fig, title)
    except ValueError as problem:
        text = f"This check could not be made. {problem}"
        return part + markup.warning(text), f"{title}. {text}"
    failure = None
    if isinstance(found, Finding):
        part += f"<p><strong>{escape(found.text)}</strong></p>"
        failure = f"{title}. {found.text}" if found.is_bad else None
    caption = escape(_HOW_TO_READ[title.partition(" of ")[0]])
    part += f"<figure>{picture}<figcaption>{caption}</figcaption></figure>"
    return part, failure


def _text(value: object) -> str:
    if isinstance(value, Mapping):
        return "\n".join(f"{key}: {_text(entry)}" for key, entry in value.items())
    return f"{value:.{4 if abs(value) < 100 else 7}g}" if isinstance(value, float) else str(value)
