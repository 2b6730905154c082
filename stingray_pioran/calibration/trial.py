"""One trial: draw a truth, simulate its data, fit them, and rank the truth in the posterior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .. import samplers
from ..batch import legacy
from ..batch.identity import Identity, Record
from ..batch.worker import verdict
from ..data.lightcurves import to_series
from ..data.series import Series
from ..fitting import corrected, target_of
from ..likelihood import Problem
from ..models.parameters import Params
from ..simulate.signal import from_process
from ..storage.fingerprint import fingerprint
from ..utils import Array

if TYPE_CHECKING:
    from ..power_spectrum import Lightcurves

#: A rank is among this many posterior samples, so it takes 100 values. That is well below any
#: sampler's effective sample size, so the samples are as good as independent.
N_DRAWS = 99
#: The one quantity that depends on the data too. Its ranks expose a fit that returns the prior.
LOG_LIKELIHOOD = "log_likelihood"
_MOST_REJECTIONS = 1000

Simulator = Callable[[dict[str, float], np.random.Generator], "Lightcurves | None"]


class _Prepared(NamedTuple):
    target: samplers.Target
    truth: Array
    problems: list[Problem]


@dataclass(frozen=True)
class Trial:
    """What all the trials share.

    Attributes
    ----------
    problem
        Its times, errors, priors and grid are those of every trial.
    samples
        The posterior from which truths are drawn; None for the prior.
    """

    problem: Problem
    samples: Array | None
    simulator: Simulator | None
    sampler: str
    sampler_options: dict[str, Any]

    def prepare(self, item: None, seed: int) -> tuple[_Prepared, object]:
        """Draw the truth and its data."""
        rng, problem = np.random.default_rng([seed, 0]), self.problem
        for _ in range(_MOST_REJECTIONS):
            if self.samples is None:
                truth = problem.prior.sample(1, rng)[0]
            else:
                truth = rng.choice(self.samples)
            if (series := self._simulate(problem.prior.named(truth), rng)) is not None:
                break
        else:
            raise ValueError(
                f"The simulator returned None {_MOST_REJECTIONS} times in a row. It must return "
                "light curves, in which something is detected."
            )
        if series.names != problem.series.names:
            raise ValueError(f"The simulator must return the instruments {problem.series.names}.")
        # The default priors, grid and noise follow the data, so they are pinned to the original's.
        simulated = Problem(series, replace(problem.resolved_settings, holdout=0.0))
        target = target_of(simulated, 1)
        identity = [target.fingerprint, [f"{value:.8e}" for value in truth]]
        if self.samples is not None:
            target = target.joined(target_of(problem, 1))
            identity.append(fingerprint(problem))
        return _Prepared(
            target, truth, [simulated, *[problem] * (self.samples is not None)]
        ), identity

    def reuse(self, prepared: object, identity: Identity, stored: Record) -> Record | None:
        """Return a stored record if it is that of this fit."""
        if legacy.is_legacy(stored):
            return stored if legacy.is_same_simulation(stored, identity) else None
        return stored if identity.matches(stored["identity"]) else None

    def complete(self, prepared: _Prepared, seed: int) -> Record:
        """Fit and rank."""
        target, truth, problems = prepared
        posterior = samplers.sample(
            self.sampler, target, seed=seed, silent=True, mpi=False, **self.sampler_options
        )
        posterior = corrected(posterior, problems)
        samples = np.column_stack([posterior.samples, posterior.log_likelihood])
        truth = np.append(truth, target.log_likelihood(truth[None]))
        drawn = np.random.default_rng([seed, 1]).choice(samples, N_DRAWS, replace=False)
        return verdict(posterior.problems) | {
            "ranks": (drawn < truth).sum(axis=0).tolist(),
            "truths": truth.tolist(),
            "medians": np.median(samples, axis=0).tolist(),
        }

    def _simulate(self, params: Params, rng: np.random.Generator) -> Series | None:
        if self.simulator is None:
            return _from_likelihood(self.problem, params, rng)
        curves = self.simulator({name: float(value) for name, value in params.items()}, rng)
        return None if curves is None else to_series(curves, self.problem.series.time_unit, None)[0]


def _from_likelihood(problem: Problem, params: Params, rng: np.random.Generator) -> Series | None:
    """Draw data as the likelihood describes them; None if an instrument detects nothing.

    Such data would be refused. Leaving them out keeps the ranks uniform, as any choice does that
    depends on the data alone.
    """
    points = problem.observations.draw(from_process(problem, params, rng), params, rng)
    if any(not np.any((own.flux > 0) & ~own.upper_limit) for own in points) and any(
        not one.noise._transforms_data for one in problem.observations.instruments
    ):
        return None
    return problem.observations.as_series(problem.series, points)
