"""A search for the modes that tempering loses, by Newton's method from a few chosen points.

A narrow mode can hold most of the evidence, yet gain its weight so late in the tempering that no
particle stays in it. Its basin of attraction is far larger than its share of the particles.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...numerics import finite_differences, stencil
from ...utils import Array, IntArray
from ..mixture import Mixture, log_prior
from ..run import Run
from .tempering import Population

#: The most starts from beyond a valley of the likelihood, and the least depth of one in ln L.
_N_STARTS = 4
_LEAST_DEPTH = 3.0
#: Where the likelihood is probed, on the line from an outlier to the nearest particle.
_PROBES = np.array([0.2, 0.5])
#: The points of a scan along one parameter, the dip in ln L that earns it a fine scan, and the
#: most starts from those.
_COARSE, _FINE = 32, 1024
_LEAST_DIP = 1.0
_N_PEAKS = 12
#: At this power of the likelihood, an ascent follows a ridge far against the prior.
_RIDGE_POWER = 64.0
_MOST_ITERATIONS = 12
_STEP_LENGTHS = np.array([2.0, 1.0, 0.4, 0.1])
#: A mode counts if its Laplace evidence is at least this share of the tempering's.
_LEAST_SHARE = 1e-3
#: The mixture misses a point whose importance weight is this many times the mean.
_MISSED = 50.0


def with_missed_modes(run: Run, population: Population) -> Population:
    """Add a component to the mixture for each mode that it lacks, and mark the search as done."""
    population = replace(population, is_searched=True)
    best = population.position[[population.log_likelihood.argmax()]]
    top, top_value, _ = _ascend(run, best, _RIDGE_POWER, lambda x, _: np.zeros(len(x), bool))
    starts = np.concatenate([_beyond_valleys(run, population), _along_axes(run, best[0])])
    if top_value[0] - log_prior(top)[0] > _RIDGE_POWER * population.log_likelihood.max():
        starts = np.concatenate([top, starts])
    if not len(starts):
        return population
    typical = np.quantile(population.log_likelihood + log_prior(population.position), 0.05)

    def log_weight(position: Array, log_posterior: Array) -> Array:
        return log_posterior - population.mixture.log_density(position) - population.log_evidence

    def is_known(position: Array, log_posterior: Array) -> np.ndarray:
        return (log_posterior > typical) & (log_weight(position, log_posterior) < np.log(_MISSED))

    means, heights, covariances = _ascend(run, starts, 1.0, is_known)
    log_masses = heights + np.linalg.slogdet(2 * np.pi * covariances)[1] / 2
    counts = log_masses - population.log_evidence > np.log(_LEAST_SHARE)
    new = counts & (log_weight(means, heights) > np.log(_MISSED))
    if not new.any():
        return population
    modes = Mixture(np.full(new.sum(), 1 / new.sum()), means[new], covariances[new])
    # Draws join the particles, so that a refit keeps the modes. All now only train a proposal.
    drawn = modes.draw(run.rng, len(population.position) // 8 + 16 * int(new.sum()))
    values = run.log_likelihood_at(drawn)
    return replace(
        population,
        position=np.concatenate([population.position, drawn[values > -np.inf]]),
        log_likelihood=np.concatenate([population.log_likelihood, values[values > -np.inf]]),
        mixture=Mixture.of([(0.8, population.mixture), (0.2, modes)]),
    )


def is_apart(run: Run, position: Array, values: Array, population: Population) -> np.ndarray:
    """Say for each point whether it is on a peak of its own, and not in the population's tail."""
    probed, ends = _on_the_way(run, position, population)
    chord = values + _PROBES[:, None] * (ends - values)
    return np.asarray((chord - probed).max(axis=0) > _LEAST_DEPTH)


