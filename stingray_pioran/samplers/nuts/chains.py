"""The chains between two iterations, which is all that a checkpoint holds, and one iteration."""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from ...utils import Array
from ..base import Settings, State
from ..mixture import Mixture
from ..run import Run
from ..smc.importance import defensive
from .reparametrization import TriangularMap
from .trajectory import transitions

#: The independent Metropolis-Hastings proposals that follow each trajectory.
_N_JUMPS = 4
_MOST_COMPONENTS = 12
_FIRST_STEP_SIZE = 0.4
#: The chains start in the posterior, so the warm-up only tunes the step. Short paths do for that.
_WARMUP_DEPTH = 2


@dataclass(frozen=True)
class Chains:
    """Markov chains in the space of a `TriangularMap`.

    Attributes
    ----------
    particles, mixture
        A rough sample of the posterior, and the proposal of the jumps, which is fitted to it.
    points, potentials
        Where each chain is, and minus the exact log posterior there.
    rows
        For each chain and sample: the point, its potential, whether the trajectory diverged, and
        the gradients that it took.
    log_step, mean_log_step, mean_error
        The state of the dual averaging that tunes the step size (Hoffman and Gelman 2014).
    n_warm
        The iterations of warm-up so far.
    surrogate_efficiency
        How well the surrogate did on the particles, if it is in use.
    """

    space: TriangularMap
    particles: Array
    mixture: Mixture
    points: Array
    potentials: Array
    rows: Array
    log_step: float = float(np.log(_FIRST_STEP_SIZE))
    mean_log_step: float = 0.0
    mean_error: float = 0.0
    n_warm: int = 0
    surrogate_efficiency: float | None = None

    @classmethod
    def start(
        cls, run: Run, space: TriangularMap, particles: Array, values: Array, points: Array
    ) -> "Chains":
        """Return chains at ``points``. ``values`` are the particles' log-likelihoods."""
        log_target = values + space.log_prior(particles, space.probit(particles))
        mixture, weights = Mixture.around_prior(run.n_dim), np.ones(len(particles))
        for _ in range(4):
            mixture = mixture.refit(particles, weights, log_target, _MOST_COMPONENTS)
        rows = np.empty((len(points), 0, run.n_dim + 3))
        potentials = _exact_potential(run, space, points)
        return cls(space, particles, defensive(mixture), points, potentials, rows)

    @classmethod
    def from_state(cls, run: Run, state: State) -> "Chains":
        """Undo `state`. Chains of version 0.1 keep their place and samples, and are tuned anew."""
        space = TriangularMap(*(state[field.name] for field in fields(TriangularMap)))
        if "n_halvings" not in state:
            plain = {f.name: state[f.name] for f in fields(cls) if f.name in state}
            return cls(space, mixture=Mixture.from_state(state, "mixture_"), **plain)
        particles, rows = state["particles"][-1024:], state["rows"]
        values = run.log_likelihood(space.params(run.target, space.probit(particles)))
        chains = cls.start(run, space, particles, values, state["leaf_1"])
        # That version was about to drop samples among which a trajectory had diverged.
        is_void = rows[:, :, -2].any() and state["n_halvings"] < 2
        return chains if is_void else replace(chains, rows=rows)

    def state(self) -> State:
        """Return the checkpoint."""
        space = {field.name: getattr(self.space, field.name) for field in fields(TriangularMap)}
        plain = {key: value for key, value in vars(self).items() if key not in ("space", "mixture")}
        return space | self.mixture.state("mixture_") | plain

    def moved(self, run: Run, settings: Settings) -> "Chains":
        """Return the chains after one trajectory and a few jumps each."""
        is_warm = self.n_warm >= settings["n_warmup"]
        step_size = float(np.exp(self.mean_log_step if is_warm else self.log_step))
        is_cheap = run.uses_surrogate and run.target.surrogate_log_likelihood_and_grad is not None
        likelihood = run.surrogate_with_gradient if is_cheap else run.exact_with_gradient
        potential = partial(self.space.potential, run.target, likelihood)
        depth = settings["max_tree_depth"]
        depth = depth if is_warm else min(depth, _WARMUP_DEPTH)
        with np.errstate(over="ignore", invalid="ignore"):
            paths = transitions(run.rng, potential, self.points, step_size, depth)
        if is_cheap and any(path.diverged for path in paths):
            run.drop_surrogate()  # it may be the surrogate that has an edge
            return self.moved(run, settings)
        points = np.array([path.end.point for path in paths])
        potentials = np.array([path.end.potential for path in paths])
        if is_cheap:
            # A reversible move on the surrogate is a proposal, which one exact value corrects.
            exact = _exact_potential(run, self.space, points)
            error_before = self.potentials - [path.start.potential for path in paths]
            kept = run.rng.standard_exponential(len(points)) > exact - potentials - error_before
            points = np.where(kept[:, None], points, self.points)
            potentials = np.where(kept, exact, self.potentials)
        new = self._jumped(run, points, potentials)
        if not is_warm:
            acceptance = float(np.mean([path.acceptance for path in paths]))
            return new._tuned(settings["target_accept"] - acceptance)
        notes = [(path.diverged, path.n_gradients) for path in paths]
        row = np.column_stack([new.points, new.potentials, notes])
        return replace(new, rows=np.concatenate([self.rows, row[:, None]], axis=1))

    def _jumped(self, run: Run, points: Array, potentials: Array) -> "Chains":
        """Propose draws from the mixture: they end autocorrelation, and cross between modes."""
        n = len(points)
        drawn = self.mixture.draw(run.rng, _N_JUMPS * n)
        points = np.concatenate([points, drawn])
        potentials = np.concatenate([potentials, _exact_potential(run, self.space, drawn)])
        log_weights, at = -potentials - self.mixture.log_density(points), np.arange(n)
        for proposed in np.arange(n, len(points)).reshape(_N_JUMPS, n):
            accepted = run.rng.standard_exponential(n) > log_weights[at] - log_weights[proposed]
            at = np.where(accepted, proposed, at)
        return replace(self, points=points[at], potentials=potentials[at])

    def _tuned(self, error: float) -> "Chains":
        n = self.n_warm + 1
        mean_error = self.mean_error + (error - self.mean_error) / (n + 10)
        log_step = float(np.log(_FIRST_STEP_SIZE) - 10 * np.sqrt(n) * mean_error)
        mean_log_step = self.mean_log_step + (log_step - self.mean_log_step) * n**-0.75
        return replace(
            self, log_step=log_step, mean_log_step=mean_log_step, mean_error=mean_error, n_warm=n
        )


def _exact_potential(run: Run, space: TriangularMap, points: Array) -> Array:
    position = space.probit(points)
    values = run.exact_log_likelihood(space.params(run.target, position))
    return -values - space.log_prior(points, position)
