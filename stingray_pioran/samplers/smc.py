"""Tempered sequential Monte Carlo, finished by an importance sample.

Tempering finds the posterior and teaches a mixture its shape. The samples and the evidence then
come from fresh, independent draws from that mixture, so the error of ``ln Z`` is a plain standard
error, and the weights show when the mixture was not good enough.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._common import Array
from .base import Posterior
from .mixture import Mixture, log_prior
from .options import require_integer
from .run import Run
from .tempering import Population
from .walkers import distinct
from .weights import effective_size, log_sum, normalised, pareto_shape, resample

DEFAULTS: dict[str, Any] = {"n_particles": 1000, "min_ess": 2000, "max_ncalls": 2_000_000}
LIMITS = ("max_ncalls",)

_WORST_TAIL = 0.7
#: Tempering has its own rough ln Z. A larger gap means that one of the two missed a mode.
_WORST_GAP = 1.0
_ROUNDS = 5
_MOST_COMPONENTS = 24


def check(settings: dict[str, Any]) -> None:
    """Raise if an option has a value that cannot work."""
    require_integer("n_particles", settings["n_particles"], 100)
    require_integer("min_ess", settings["min_ess"], 100)
    require_integer("max_ncalls", settings["max_ncalls"], 1)


def fit(run: Run, settings: dict[str, Any]) -> Posterior:
    """Sample until the weights are sound: with better mixtures first, then more particles."""
    attempt, round_ = run.resumed.get("attempt", 0), run.resumed.get("round", 0)
    population = Population.from_state(run.resumed) if run.resumed else None
    min_ess, max_ncalls = settings["min_ess"], settings["max_ncalls"]
    while True:
        n_particles = settings["n_particles"] * 3**attempt
        if population is None:
            population = Population.from_prior(run, n_particles)
        while population.power < 1 and run.n_calls < max_ncalls:
            run.checkpoint(partial(_state, population, attempt, 0))
            population = population.cooled(run, n_particles)
            run.advance(1, population.stages_left() + 4)
        run.checkpoint(partial(_state, population, attempt, round_))
        # The first round only trains the mixture, unless it happens to be enough.
        most = 4 * n_particles if round_ == 0 else 5 * 2**round_ * max(min_ess, n_particles)
        draws = _draw(run, population.mixture, min_ess, min(most, max_ncalls - run.n_calls))
        problems = _problems(draws, population, min_ess)
        if not problems:
            break
        if run.n_calls >= max_ncalls:
            run.cut_short = True
            problems.append(f"SMC stopped at max_ncalls={max_ncalls:,}. Raise it to go on.")
            break
        round_ += 1
        lost = round_ > 1 and abs(draws.log_evidence - population.log_evidence) > _WORST_GAP
        if round_ == _ROUNDS or lost:
            attempt, round_, population = attempt + 1, 0, None
        else:
            population = _retrained(run, population, draws)

    chosen = resample(run.rng, normalised(draws.log_weights), max(int(draws.ess), 100))
    return Posterior(
        sampler=run.name,
        seed=run.seed,
        samples=run.params(draws.position[chosen]),
        log_likelihood=draws.log_likelihood[chosen],
        log_evidence=draws.log_evidence,
        log_evidence_err=float(np.sqrt(max(1 / draws.ess - 1 / len(draws.position), 0.0))),
        ess=draws.ess,
        n_calls=run.n_calls,
        problems=tuple(problems),
        diagnostics=settings
        | {
            "pareto_k": min(pareto_shape(draws.log_weights), 99.0),
            "n_importance_draws": len(draws.position),
            "n_stages": population.n_stages,
            "n_restarts": attempt,
            "tempering_log_evidence": population.log_evidence,
        },
    )


@dataclass(frozen=True)
class _Draws:
    position: Array
    log_likelihood: Array
    log_weights: Array

    @property
    def ess(self) -> float:
        return effective_size(self.log_weights)

    @property
    def log_evidence(self) -> float:
        return float(log_sum(self.log_weights) - np.log(len(self.log_weights)))


def _state(population: Population, attempt: int, round_: int) -> dict[str, Any]:
    return population.state() | {"attempt": attempt, "round": round_}


def _defended(mixture: Mixture) -> Mixture:
    """Add wider copies of the components, and the prior, which bounds the weights."""
    prior = Mixture.around_prior(mixture.means.shape[1])
    return Mixture(
        np.concatenate([0.83 * mixture.weights, 0.15 * mixture.weights, [0.02]]),
        np.concatenate([mixture.means, mixture.means, prior.means]),
        np.concatenate([mixture.covariances, 2.5 * mixture.covariances, prior.covariances]),
    )


def _draw(run: Run, mixture: Mixture, min_ess: int, most: int) -> _Draws:
    """Draw until the effective size is reached, or until ``most`` draws cannot reach it."""
    proposal = _defended(mixture)
    batches = []
    log_weights = np.empty(0)
    while True:
        position = proposal.draw(run.rng, 1024)
        values = run.log_likelihood_at(position)
        batches.append((position, values))
        new = values + log_prior(position) - proposal.log_density(position)
        log_weights = np.concatenate([log_weights, new])
        n, ess = len(log_weights), effective_size(log_weights)
        needed = n * min_ess / max(ess, 1.0)
        run.advance(len(position), max(needed - n, len(position)))
        hopeless = n >= most / 2 and needed > 2 * most
        if ess >= min_ess or (ess > 0 and (n >= most or hopeless)):
            position, values = (np.concatenate(part) for part in zip(*batches, strict=True))
            return _Draws(position, values, log_weights)


def _retrained(run: Run, population: Population, draws: _Draws) -> Population:
    """Refit the mixture to the particles and the importance sample together."""
    # Cutting the largest weights keeps one lucky draw from taking over the fit.
    weights = normalised(draws.log_weights)
    weights = np.minimum(weights, 1 / np.sqrt(len(weights)))
    weights /= weights.sum()
    old_position, old_weights = distinct(population.position, np.ones(len(population.position)))
    # Each set counts by its effective size, which for correlated particles is overstated.
    old_weights *= 0.5 * old_weights.sum() / (old_weights @ old_weights)
    position = np.concatenate([old_position, draws.position])
    weights = np.concatenate([old_weights, weights / (weights @ weights)])
    return replace(
        population, mixture=population.mixture.refit(position, weights, _MOST_COMPONENTS)
    )


def _problems(draws: _Draws, population: Population, min_ess: int) -> list[str]:
    fix = "Raise n_particles, narrow the priors, or use sampler='ultranest'."
    if population.power < 1:
        return ["SMC did not get from the prior to the posterior. Raise max_ncalls."]
    problems = []
    if draws.ess < min_ess:
        problems.append(f"The effective sample size is {draws.ess:.0f}, below {min_ess}. {fix}")
    if (tail := pareto_shape(draws.log_weights)) > _WORST_TAIL:
        problems.append(
            f"A few importance weights dominate (Pareto k = {tail:.2f}, above {_WORST_TAIL}), "
            f"so part of the posterior may be missing. {fix}"
        )
    if (gap := abs(draws.log_evidence - population.log_evidence)) > _WORST_GAP:
        problems.append(
            f"Tempering and importance sampling differ by {gap:.1f} in ln Z, "
            f"so a mode may be missing. {fix}"
        )
    return problems