def _on_the_way(run: Run, position: Array, population: Population) -> tuple[Array, Array]:
    """Return ln L at the probes from each point to a near particle, and at that particle."""
    some = slice(None, None, 1 + len(population.position) // 256)
    particles = population.position[some]
    nearest = ((particles**2).sum(axis=1) - 2 * position @ particles.T).argmin(axis=1)
    probes = position + _PROBES[:, None, None] * (particles[nearest] - position)
    probed = run.log_likelihood_at(probes.reshape(-1, run.n_dim)).reshape(len(_PROBES), -1)
    return probed, population.log_likelihood[some][nearest]


def _beyond_valleys(run: Run, population: Population) -> Array:
    """Return the outliers that the deepest valleys part from the posterior, each unlike the rest.

    A valley's depth is taken at the power of the likelihood at which its outlier was met.
    """
    position, (values, powers) = population.outliers[:, :-2], population.outliers[:, -2:].T
    probed, ends = _on_the_way(run, position, population)
    depth = np.minimum(values, ends) - probed.min(axis=0)
    order = np.argsort(-powers * depth)
    candidates = position[order[depth[order] > _LEAST_DEPTH]]
    starts: list[Array] = []
    while len(candidates) and len(starts) < _N_STARTS:
        starts.append(candidates[0])
        candidates = candidates[np.abs(candidates - candidates[0]).max(axis=1) > 0.3]
    return np.reshape(starts, (-1, run.n_dim))


def _along_axes(run: Run, centre: Array) -> Array:
    """Return the highest peaks on the lines through a point along each parameter.

    These are the aliases of a period or a lag. Only a line with several peaks is scanned finely.
    """

    def scan(axes: IntArray, n: int) -> tuple[Array, Array, np.ndarray]:
        points = np.tile(centre, (len(axes), n, 1))
        points[np.arange(len(axes)), :, axes] = ndtri(
            (np.arange(n) + run.rng.uniform(0.1, 0.9)) / n
        )
        values = run.log_likelihood_at(points.reshape(-1, run.n_dim)).reshape(len(axes), n)
        sides = np.pad(values, [(0, 0), (1, 1)], constant_values=-np.inf)
        return points, values, (values > sides[:, :-2]) & (values > sides[:, 2:])

    values = scan(np.arange(run.n_dim), _COARSE)[1]
    before, after = np.maximum.accumulate(values, 1), np.maximum.accumulate(values[:, ::-1], 1)
    has_valley = (values < np.minimum(before, after[:, ::-1]) - _LEAST_DIP).any(axis=1)
    points, values, is_peak = scan(np.flatnonzero(has_valley), _FINE)
    return points[is_peak][np.argsort(-values[is_peak])[:_N_PEAKS]]


def _ascend(
    run: Run, starts: Array, power: float, is_known: Callable[[Array, Array], np.ndarray]
) -> tuple[Array, Array, Array]:
    """Maximise ``prior × likelihood**power`` from each start, or until it is on known ground.

    Returns the points, the log density at each, and the inverse of its curvature.
    """

    def log_density(points: Array) -> Array:
        flat = points.reshape(-1, run.n_dim)
        return (power * run.log_likelihood_at(flat) + log_prior(flat)).reshape(points.shape[:-1])

    position, values = starts.copy(), log_density(starts)
    covariances = np.tile(np.eye(run.n_dim), (len(starts), 1, 1))
    spacing, active = np.full(starts.shape, 1e-4), np.flatnonzero(values > -np.inf)
    for _ in range(_MOST_ITERATIONS):
        active = active[~is_known(position[active], values[active])]
        if not len(active):
            break
        here = position[active]
        gradient, hessian = _derivatives(log_density, here, values[active], spacing[active])
        curvature = np.abs(np.einsum("kii->ki", hessian)) / power
        spacing[active] = np.clip(0.02 / np.sqrt(curvature + 1), 1e-8, None)
        # With the sizes of the eigenvalues a step is uphill even on a saddle. The prior gives 1.
        sizes, axes = np.linalg.eigh(hessian)
        covariances[active] = (axes / np.clip(np.abs(sizes), 1.0, 1e13)[:, None]) @ axes.mT
        step = np.einsum("kij,kj->ki", covariances[active], gradient)
        step /= np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1.0)
        trials = here + _STEP_LENGTHS[:, None, None] * step
        tried = log_density(trials)
        best = tried.argmax(axis=0), np.arange(len(active))
        gain = tried[best] - values[active]
        better = active[gain > 0]
        position[better], values[better] = trials[best][gain > 0], tried[best][gain > 0]
        active = active[gain > 0.02 * np.sqrt(power)]
    return position, values, covariances


def _derivatives(
    function: Callable[[Array], Array], points: Array, values: Array, spacing: Array
) -> tuple[Array, Array]:
    """Return gradients and Hessians by differences, in one batch. They are 0 across an edge."""
    moved = points[:, None] + spacing[:, None] * stencil(points.shape[1])
    rises = function(moved) - values[:, None]
    gradient, hessian = finite_differences(np.where(rises == -np.inf, np.nan, rises), spacing)
    return np.nan_to_num(gradient), np.nan_to_num(hessian)
