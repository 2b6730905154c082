"""Running the test: the data's gain, and those of many simulations."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from .._version import __version__
from ..batch.identity import Identity, Record, digest
from ..batch.pools import DaskClient, open_pool
from ..batch.runner import Runner
from ..batch.store import BatchStore
from ..batch.worker import verdict
from ..likelihood import log_likelihood
from ..power_spectrum import GPPowerSpectrum, GPPowerSpectrumResult
from ..storage.fingerprint import fingerprint
from ..typing import PathLike
from ..utils import Array, PioranWarning, require_integer
from .result import Significance
from .search import Found, Search

#: The search has missed the alternative's maximum if its fit has a sample this much higher.
_MISSED = 1.0


@dataclass(frozen=True)
class _Simulation:
    """The runner's job. Its items are samples of the null's posterior."""

    search: Search
    inputs: str
    sampler: None = None
    sampler_options: Mapping[str, object] = field(default_factory=dict)

    def prepare(self, item: Array, seed: int) -> tuple[Array, object]:
        return item, self.inputs

    def reuse(self, prepared: Array, identity: Identity, stored: Record) -> Record | None:
        return stored if identity.matches(stored["identity"]) else None

    def complete(self, prepared: Array, seed: int) -> Record:
        found = self.search(self.search.simulate(prepared, np.random.default_rng(seed)))
        values = found.alternative.values.tolist()
        return verdict(()) | {"gain": found.gain, "frequency": found.frequency, "values": values}


def significance(
    null: GPPowerSpectrumResult,
    alternative: GPPowerSpectrumResult | GPPowerSpectrum,
    n_simulations: int = 1000,
    *,
    seed: int | None = None,
    executor: Executor | DaskClient | None = None,
    n_workers: int | None = None,
    output_dir: PathLike | None = None,
    silent: bool = False,
) -> Significance:
    """Return the chance that the null alone gives as strong a QPO, period or bend as the data have.

    The statistic is the *gain*: the alternative's highest log-likelihood less the null's. Light
    curves are drawn from the null's posterior with the times, the bins and the noise of the data.
    One function fits both models to the data and to each of them, over the whole of the priors, so
    the p-value allows for every frequency that was tried.

    Parameters
    ----------
    null : GPPowerSpectrumResult
        The fit without the feature.
    alternative : GPPowerSpectrumResult or GPPowerSpectrum
        The same data and model with it. Its priors set the range of the search, so they must not
        have been narrowed to suit the data. Its samples serve only to check the search.
    n_simulations : int
        The p-value is at least ``1 / (n_simulations + 1)``.
    seed, executor, n_workers, silent
        As in `fit_many`.
    output_dir : path, optional
        Each finished simulation is kept here, so a rerun resumes, and can add more.

    Returns
    -------
    stingray_pioran.likelihood_ratio.Significance
        Print it for the p-value with its error.

    Raises
    ------
    ValueError
        If the data differ, or the null is not a special case of the alternative.
    RuntimeError
        If every simulation failed.

    Warns
    -----
    PioranWarning
        If the null's fit has not converged, if the search misses what the alternative's fit found,
        or if some simulations failed.
    """
    if not isinstance(null, GPPowerSpectrumResult):
        raise TypeError(f"null must be the result of a fit, not a {type(null).__name__}.")
    if not isinstance(alternative, GPPowerSpectrumResult | GPPowerSpectrum):
        raise TypeError(
            "alternative must be a GPPowerSpectrum or its result, not a "
            f"{type(alternative).__name__}."
        )
    count, pool = require_integer("n_simulations", n_simulations, 1), open_pool(executor, n_workers)
    simple, full, samples = null._problem, alternative._problem, null._posterior.samples
    search = Search(simple, full, samples, null._best)
    found = search([one.points for one in simple.observations.instruments])
    messages = _warnings_of(null, alternative, found)
    for message in messages:
        warnings.warn(message, PioranWarning, stacklevel=2)

    # Another version may search otherwise, and its gains could not be ranked with the data's.
    inputs = digest([fingerprint(simple), fingerprint(full), samples.tolist(), __version__])
    store, records = BatchStore(output_dir, "significance", seed), [Record()] * count

    def collect(position: int, name: str, record: Record) -> None:
        records[position] = record

    names = map(str, range(count))
    items = ((name, samples[store.seed_of(f"sample {name}") % len(samples)]) for name in names)
    runner = Runner(_Simulation(search, inputs), pool, store, collect)
    runner.run(items, count, silent, unit="simulation")
    if failed := [record["reason"] for record in records if record["status"] == "failed"]:
        if len(failed) == count:
            raise RuntimeError(f"All {count} simulations failed. The first: {failed[0]}")
        messages.append(
            f"{len(failed)} of {count} simulations failed, and count as exceeding the data, so the "
            f"p-value may be too large. The first: {failed[0]}"
        )
        warnings.warn(messages[-1], PioranWarning, stacklevel=2)
    unknown = np.full(len(full.prior.names), np.nan)
    return Significance(
        gain=found.gain,
        simulated_gains=np.array([record.get("gain", np.nan) for record in records]),
        frequency=found.frequency,
        simulated_frequencies=np.array([record.get("frequency") for record in records], float),
        freq_unit=full.freq_unit,
        names=full.prior.names,
        tested=tuple(name for name in full.prior.names if name not in simple.prior.names),
        best=found.alternative.values,
        simulated_best=np.array([record.get("values", unknown) for record in records]),
        units=tuple(full.units[name] for name in full.prior.names),
        warnings=tuple(messages),
        seed=store.seed,
        n_reused=runner.counts["reused"],
        cpu_seconds=sum(record.get("cpu_seconds", 0) for record in records),
    )


def _warnings_of(
    null: GPPowerSpectrumResult, alternative: GPPowerSpectrumResult | GPPowerSpectrum, found: Found
) -> list[str]:
    messages = []
    if not null.converged:
        messages.append("The null's fit has not converged, so its simulations may be wrong.")
    if isinstance(alternative, GPPowerSpectrumResult):
        sets = np.array([alternative._best, found.alternative.values])
        sampled, searched = log_likelihood(alternative._problem, sets)
        if sampled > searched + _MISSED:
            messages.append(
                f"The alternative's fit has a sample whose ln L is {sampled - searched:.3g} above "
                "the highest that the search found. The p-value is valid, but it is not that of "
                "the feature in the fit. Narrower priors make the search more thorough."
            )
    return messages
