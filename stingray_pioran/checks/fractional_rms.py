"""F_var of the fitted spectrum, between two frequencies."""

from typing import NamedTuple

import numpy as np
from astropy.units import Quantity

from ..data.series import LOG_UNITS
from ..likelihood import Problem
from ..models import Constant
from ..models.parameters import Params
from ..utils import Array
from .base import as_vector, at_most
from .normalisation import norm_factor, usual_norm

_MOST_SETS = 2000


class Estimate(NamedTuple):
    """A posterior's ``median``, and its percentiles ``p16`` and ``p84``."""

    median: float
    p16: float
    p84: float

    @classmethod
    def _of(cls, values: Array) -> "Estimate":
        return cls(*np.percentile(values, [50, 16, 84]).tolist())


def has_f_var(problem: Problem) -> bool:
    """Say whether there is a spectrum, and a mean flux to divide by."""
    return not isinstance(problem.settings.model, Constant) and usual_norm(problem) == "frac"


def f_var(
    problem: Problem,
    samples: Array,
    f_min: float | Quantity | None = None,
    f_max: float | Quantity | None = None,
) -> Array:
    """Return the flux's standard deviation over its mean, for some of the samples."""
    if isinstance(problem.settings.model, Constant):
        raise ValueError("Constant() has no spectrum, and so no F_var. Fit another model.")
    if not has_f_var(problem):
        raise ValueError(
            f"F_var divides by the mean flux, but that of {problem.series.names[0]!r} is not "
            "clearly above zero. Quote the variance, with Approximation(variance_range='band')."
        )
    low, high = (
        own if given is None else as_vector(name, given, problem.freq_unit).item()
        for name, given, own in [("f_min", f_min, problem.f_min), ("f_max", f_max, problem.f_max)]
    )
    if not 0 < low < high:
        raise ValueError(
            f"f_min = {low:.4g} must be above zero and below f_max = {high:.4g} (in "
            f"{problem.freq_unit})."
        )
    params = problem.prior.named(at_most(samples, _MOST_SETS))
    variance, factor = _variance(problem, params, low, high), norm_factor(problem, params, "frac")
    if problem.logarithmic:
        return np.sqrt(factor * np.expm1(variance))
    if problem.series.instruments[0].flux_unit in LOG_UNITS:
        return np.sqrt(np.expm1(factor * variance))
    return np.sqrt(factor * variance)


def _variance(problem: Problem, params: Params, low: float, high: float) -> Array:
    """Integrate the spectrum of the fitted values."""
    covariance = problem.covariance
    variance = np.diff(covariance.exact_variance_below(np.array([low, high]), params))[..., 0]
    if covariance.grid is not None:
        variance = variance + covariance.continuum_variance(low, high, params)
    return np.maximum(variance, 0)
