"""Is the source variable at all? The Bayes factor of a fit against a constant."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from ..likelihood import Problem, log_likelihood
from ..models import Constant
from ..numerics import inside_cube
from ..utils import Array
from .base import FAVOURED

_DRAWS_PER_PARAMETER, _MOST_ROUNDS = 48, 40
#: The Student-t proposal's degrees of freedom, and the share of its draws that a round must keep.
_TAILS, _KEPT = 8, 0.2
_POWERS = np.geomspace(1, 1e-9, 64)[:, None]


def log_bayes_factor(problem: Problem, samples: Array, log_evidence: float | None) -> float | None:
    """Return ln BF of the model against `Constant`, with the same noise and priors.

    Where the sampler gave no evidence, one is estimated from its samples.
    """
    if isinstance(problem.settings.model, Constant) and problem.settings.mean is None:
        return None
    if log_evidence is None:
        quantiles = problem.prior.quantiles(problem.prior.named(samples))
        position = special.ndtri(np.clip(np.transpose(list(quantiles.values())), 1e-15, 1 - 1e-15))
        log_evidence = _log_evidence(problem, position.mean(axis=0), np.cov(position.T))
    constant = _constant(problem, np.median(samples, axis=0))
    size = len(constant.prior.names)
    return log_evidence - _log_evidence(constant, np.zeros(size), np.eye(size))


def variability_warning(log_factor: float | None) -> list[str]:
    """Return a warning if the data do not need a process."""
    if log_factor is None or log_factor > FAVOURED:
        return []
    return [
        f"The data show no variability beyond their noise: ln BF = {log_factor:.1f} against "
        f"Constant(), where {FAVOURED:.1f} would favour the model. The spectrum then follows its "
        "priors, so quote at most an upper limit on the variance."
    ]


def _constant(problem: Problem, typical: Array) -> Problem:
    params, kept = problem.prior.named(typical), ["mu", *problem.data_parameters]

    def prior(name: str) -> object:
        # Without variability a shift or an offset is one with the mean, so it is not fitted.
        is_free = problem.parameters[name].kind != "flux" and name in problem.prior.names
        if is_free and set(problem.prior[name]._parents) <= set(kept):
            return problem.prior[name]
        return float(params[name])

    settings = replace(
        problem.resolved_settings,
        model=Constant(),
        mean=None,
        priors={name: prior(name) for name in kept},
        responses={i.name: i.response for i in problem.observations.instruments if i.has_offset},
        holdout=0.0,
        exposure=False,
        backend="numba",
    )
    return Problem(problem.series, settings)


def _log_evidence(problem: Problem, mean: Array, covariance: Array) -> float:
    """Integrate by adaptive importance sampling, in the space where the prior is N(0, 1)."""
    size, rng = len(mean), np.random.default_rng(0)
    if not size:
        return float(log_likelihood(problem, np.zeros((1, 0)))[0])
    count, has_arrived = _DRAWS_PER_PARAMETER * (size + 1), False
    constant = math.lgamma((_TAILS + size) / 2) - math.lgamma(_TAILS / 2)
    constant -= size / 2 * math.log(_TAILS / 2)
    for _ in range(_MOST_ROUNDS):
        root = np.linalg.cholesky(covariance + 1e-14 * np.eye(size))
        step = rng.standard_normal((count, size)) / np.sqrt(
            rng.gamma(_TAILS / 2, 2 / _TAILS, (count, 1))
        )
        position = mean + step @ root.T
        cube = inside_cube(special.ndtr(position))
        log_proposal = constant - (_TAILS + size) / 2 * np.log1p((step**2).sum(axis=1) / _TAILS)
        log_weight = log_likelihood(problem, problem.prior.transform(cube))
        log_weight += np.log(np.diag(root)).sum() - 0.5 * (position**2).sum(axis=1) - log_proposal
        if has_arrived or not np.isfinite(log_weight.max()):
            break
        # The highest power of the weights that leaves enough draws moves the proposal.
        weights = np.exp(_POWERS * (log_weight - log_weight.max()))
        is_enough = weights.sum(axis=1) ** 2 >= _KEPT * count * (weights**2).sum(axis=1)
        weight = weights[np.argmax(is_enough) if is_enough.any() else -1]
        weight, has_arrived = weight / weight.sum(), bool(is_enough[0])
        mean = weight @ position
        covariance = (weight * (position - mean).T) @ (position - mean)
    return float(special.logsumexp(log_weight) - math.log(count))
