"""The data as a figure shows them: on one instrument's time axis and flux scale."""

import numpy as np

from ..data.series import flux_unit_of
from ..likelihood import Problem
from ..models.parameters import Params
from ..plots.records import OUTLIER, Points
from ..utils import Array, Mask
from .outliers import outlier_probability

#: A close-up holds a quarter of the points, within these limits.
_MIN_POINTS, _MAX_POINTS = 10, 300
#: It is worth a panel if it takes up less than this share of the duration.
_CLOSE_UP_SHARE = 0.05


def points_on(problem: Problem, samples: Array, index: int) -> Points:
    """Put all the data on one instrument's time axis, and by the medians on its scale."""
    return _of_one_band(problem, _at_medians(problem, samples, index)[1], index)


def shifted_points(problem: Problem, samples: Array) -> Points:
    """Put all the data on the first instrument's scale, without the bands' gains and lags."""
    params, points = _at_medians(problem, samples, 0)
    bands, shift = problem.bands(params), problem.transform._shift(params)
    assert bands is not None
    gain, level = bands.gain[bands.curve], problem.transform._inverse(params["mu"])
    if problem.logarithmic:  # a flux that noise took below zero keeps its sign
        ratio, error = (points.flux - shift) / level, points.error / level
        flux = shift + level * np.sign(ratio) * np.abs(ratio) ** (1 / gain)
        slope = np.maximum(np.abs(ratio), error) ** (1 / gain - 1) / gain
    else:
        flux, slope = level + (points.flux - level) / gain, 1 / gain
    time = points.time - bands.lag[bands.curve]
    return points._replace(time=time, flux=flux, error=slope * points.error)


def points_before_fit(problem: Problem, prior_samples: Array) -> Points:
    """Put the data on the first instrument's scale, with offsets that line up their medians."""
    params = problem.prior.named(np.median(prior_samples, axis=0))
    first, *others = problem.observations.instruments
    for one in others:
        if (name := one.named("offset")) in problem.prior.names:
            level = np.median(first.points.flux) / params[one.named("gamma")]
            params[name] = np.median(one.points.flux) - level
    return _of_one_band(
        problem, _points(problem, params, 0, np.zeros(len(problem.series), bool)), 0
    )


def _at_medians(problem: Problem, samples: Array, index: int) -> tuple[Params, Points]:
    params = problem.prior.named(np.median(samples, axis=0))
    return params, _points(problem, params, index, outlier_probability(problem, samples) > OUTLIER)


def _points(problem: Problem, params: Params, index: int, is_outlier: Mask) -> Points:
    series, chosen = problem.series, problem.series.instruments[index]
    stretch = densest_stretch(series.time)
    return Points(
        series.time + chosen.origin,
        *problem.observations.rescaled(params, index),
        series.instrument,
        series.names,
        chosen.name,
        series.time_unit,
        flux_unit_of(series, index),
        None if stretch is None else stretch + chosen.origin,
        chosen.mjdref,
        series.upper_limit,
        is_outlier,
    )


def _of_one_band(problem: Problem, points: Points, index: int) -> Points:
    """Leave out the curves that see the process with another gain or lag than this one does."""
    is_band = np.array([one.is_band for one in problem.observations.instruments])
    keep = points.instrument == index if is_band[index] else ~is_band[points.instrument]
    columns = ("time", "flux", "error", "instrument", "is_limit", "is_outlier")
    return points._replace(**{name: getattr(points, name)[keep] for name in columns})


def densest_stretch(time: Array) -> Array | None:
    """Return the ends of the densest stretch of sorted times, if it needs a close-up."""
    count = int(np.clip(len(time) // 4, _MIN_POINTS, _MAX_POINTS))
    if len(time) <= count:
        return None
    spans = time[count:] - time[:-count]
    first = int(np.argmax(spans <= spans.min() * (1 + 1e-6)))
    return (
        time[[first, first + count]] if 0 < spans[first] < _CLOSE_UP_SHARE * np.ptp(time) else None
    )
