"""The noiseless source at the observed times, by either method."""

import math

import numpy as np
from scipy import fft

from ..engine import Terms
from ..engine.band_draws import BandRealisations
from ..likelihood import Problem
from ..likelihood.draws import Source
from ..models.covariance import Covariance
from ..models.parameters import Params
from ..utils import Array

#: This many points of Timmer & König's series take about a gigabyte.
MOST_FINE_POINTS = 30_000_000
_CHUNK = 2**16


def from_process(problem: Problem, params: Params, rng: np.random.Generator) -> Array:
    """Draw the fitted values, mean included, from exactly the process that a fit assumes."""
    _require_finite(problem.covariance.terms(params)[1])
    return Source(problem).draw(params, rng)


def timmer_koenig(
    problem: Problem, params: Params, rng: np.random.Generator, lengthen: float, oversample: float
) -> Array:
    """Draw the fitted values from a longer and finer series (1995, A&A 300, 707).

    A bin is the average of the flux, as in a detector, and not of its logarithm. With bands,
    which are linear in the fitted values, it is the average of those.
    """
    start, end, time = problem.start, problem.end, problem.series.time
    if (bands := problem.bands(params)) is not None:
        (start, end), time = bands.shifted(start, end), time - bands.lag[bands.curve]
    step, first = 0.5 / problem.f_max / oversample, start.min()
    used = math.ceil((end.max() - first) / step) + 2
    if used * lengthen > MOST_FINE_POINTS:
        raise ValueError(
            f"Timmer & König's series would have {used * lengthen:.2g} points, {lengthen:g} times "
            f"the duration in steps of {step:.3g}; the limit is {MOST_FINE_POINTS:.0e}. Use "
            "method='gp', whose cost does not depend on the spacing, or lower lengthen or "
            "oversample."
        )
    size = 2 * fft.next_fast_len(math.ceil(used * lengthen / 2), real=True)
    variance, unresolved = _variance_by_frequency(problem.covariance, params, size, step)
    _require_finite(variance)
    coefficients = rng.standard_normal(2 * len(variance)).view(complex)
    # The constant and the Nyquist term are real, and have no twin at negative frequency.
    variance[1:-1] /= 4
    coefficients *= np.sqrt(variance, out=variance)
    fine = fft.irfft(coefficients, size, norm="forward", overwrite_x=True)[:used]

    edges = first + step * (np.arange(used + 1) - 0.5)
    cells, cell = np.unique(np.rint((time - first) / step), return_inverse=True)
    # What is faster than the fine series is aliased into an instant, and averages out of a bin.
    aliased = math.sqrt(unresolved) * rng.standard_normal(len(cells))
    values, is_bin = (fine[cells.astype(int)] + aliased)[cell], end - start >= step
    if bands is not None:
        values[is_bin] = _averages(fine, edges, start[is_bin], end[is_bin])
        terms, (rate, amplitude) = (
            problem.covariance.fixed_terms(),
            problem.covariance.terms(params),
        )
        walks = BandRealisations(problem.start, problem.end, Terms(*terms), bands)
        own = walks.draw(rate, 0 * amplitude.real, rng)
        return bands.gain[bands.curve] * values + own + problem.mean(params)
    values += problem.mean(params)
    if is_bin.any():
        fine = fine + problem.mean(params, edges[:-1] + step / 2)
        level = fine.mean()
        fine = np.exp(fine - level) if problem.logarithmic else fine - level
        average = _averages(fine, edges, start[is_bin], end[is_bin])
        values[is_bin] = level + (np.log(average) if problem.logarithmic else average)
    return values


def _averages(fine: Array, edges: Array, start: Array, end: Array) -> Array:
    total = np.concatenate([[0], np.cumsum(fine)]) * (edges[-1] - edges[0]) / len(fine)
    return (np.interp(end, edges, total) - np.interp(start, edges, total)) / (end - start)


def _variance_by_frequency(
    covariance: Covariance, params: Params, size: int, step: float
) -> tuple[Array, float]:
    """Share the variance among a series' frequencies; also return what lies above them all.

    The constant term takes what is slower than the series.
    """
    spacing, count = 1 / (size * step), size // 2 + 1
    variance = np.empty(count)
    for first in range(0, count, _CHUNK):
        index = np.arange(first, min(first + _CHUNK, count) + 1)
        edges = spacing * np.clip(index - 0.5, 0, count - 1)
        # An exact term is integrated, since a QPO can be narrower than the spacing.
        part = np.diff(covariance.exact_variance_below(edges, params))
        if covariance.grid is not None:
            freq = spacing * np.maximum(index[:-1], 1)
            power = covariance.continuum_spectrum(freq, params, approximated=False)
            # Beyond the grid the fit's spectrum levels off or falls, and that defines `variance`.
            beyond = (freq < covariance.grid.start) | (freq > covariance.grid.stop)
            approximation = covariance.continuum_spectrum(freq[beyond], params, approximated=True)
            power[beyond] = np.maximum(approximation, 0)
            part += power * np.diff(edges) * (index[:-1] > 0)
        variance[index[:-1]] = part

    rate, amplitude = covariance.terms(params)
    nyquist = np.array([0.5 / step])
    above = amplitude[: len(rate)].real.sum() - covariance.exact_variance_below(nyquist, params)[0]
    if covariance.grid is not None:
        variance[0] += max(covariance.continuum_variance(0, spacing / 2, params), 0)
        above += covariance.continuum_variance(nyquist[0], np.inf, params)
    return np.maximum(variance, 0, out=variance), max(above, 0)


def _require_finite(values: Array) -> None:
    if not np.isfinite(values).all():
        raise ValueError("The spectrum is not finite and positive at these parameters.")
