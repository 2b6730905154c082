"""New live points for UltraNest, from a whole batch of walkers at once."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from .._common import Array
from .mixture import Mixture, log_prior
from .run import Run, to_cube
from .walkers import Walkers

#: The walkers move until this share of them has jumped.
_JUMPED = 0.9
#: Where jumps fail, steps must do the work: this many sweeps for each dimension at most.
_MOST_SWEEPS = 25
_MOST_COMPONENTS = 10
_MOST_REMEMBERED = 4000


class MixtureStepSampler:
    """A step sampler whose walkers jump by a mixture fitted inside the likelihood contour.

    One accepted jump gives an independent point, where slice sampling needs several likelihoods
    for each of several steps in each dimension. The Metropolis rule corrects for the mixture's
    faults, so a poor mixture costs time and not accuracy.
    """

    #: UltraNest notes this beside each point.
    nsteps = 0

    def __init__(self, run: Run, n_walkers: int) -> None:
        self._run = run
        self._n_walkers = n_walkers
        self._forget()

    def region_changed(self, *_: Any) -> None:
        """Do nothing: the walkers use no region."""

    def __next__(
        self, region: Any, Lmin: float, us: Array, Ls: Array, **_: Any
    ) -> tuple[Array, Array, Array, int]:
        """Return points above ``Lmin`` in the cube, their parameters and values, and the cost."""
        run, calls_before = self._run, self._run.n_calls
        live, values = ndtri(us[Ls > Lmin]), Ls[Ls > Lmin]
        self._learn(live, Lmin)
        starts = np.resize(run.rng.permutation(len(live)), self._n_walkers)
        walkers = Walkers(
            run,
            live[starts],
            values[starts],
            self._mixture,
            tilt=lambda new: np.where(new > Lmin, 0.0, -np.inf),
            ceiling=0.0,
        )
        for sweep in range(_MOST_SWEEPS * (run.n_dim + 2)):
            if sweep % 3 == 1:
                walkers.step()
                self._remember(walkers)
            else:
                walkers.jump()
            if sweep >= 5 and np.mean(walkers.jumps > 0) >= _JUMPED:
                break
        position, values = self._distinct_from_starts(walkers, Lmin)
        cube = to_cube(position)
        return cube, run.target.prior_transform(cube), values, run.n_calls - calls_before

    def _forget(self) -> None:
        self._mixture = Mixture.around_prior(self._run.n_dim)
        self._visited: list[tuple[Array, Array]] = [(np.empty((0, self._run.n_dim)), np.empty(0))]
        self._threshold = np.inf

    def _remember(self, walkers: Walkers) -> None:
        self._visited.append((walkers.position.copy(), walkers.log_likelihood.copy()))

    def _learn(self, live: Array, threshold: float) -> None:
        """Refit the mixture to the live points and to earlier walkers still inside the contour."""
        fresh = threshold < self._threshold  # the first call, or a new pass from lower down
        if fresh:
            self._forget()
        self._threshold = threshold
        position, values = (np.concatenate(part) for part in zip(*self._visited, strict=True))
        inside = np.flatnonzero(values > threshold)[-_MOST_REMEMBERED:]
        self._visited = [(position[inside], values[inside])]
        points = np.concatenate([live, position[inside]])
        weights, log_target = np.ones(len(points)), log_prior(points)
        for _ in range(4 if fresh else 1):
            self._mixture = self._mixture.refit(points, weights, log_target, _MOST_COMPONENTS)

    def _distinct_from_starts(self, walkers: Walkers, threshold: float) -> tuple[Array, Array]:
        """Nudge the walkers that never moved, as UltraNest takes equal values for a plateau.

        Dropping them would thin out just the places that the mixture covers worst.
        """
        position, values = walkers.position, walkers.log_likelihood
        stuck = walkers.jumps + walkers.steps == 0
        for size in (1e-2, 1e-3, 1e-4, 1e-6):
            index = np.flatnonzero(stuck)
            if not len(index):
                break
            nudged = position[index] + size * self._mixture.draw_steps(self._run.rng, len(index))
            new = self._run.log_likelihood_at(nudged)
            inside = new > threshold
            position[index[inside]], values[index[inside]] = nudged[inside], new[inside]
            stuck[index[inside]] = False
        return position[~stuck], values[~stuck]
