"""The way into every sampler: check the options, open the store, and run."""

import os
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from ..utils import require_flag, require_integer, suggestion
from . import mpi as _mpi
from .base import Posterior, Settings, Target
from .registry import load
from .run import Run
from .store import Store


def sample(
    name: str,
    target: Target,
    *,
    seed: int | None = None,
    output_dir: str | os.PathLike[str] | None = None,
    silent: bool = False,
    mpi: bool = True,
    **options: object,
) -> Posterior:
    """Draw from the posterior of ``target``.

    Parameters
    ----------
    name
        One of `SAMPLERS`.
    target
        The prior and the likelihood.
    seed
        The same seed gives the same result. None takes the seed of the run stored in
        ``output_dir``, or else draws one.
    output_dir
        Checkpoints and the result go in its subfolder ``sampler``. A run that was stopped
        resumes from there, and one that finished is read back.
    silent
        Print nothing.
    mpi
        Under ``mpiexec``, make one fit of all the processes, each of which must make this call.
        False keeps the fit to this process.
    **options
        The sampler's own options.
    """
    settings = resolve_options(name, options)
    require_flag("mpi", mpi)
    if seed is not None:
        require_integer("seed", seed, 0, 2**63 - 1)
        seed = int(seed)
    if not target.names:
        raise ValueError("Every parameter is fixed, so there is nothing to sample. Free one.")

    def lead(shared: Target) -> Posterior:
        return _run(name, shared, settings, seed, output_dir, silent)

    # Our matrices are tiny, and BLAS threads that wait for work take cores from the likelihood.
    with _thread_pools().limit(limits=1, user_api="blas"):
        if mpi and _mpi.size() > 1:
            return _mpi.run_together(lead, target)
        return lead(target)


def resolve_options(name: str, options: Mapping[str, object]) -> Settings:
    """Check a sampler's name and options, and return the options with their defaults."""
    module = load(name)
    for option in options:
        if option not in module.DEFAULTS:
            raise TypeError(
                f"The {name!r} sampler has no option {option!r}."
                + suggestion(option, module.DEFAULTS, "Its options")
            )
    settings: Settings = module.DEFAULTS | {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in options.items()
    }
    module.check(settings)
    return settings


@cache
def _thread_pools() -> ThreadpoolController:
    """Find the loaded BLAS libraries once, as that takes milliseconds."""
    return ThreadpoolController()


def _run(
    name: str,
    target: Target,
    settings: Settings,
    seed: int | None,
    output_dir: str | os.PathLike[str] | None,
    silent: bool,
) -> Posterior:
    module = load(name)
    lasting = {key: value for key, value in settings.items() if key not in module.LIMITS}
    opened = nullcontext() if output_dir is None else Store(output_dir, name, target, lasting, seed)
    with opened as store:
        if store is not None and store.result is not None:
            return store.result
        with Run(name, target, seed if store is None else store.seed, store, silent) as run:
            posterior: Posterior = module.fit(run, settings)
        if store is not None and not run.cut_short:
            store.write_result(posterior)
        return posterior
