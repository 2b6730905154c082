"""The fit that a simulation would get, and the user's parameters checked against it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from astropy.units import UnitBase

from ..data.lightcurves import to_series
from ..likelihood import Problem, Settings
from ..models import LogTransform
from ..models.approximation import check_slope
from ..models.parameters import Params, is_in_range, range_of
from ..typing import ParamsLike
from ..units import in_unit
from ..utils import Array, for_each_instrument, suggestion
from .campaign import Campaign


def problem_of(
    campaigns: dict[str, Campaign], settings: Settings, params: ParamsLike, unit: UnitBase
) -> tuple[Problem, Params]:
    """Set up the fit that the result would get, and check the parameters against it.

    Its fluxes number each instrument's points, which undoes the sorting later.
    """
    if not hasattr(params, "keys"):
        raise TypeError(f"params must map the parameters' names to numbers, not {params!r}.")
    given = {name: params[name] for name in list(params.keys())}
    if settings.transform is not None:
        settings = replace(settings, transform=LogTransform(shift="c" in given))
    numbered = {
        name: c.lightcurve(np.arange(1, len(c.time) + 1, dtype=float), np.ones(len(c.time)), None)
        for name, c in campaigns.items()
    }
    series = to_series(numbered, unit, None)[0]
    series = replace(
        series, counts=series.flux, live_time=np.ones(len(series)), background=0 * series.flux
    )
    exposure = for_each_instrument("exposure", settings.exposure, series.names)
    problem = Problem(series, replace(settings, exposure={k: bool(v) for k, v in exposure.items()}))
    return problem, _checked(problem, _defaults(campaigns, problem) | given)


def _checked(problem: Problem, given: dict[str, Any]) -> Params:
    """Return every parameter as a plain number; those that the model fixes may be left out."""
    values = dict(problem.prior.fixed)
    for name, value in given.items():
        if name not in problem.parameters:
            raise ValueError(
                f"params has {name!r}, which is not a parameter."
                + suggestion(name, problem.parameters, "The parameters")
            )
        number = np.asarray(in_unit(name, value, problem.units[name]))
        if number.ndim or number.dtype.kind not in "iuf" or not np.isfinite(number):
            raise ValueError(f"{name} must be a finite number, not {value!r}.")
        values[name], parameter = float(number), problem.parameters[name]
        if not is_in_range(parameter, number):
            raise ValueError(f"{name} must {range_of(parameter)}, not {value}.")
        if parameter.kind == "slope" and problem.covariance.grid is not None:
            check_slope(name, values[name], problem.settings.approximation)
    if missing := [name for name in problem.parameters if name not in values]:
        raise ValueError(f"params needs a number for {', '.join(missing)}.")
    return {name: np.array(value) for name, value in values.items()}


def _defaults(campaigns: dict[str, Campaign], problem: Problem) -> dict[str, float]:
    """Return the optional parameters, at the levels for which any template's errors were made."""

    def level(flux: Array | None) -> float:
        return math.nan if flux is None else float(np.median(flux) or flux.mean())

    first, *others = (level(campaign.template_flux) for campaign in campaigns.values())
    mu = first if not problem.logarithmic else math.log(first) if first > 0 else 0
    defaults = {"nu": 1.0, "mu": 0.0 if math.isnan(mu) else mu}
    for one, own in zip(problem.observations.instruments, [first, *others], strict=True):
        gamma = first / own if first > 0 and own > 0 else 1.0
        defaults |= {one.named("nu"): 1.0, one.named("offset"): 0.0, one.named("gamma"): gamma}
        defaults[one.named("gain")] = 1.0
    return {name: value for name, value in defaults.items() if name in problem.parameters}
