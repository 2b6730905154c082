"""Correcting samples and evidences for the error of the one-pass likelihood.

Noise that is not Gaussian enters the likelihood by assumed-density filtering. Expectation
propagation is closer to exact, but costs dozens of passes. Their difference is small and smooth,
so it is measured on some samples and carried to all of them by a linear fit. Where that fit is
poor and the light curve is short enough, the difference is measured on all that are kept.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ..numerics import evenly_spaced
from ..utils import Array, IntArray
from .problem import Problem

_FEWEST_SETS, _SETS_PER_PARAMETER = 48, 6
#: The scatter in ln L about the linear fit, beyond which more samples are measured.
_POOR_FIT = 0.3
#: They are as many as make this many points, and stand alone if they are this many.
_MOST_POINTS, _ENOUGH = 300_000, 600


class Correction(NamedTuple):
    """What the better likelihood changes.

    Attributes
    ----------
    kept
        The samples to keep, with repeats; each Markov chain keeps its length and its order.
    log_evidence, log_evidence_err
        What is added to ln Z, and its standard error.
    largest_shift
        The most that a parameter's mean moves, in its standard deviations.
    scatter
        The part of the difference in ln L that the linear fit leaves, and so is not corrected.
    efficiency
        The share of the effective sample size that the weights leave.
    """

    kept: IntArray
    log_evidence: float
    log_evidence_err: float
    largest_shift: float
    scatter: float
    efficiency: float


def correction(problems: Sequence[Problem], samples: Array, n_chains: int) -> Correction:
    """Work out the importance weights of a joint fit to some data sets, and resample by them."""
    size, n_parameters = samples.shape
    # Normal scores make the fit the same in any units, and keep far tails from ruling it.
    scores = special.ndtri((samples.argsort(axis=0).argsort(axis=0) + 0.5) / size)
    design = np.column_stack([np.ones(size), scores])

    def weigh(count: int) -> tuple[Array, float, float]:
        """Return the log weights, the variance that they leave, and that of their mean."""
        chosen = evenly_spaced(size, count)
        found = np.array(
            [sum(_difference(one, row) for one in problems) for row in samples[chosen]]
        )
        if count >= _ENOUGH:
            log_weight = np.full(size, -np.inf)
            log_weight[chosen] = found + np.log(size / count)
            return log_weight, 0, np.sum(special.softmax(found) ** 2) - 1 / count
        slopes, _, rank, _ = np.linalg.lstsq(design[chosen], found, rcond=1e-2)
        variance = np.sum((found - design[chosen] @ slopes) ** 2) / max(count - rank, 1)
        return design @ slopes, variance, variance * (1 + variance / 2) / count

    count = min(size, max(_FEWEST_SETS, _SETS_PER_PARAMETER * n_parameters))
    more = min(size, _MOST_POINTS // sum(len(one.series) for one in problems))
    log_weight, variance, error = weigh(count)
    if variance > _POOR_FIT**2 and more > 2 * count:
        log_weight, variance, error = weigh(more)
    weight = special.softmax(log_weight)
    chains = np.array_split(np.arange(size), max(n_chains, 1))
    return Correction(
        np.concatenate([chain[_resampled(weight[chain])] for chain in chains]),
        float(special.logsumexp(log_weight) - np.log(size) + variance / 2),
        float(np.sqrt(max(error, 0))),
        float(np.abs(weight @ scores).max()),
        float(np.sqrt(variance)),
        float(1 / (size * weight @ weight)),
    )


def _difference(problem: Problem, row: Array) -> float:
    one = problem.coefficients(problem.prior.named(row))[0]
    return problem.process.refine(one).log_likelihood - problem.process.factor(one).log_likelihood()


def _resampled(weight: Array) -> IntArray:
    """Resample systematically, which changes nothing where the weights are equal."""
    edges = np.cumsum(weight)
    return np.searchsorted(edges / edges[-1], (np.arange(len(weight)) + 0.5) / len(weight))
