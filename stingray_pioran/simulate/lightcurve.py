"""The simulator's public face."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

import numpy as np
from astropy.units import Quantity, UnitBase
from numpy.typing import ArrayLike

from ..data.lightcurves import as_time_unit
from ..data.series import FEWEST_POINTS
from ..likelihood import Problem, Settings
from ..models import Approximation, LogTransform, Mean
from ..models.noise.base import Noise
from ..models.parameters import Params
from ..models.responses import Response
from ..models.spectra import Model
from ..typing import ParamsLike, UnitLike
from ..utils import for_each_instrument, require_between, require_choice, require_integer
from . import signal
from .campaign import Campaign, plan, thinned
from .noise import observe
from .parameters import problem_of

if TYPE_CHECKING:
    from stingray import Lightcurve

#: Without errors or a template, the error is this share of the source's standard deviation.
_DEFAULT_NOISE = 0.1

_T = TypeVar("_T")
#: One value for all instruments, or one for each by name.
_Each: TypeAlias = _T | Mapping[str, _T]


def simulate_lightcurve(
    model: Model,
    params: ParamsLike,
    times: _Each[ArrayLike | Quantity | Lightcurve],
    *,
    seed: int | np.random.Generator | None = None,
    method: str = "gp",
    error: _Each[ArrayLike | Literal["paper"] | None] = None,
    relative_error: _Each[ArrayLike | None] = None,
    dt: _Each[ArrayLike | None] = None,
    exposure: _Each[bool] = False,
    noise: _Each[Noise] | None = None,
    responses: _Each[Response] | None = None,
    background: _Each[ArrayLike | None] = None,
    detection_limit: _Each[ArrayLike | None] = None,
    n_gaps: _Each[int | tuple[int, int]] = 0,
    n_points: _Each[int | None] = None,
    transform: LogTransform | None = LogTransform(),  # noqa: B008 (these defaults are frozen)
    mean: Mean | None = None,
    approximation: Approximation = Approximation(),  # noqa: B008
    time_unit: UnitLike = "s",
    flux_attr: _Each[str | None] = None,
    lengthen: float = 20,
    oversample: float = 10,
) -> Lightcurve | dict[str, Lightcurve]:
    """Simulate a light curve with a given power spectrum.

    Every parameter means what it does in a `GPPowerSpectrum` of the result with the same
    ``transform``, ``mean``, ``approximation``, ``noise``, ``responses`` and ``time_unit``. For
    several instruments, each argument that describes the observing may be a dict.

    Parameters
    ----------
    model : BendingPowerLaw, DampedRandomWalk, CARMA, Constant or Spectrum
        The spectrum, to which any number of `QPO` may be added.
    params : mapping or Row
        A number or a Quantity for each parameter of the model and the mean. Optional are ``nu``
        (1), ``c`` (0), each ``offset_<name>`` (0) and ``gain_<name>`` (1), ``mu`` (0) and each
        ``gamma_<name>`` (1). With templates, the last two default to the templates' levels.
    times : array, Lightcurve, or a dict of them
        A light curve is a template, which gives its times, errors and bin widths. A dict names
        several instruments that watch the one source; the first sets the flux scale.
    seed : int or numpy.random.Generator, optional
        The same seed gives the same light curve.
    method : {"gp", "timmer_koenig"}
        Draw exactly from the Gaussian process that a fit assumes, at a cost that follows the
        number of points; or cut the points from a longer and finer series that has the model's
        own spectrum, without its approximation.
    error : float, array or "paper", optional
        Gaussian errors, in the unit of the flux. "paper" is the square root of the flux, and four
        times that for one point in a hundred. By default the template's, or else a tenth of the
        source's standard deviation. The noise is ``sqrt(nu)`` times the error.
    relative_error : float or array, optional
        Errors as a share of the flux. Under the log transform this noise is log-normal.
    dt : float or array, optional
        The bins' widths. By default the template's, or the spacing of regular times.
    exposure : bool
        Make each point the average over its ``dt``. Otherwise it is an instantaneous value, and
        the light curve's attribute ``instantaneous`` tells a fit so.
    noise : GaussianNoise, FluxNoise or PoissonNoise, optional
        Its jitter and outliers are added to the errors. `PoissonNoise` gives whole counts from
        the rates, with a template's ``frac_exp`` and background.
    responses : Offset or Band, optional
        As in `GPPowerSpectrum`.
    background : float or array, optional
        For `PoissonNoise`: the counts expected from the background in each bin.
    detection_limit : float or array, optional
        A flux that is measured below this becomes an upper limit at it.
    n_gaps : int or (int, int)
        Cut this many gaps, or a number drawn from this range, ends included. Together they take
        at most a quarter of the duration.
    n_points : int, optional
        Keep this many of the times, at random. The first and the last always stay.
    transform : LogTransform or None
        Log-normal fluxes, ``exp(process) + c``; or with None, Gaussian ones.
    mean : Sinusoid or Mean, optional
        A function of time that is added to ``mu``.
    approximation : Approximation
        The basis and the grid, which also say over which frequencies ``variance`` is counted.
    time_unit : str or Unit
        The unit of the times. Frequencies are in its inverse.
    flux_attr : str, optional
        Which of a template's values to take, as in `GPPowerSpectrum`.
    lengthen, oversample : float
        For "timmer_koenig": how many times longer the series is than the light curve, and how
        many times finer than its smallest spacing.

    Returns
    -------
    stingray.Lightcurve, or a dict of them
        The fluxes are in ``countrate``, and their errors in ``countrate_err``; or the counts in
        ``counts``.

    Examples
    --------
    >>> import numpy as np
    >>> from stingray_pioran import BendingPowerLaw
    >>> params = {"alpha_1": 1, "f_bend_1": 2e-4, "alpha_2": 2.5, "variance": 0.1}
    >>> lc = simulate_lightcurve(BendingPowerLaw(), params, np.arange(500) * 100.0, seed=1)
    >>> lc.n, float(lc.dt)
    (500, 100.0)
    """
    require_choice("method", method, ("gp", "timmer_koenig"))
    for name, factor in [("lengthen", lengthen), ("oversample", oversample)]:
        if require_between(name, factor, 0) < 1:
            raise ValueError(f"{name} must be at least 1, not {factor}.")
    if seed is not None and not isinstance(seed, np.random.Generator):
        require_integer("seed", seed, 0)
    # Each stage has its own stream, so that other errors leave the source as it was.
    timing, source, measuring = map(
        np.random.default_rng, np.random.default_rng(seed).integers(2**63, size=3)
    )
    unit, several = as_time_unit(time_unit), isinstance(times, Mapping)
    options: dict[str, object] = {
        "dt": dt,
        "error": error,
        "relative_error": relative_error,
        "flux_attr": flux_attr,
    }
    options |= {"background": background, "detection_limit": detection_limit}
    options |= {"n_gaps": n_gaps, "n_points": n_points, "noise": noise}
    settings = Settings(
        model, approximation, transform, mean, exposure=exposure, noise=noise, responses=responses
    )
    named = times if isinstance(times, Mapping) else {"lc1": times}
    campaigns = _campaigns(named, unit, options, timing)
    problem, values = problem_of(campaigns, settings, params, unit)

    with np.errstate(all="ignore"):
        if method == "gp":
            fitted = signal.from_process(problem, values, source)
        else:
            fitted = signal.timmer_koenig(problem, values, source, lengthen, oversample)
        above = problem.transform._inverse(fitted)
    if not np.isfinite(above).all() or (problem.logarithmic and not above.all()):
        raise ValueError(
            "The fluxes overflow. Under the log transform, mu and variance are those of the "
            "flux's logarithm; pass transform=None if yours are those of the flux."
        )
    curves = {}
    for k, one in enumerate(problem.observations.instruments):
        as_given, campaign = one.index[np.argsort(one.points.flux)], campaigns[one.name]
        needs_width = problem.exposure[k] or one.noise._is_discrete
        if campaign.width is None and needs_width and problem.series.instruments[k].binning:
            campaign = replace(campaign, width=problem.series.width[as_given])
        scale, label = problem.observations.flux_map(k, values), one.name if several else None
        campaign = _with_errors(campaign, problem, values, k)
        curves[one.name] = observe(campaign, fitted[as_given], one.noise, scale, label, measuring)
        if not problem.exposure[k]:
            curves[one.name].instantaneous = True
    return curves if several else curves["lc1"]


def _campaigns(
    times: Mapping[str, ArrayLike],
    unit: UnitBase,
    options: dict[str, Any],
    rng: np.random.Generator,
) -> dict[str, Campaign]:
    each = {key: for_each_instrument(key, value, list(times)) for key, value in options.items()}
    campaigns = {}
    for name, given in times.items():
        own = {key: values[name] for key, values in each.items()}
        n_gaps, n_points = own.pop("n_gaps"), own.pop("n_points")
        is_counted = (noise := own.pop("noise")) is not None and noise._is_discrete
        try:
            campaigns[name] = thinned(plan(given, unit, is_counted, **own), n_gaps, n_points, rng)
        except ValueError as problem:
            raise ValueError(f"Cannot simulate light curve {name!r}: {problem}") from None
    if (size := sum(len(c.time) for c in campaigns.values())) < FEWEST_POINTS:
        raise ValueError(f"There are only {size} times; give at least {FEWEST_POINTS}.")
    # Plain times count from the epoch of the first template.
    epoch = next((c.mjdref for c in campaigns.values() if c.mjdref is not None), 0)
    return {k: replace(c, mjdref=epoch) if c.mjdref is None else c for k, c in campaigns.items()}


def _with_errors(campaign: Campaign, problem: Problem, params: Params, index: int) -> Campaign:
    """Give the default errors to a campaign that has none."""
    if campaign.paper_noise or campaign.error is not None or campaign.relative_error is not None:
        return campaign
    deviation = math.sqrt(problem.covariance.terms(params)[1].real.sum())
    if not deviation and not problem.observations.instruments[index].noise._is_discrete:
        raise ValueError("A constant source has no scatter to set its errors by. Give them.")
    error = np.full(len(campaign.time), _DEFAULT_NOISE * deviation)
    if problem.logarithmic:
        return replace(campaign, relative_error=error)
    return replace(campaign, error=error / problem.observations.flux_map(index, params).gamma)
