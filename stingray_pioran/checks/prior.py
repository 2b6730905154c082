"""Light curves and spectra that the priors allow."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from astropy.table import Table
from astropy.units import UnitBase

from ..engine.draws import Realisations
from ..likelihood import Problem
from ..plots.records import Points
from ..typing import AxesLike, UnitLike
from ..utils import Array, require_integer
from .aligned_data import points_before_fit
from .approximation import ApproximationCheck, check_approximation
from .base import Frozen, band_columns, generator, tabulate
from .normalisation import norm_factor, power_unit, usual_norm
from .spectrum import log_frequencies, spectrum_bands

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SETS_FOR_BANDS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive(Frozen):
    """What the model and its priors expect before they see the data.

    Attributes
    ----------
    time : ndarray
        The fitted times, on the first instrument's time axis.
    flux : ndarray
        A light curve in each row, on the first instrument's scale, without measurement noise.
    freq, spectra : ndarray
        The one-sided spectrum of each light curve.
    power, band_68, band_95 : ndarray
        The median spectrum of many more draws, and bands of two rows, lower and upper.
    params : dict
        The free parameters of each light curve.
    n_invalid : int
        The draws that were passed over, because their approximation is not a valid spectrum.
    norm : str
        "frac" or "abs".
    freq_unit, flux_unit : Unit
        ``flux_unit`` is None if it is not known.
    """

    time: Array
    flux: Array
    freq: Array
    spectra: Array
    power: Array
    band_68: Array
    band_95: Array
    params: dict[str, Array]
    n_invalid: int
    norm: str
    freq_unit: UnitBase
    flux_unit: UnitBase | None
    _points: Points

    def __repr__(self) -> str:
        passed_over = f"; {self.n_invalid} invalid draws passed over" * bool(self.n_invalid)
        return f"<PriorPredictive: {len(self.flux)} light curves and their spectra{passed_over}>"

    def plot(self, ax: AxesLike | None = None, freq_unit: UnitLike | None = None) -> Axes:
        """Draw the spectra, and a few of the light curves with the data.

        Parameters
        ----------
        ax : Axes, two Axes or Figure, optional
            A single Axes gets the spectra alone. By default a new figure is made.
        freq_unit : str or Unit, optional
            Such as "1/d". Times are shown in its inverse.

        Returns
        -------
        matplotlib.axes.Axes
            That of the spectra.
        """
        from ..plots.prior_predictive import draw_prior_predictive

        return draw_prior_predictive(self, ax, freq_unit)

    def to_astropy_table(self) -> Table:
        """Return a row for each frequency, with the median spectrum and its bands."""
        return tabulate(
            ({"freq": self.freq}, self.freq_unit),
            (
                {"power": self.power} | band_columns(self.band_68, self.band_95),
                power_unit(self.norm, self.flux_unit, self.freq_unit),
            ),
            norm=self.norm,
        )


def approximation_over_prior(
    problem: Problem, n_draws: int, tolerance: float, seed: int | None
) -> ApproximationCheck:
    """Check the approximation for draws from the prior."""
    params = problem.prior.draw(require_integer("n_draws", n_draws, 1), generator(seed))
    return check_approximation(problem, params, tolerance)


def prior_predictive(
    problem: Problem, n_draws: int, norm: str | None, seed: int | None
) -> PriorPredictive:
    """Draw spectra from the prior, and light curves for the first of them."""
    count, rng = require_integer("n_draws", n_draws, 1), generator(seed)
    norm = usual_norm(problem) if norm is None else norm
    drawn = problem.prior.sample(_SETS_FOR_BANDS + 2 * count, rng)
    named = problem.prior.named(drawn)
    with np.errstate(all="ignore"):
        is_valid = np.isfinite(problem.covariance.terms(named)[1]).all(axis=1)
    is_valid &= problem.is_allowed(named)

    realisations = Realisations(problem.start, problem.end, problem.process.terms)
    curves: dict[int, Array] = {}
    for index in np.flatnonzero(is_valid).tolist():
        params = problem.prior.named(drawn[index])
        try:
            value = realisations.draw(*problem.covariance.terms(params), rng)
        except np.linalg.LinAlgError:
            continue
        with np.errstate(over="ignore"):
            curves[index] = problem.observations.flux_map(0, params).flux(
                value + problem.mean(params, problem.series.time, problem.width)
            )
        if len(curves) == count:
            break
    else:
        raise ValueError(
            f"Only {len(curves)} of {len(drawn)} draws from the prior have a valid approximation. "
            "See check_approximation()."
        )

    freq = log_frequencies(problem.f_min, problem.f_max, 50, 200)
    shown, many = (problem.prior.named(drawn[rows]) for rows in (list(curves), is_valid))
    points = points_before_fit(problem, drawn)
    return PriorPredictive(
        problem.series.time + problem.series.instruments[0].origin,
        np.array(list(curves.values())),
        freq,
        norm_factor(problem, shown, norm)[:, None] * problem.covariance.spectrum(freq, shown),
        *spectrum_bands(problem, many, freq, norm_factor(problem, many, norm), approximated=True),
        {name: shown[name] for name in problem.prior.names},
        max(curves) + 1 - count,
        norm,
        problem.freq_unit,
        points.flux_unit,
        points,
    )
