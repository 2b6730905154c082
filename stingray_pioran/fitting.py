"""From a problem to a finished fit: the sampler's target, the correction and the warnings."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from . import likelihood, samplers
from .checks.diagnostics import posterior_warnings
from .checks.unrelated import unrelated, unrelated_warning
from .checks.variability import log_bayes_factor, variability_warning
from .likelihood import Problem
from .likelihood.correction import correction
from .likelihood.surrogate import Surrogate
from .likelihood.threads import thread_count
from .samplers import Posterior, mpi
from .storage.fingerprint import fingerprint
from .storage.result_file import Fit, current_versions

#: A correction is large if it moves a mean by this many standard deviations, or leaves this
#: scatter in ln L.
_LARGE_SHIFT, _LARGE_SCATTER = 0.5, 1.0
#: The options of a run whose evidence is wanted to about 0.1, and whose samples are not.
_SHORT: dict[str, Any] = {"n_particles": 512, "min_ess": 200}
_ROUGH_FACTOR = (
    "The fit of unrelated light curves has not converged, so the Bayes factor against them may be "
    "too high."
)


def target_of(problem: Problem, n_threads: int | None = None) -> samplers.Target:
    """Return what a sampler needs. By default the likelihood uses this process's share of cores."""
    threads = max(1, thread_count(None) // mpi.local_size())
    threads = threads if n_threads is None else thread_count(n_threads)
    cheap = Surrogate.of(problem, threads)
    return samplers.Target(
        names=problem.prior.names,
        prior_transform=problem.prior.transform,
        log_likelihood=partial(likelihood.log_likelihood, problem, n_threads=threads),
        log_likelihood_and_grad=partial(likelihood.log_likelihood_and_grad, problem),
        fingerprint=fingerprint(problem),
        circular=problem.prior.circular,
        surrogate_log_likelihood=cheap.log_likelihood if cheap else None,
        surrogate_log_likelihood_and_grad=cheap.log_likelihood_and_grad if cheap else None,
    )


def corrected(posterior: Posterior, problems: Sequence[Problem]) -> Posterior:
    """Correct the samples and the evidence, if the noise of these data is not Gaussian."""
    if not (approximated := [one for one in problems if not one.observations.is_gaussian]):
        return posterior
    found = correction(approximated, posterior.samples, posterior.n_chains)
    value, error = posterior.log_evidence, posterior.log_evidence_err
    figures = {key: getattr(found, key) for key in ("log_evidence", "largest_shift", "scatter")}
    return replace(
        posterior,
        samples=posterior.samples[found.kept],
        log_likelihood=posterior.log_likelihood[found.kept],
        log_evidence=None if value is None else value + found.log_evidence,
        log_evidence_err=None if error is None else math.hypot(error, found.log_evidence_err),
        ess=posterior.ess * found.efficiency,
        diagnostics=posterior.diagnostics | {"correction": figures},
    )


def against_unrelated(problem: Problem, posterior: Posterior, n_threads: int | None) -> Posterior:
    """Add the Bayes factor against unrelated curves, whose evidence takes a short run of SMC."""
    if not problem.has_bands or posterior.log_evidence is None:
        return posterior
    null = unrelated(problem)
    target = target_of(null, n_threads)
    if target.names:
        found = samplers.sample(
            "smc", target, seed=posterior.seed, silent=True, mpi=False, **_SHORT
        )
        found = corrected(found, [null])
        value, error, problems = found.log_evidence, found.log_evidence_err, found.problems
    else:
        value, error, problems = float(target.log_likelihood(np.zeros((1, 0)))[0]), 0.0, ()
    assert value is not None
    figures = {
        "log_bayes_factor": posterior.log_evidence - value,
        "log_bayes_factor_err": math.hypot(posterior.log_evidence_err or 0, error or 0),
        "converged": not problems,
    }
    return replace(posterior, diagnostics=posterior.diagnostics | {"unrelated": figures})


def finished(
    problem: Problem, posterior: Posterior, began: float, n_threads: int | None = None
) -> Fit:
    """Correct and check what a sampler returned. ``began`` is when by `time.perf_counter`."""
    posterior = against_unrelated(problem, corrected(posterior, [problem]), n_threads)
    variable = log_bayes_factor(problem, posterior.samples, posterior.log_evidence)
    messages = [f"The fit has not converged. {text}" for text in posterior.problems]
    if null := posterior.diagnostics.get("unrelated"):
        messages += unrelated_warning(null["log_bayes_factor"])
        messages += [_ROUGH_FACTOR] * (not null["converged"])
    # What else could be said of a spectrum that is not there would only hide that.
    messages += variability_warning(variable) or posterior_warnings(problem, posterior.samples)
    size = posterior.diagnostics.get("correction")
    if size and (size["largest_shift"] > _LARGE_SHIFT or size["scatter"] > _LARGE_SCATTER):
        messages.append(
            "The correction of the one-pass likelihood is large: it moved a parameter by "
            f"{size['largest_shift']:.2g} standard deviations and ln Z by "
            f"{size['log_evidence']:.2g}, and leaves {posterior.ess:.0f} effective samples. The "
            "results include it. For firmer tails, raise min_ess."
        )
    seconds = time.perf_counter() - began
    return Fit(problem, posterior, tuple(messages), seconds, current_versions(), variable)
