"""What every sampler needs while it runs: the likelihood, a progress bar and checkpoints."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Self

import numpy as np
from scipy.special import ndtr
from tqdm import tqdm

from ..numerics import inside_cube
from ..utils import Array
from .base import LogLikelihood, State, Target
from .store import Store, random_seed

#: Compiled code cannot be interrupted, so Ctrl-C waits for at most this many sets.
_LARGEST_CALL = 512
_CHECKPOINT_SECONDS = 2.0
_BAR = "{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, about {remaining} left{postfix}"


def to_cube(position: Array) -> Array:
    """Map probit space, where the prior is a standard normal, to the open unit cube."""
    return inside_cube(ndtr(position))


def nothing_valid(n_draws: int) -> ValueError:
    """Return the error for a likelihood that has no value anywhere we looked."""
    return ValueError(
        f"The likelihood is zero (its log is -inf) for all {n_draws:,} parameter sets drawn from "
        "the prior. Check that the priors and the fixed values allow a valid model."
    )


class CallLimitError(Exception):
    """The next batch would exceed the limit of `Run.limited_to`."""


class Run:
    """One run of a sampler.

    Attributes
    ----------
    rng
        The source of all randomness. Checkpoints hold its state.
    n_calls, n_surrogate_calls
        The number of parameter sets evaluated so far, and how many of them by the surrogate.
    uses_surrogate
        Whether `log_likelihood` is the surrogate's. The sampler must then correct its result.
    resumed
        The state last given to `checkpoint` by an earlier process, or an empty dict.
    cut_short
        Set by a sampler that met a limit, so that the run can be continued with a higher one.
    """

    def __init__(
        self, name: str, target: Target, seed: int | None, store: Store | None, silent: bool
    ) -> None:
        self.name = name
        self.target = target
        self.n_dim = len(target.names)
        self.seed = random_seed() if seed is None else seed
        self.rng = np.random.default_rng(self.seed)
        self.n_calls = self.n_surrogate_calls = 0
        self.uses_surrogate = target.surrogate_log_likelihood is not None
        self._limit: float = np.inf
        self.cut_short = False
        self.resumed: State = {}
        self._store = store
        self._silent = silent
        self._bar: tqdm | None = None
        self._done, self._goal = 0.0, 1.0
        self._unsaved: Callable[[], State] | None = None
        self._next_save = 0.0
        if store is not None and store.checkpoint is not None:
            self.resumed = dict(store.checkpoint)
            self.rng.bit_generator.state = self.resumed.pop("rng")
            self.n_calls = self.resumed.pop("n_calls")
            self._done = self.resumed.pop("done")
            self.n_surrogate_calls = self.resumed.pop("n_surrogate_calls", 0)
            if not self.resumed.pop("uses_surrogate", False):
                self.uses_surrogate = False
            elif not self.uses_surrogate:  # the stored values are of one that this target lacks
                self.drop_surrogate()

    def __enter__(self) -> Self:
        if not self._silent:
            self._bar = tqdm(
                desc=self.name,
                total=1.0,
                initial=self._done,
                file=sys.stderr,
                bar_format=_BAR,
                smoothing=0,
                miniters=0,
                # A log file keeps every refresh.
                mininterval=0.2 if sys.stderr.isatty() or "ipykernel" in sys.modules else 5.0,
            )
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if self._bar is not None:
            if kind is None:
                self.advance(1.0, 0.0)
            self._bar.close()
        if kind is not None or self.cut_short:
            self._save()

    def log_likelihood(self, params: Array) -> Array:
        """Evaluate and count a batch, by the surrogate where it is in use and has a value."""
        if not self.uses_surrogate:
            return self.exact_log_likelihood(params)
        assert self.target.surrogate_log_likelihood is not None
        values = self._evaluate(self.target.surrogate_log_likelihood, params)
        self.n_surrogate_calls += len(params)
        if (missing := ~np.isfinite(values)).any():
            values[missing] = self.exact_log_likelihood(params[missing])
        return values

    def exact_log_likelihood(self, params: Array) -> Array:
        """Evaluate and count a batch of parameter sets."""
        return self._valid(params, self._evaluate(self.target.log_likelihood, params))

    def surrogate_with_gradient(self, params: Array) -> tuple[Array, Array]:
        """Do as `exact_with_gradient`, by the surrogate where it has a value."""
        assert self.target.surrogate_log_likelihood_and_grad is not None
        values, gradients = self.target.surrogate_log_likelihood_and_grad(params)
        self.n_calls += len(params)
        self.n_surrogate_calls += len(params)
        if (missing := ~np.isfinite(values)).any():
            values, gradients = values.copy(), gradients.copy()
            values[missing], gradients[missing] = self.exact_with_gradient(params[missing])
        return values, gradients

    def exact_with_gradient(self, params: Array) -> tuple[Array, Array]:
        """Evaluate, differentiate and count a batch of parameter sets."""
        assert self.target.log_likelihood_and_grad is not None
        values, gradients = self.target.log_likelihood_and_grad(params)
        self.n_calls += len(params)
        return self._valid(params, values), gradients

    def _valid(self, params: Array, values: Array) -> Array:
        """Refuse a log-likelihood of NaN or +inf."""
        if not (values < np.inf).all():
            first = np.argmin(values < np.inf)
            where = dict(zip(self.target.names, params[first].tolist(), strict=True))
            raise ValueError(
                f"The log-likelihood is {values[first]} at {where}. "
                "It must be finite, or -inf where the model is not valid."
            )
        return values

    def drop_surrogate(self) -> None:
        """Use the exact likelihood from now on. What was found with the surrogate is void."""
        self.uses_surrogate, self.resumed = False, {}

    @contextmanager
    def limited_to(self, n_calls: int) -> Iterator[None]:
        """Raise `CallLimitError` in place of any batch that would take the count beyond this."""
        self._limit = n_calls
        try:
            yield
        finally:
            self._limit = np.inf

    def _evaluate(self, function: LogLikelihood, params: Array) -> Array:
        if self.n_calls + len(params) > self._limit:
            raise CallLimitError
        values = np.empty(len(params))
        for start in range(0, len(params), _LARGEST_CALL):
            part = slice(start, start + _LARGEST_CALL)
            values[part] = function(params[part])
        self.n_calls += len(params)
        return values

    def params(self, position: Array) -> Array:
        """Return the parameters at points of probit space."""
        return self.target.prior_transform(to_cube(position))

    def log_likelihood_at(self, position: Array) -> Array:
        """Evaluate and count a batch of points of probit space."""
        return self.log_likelihood(self.params(position)) if len(position) else np.empty(0)

    def advance(self, step: float, remaining: float) -> None:
        """Move the bar on, given the work just done and a guess at what is left, in one unit."""
        self._done += max(self._goal - self._done, 0.0) * step / (step + max(remaining, 0.0))
        if self._bar is not None:
            self._bar.set_postfix_str(f"{self.n_calls:,} likelihoods", refresh=False)
            self._bar.update(min(self._done, 1.0) - self._bar.n)

    @contextmanager
    def progress_up_to(self, share: float) -> Iterator[None]:
        """Let `advance` describe a first part of the work, which ends at this share of the bar."""
        self._goal = share
        yield
        self._goal = 1.0

    def checkpoint(self, state: Callable[[], State]) -> None:
        """Offer a state to resume from. It is written every few seconds, and on Ctrl-C.

        ``state`` is called only then, so what it returns must stay valid until the next offer.
        """
        if self._store is None:
            return
        ours = {
            "rng": self.rng.bit_generator.state,
            "n_calls": self.n_calls,
            "done": self._done,
            "n_surrogate_calls": self.n_surrogate_calls,
            "uses_surrogate": self.uses_surrogate,
        }
        self._unsaved = lambda: state() | ours
        if time.monotonic() >= self._next_save:
            self._save()

    def _save(self) -> None:
        if self._store is None or self._unsaved is None:
            return
        start = time.monotonic()
        self._store.write_checkpoint(self._unsaved())
        self._unsaved = None
        now = time.monotonic()
        self._next_save = now + max(_CHECKPOINT_SECONDS, 30 * (now - start))
