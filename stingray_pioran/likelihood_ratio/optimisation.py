"""The highest likelihood within the priors, by damped Newton steps from several starts at once.

A parameter is the quantile ``(1 + sin x) / 2`` of its prior, so ``x`` has no bounds, and a maximum
at the edge of a prior is as smooth as any other. The derivatives are differences, whose points the
engine takes in one batch.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..likelihood import Problem, log_likelihood
from ..models.joint_prior import JointPrior
from ..numerics import finite_differences, stencil
from ..utils import Array

#: This share of each end of a prior is not searched, which keeps the parameters finite.
EDGE = 1e-5
#: The first step of the differences in ``x``. Later ones are a share of the peak's width.
FIRST_STEP = 1e-3
_STEP_SHARE, _LONGEST_STEP = 0.03, 0.01
#: Every round tries each of these dampings, with that multiple of its step.
_DAMPINGS = np.array([0.1, 1, 5, 30, 300, 1, 30, 3])[:, None]
_MULTIPLES = np.array([1, 1, 1, 1, 1, 0.4, 0.15, 2])[:, None]
_TOLERANCE, _MOST_ROUNDS = 0.01, 20


class Maximum(NamedTuple):
    """A log-likelihood, and the free parameters that give it."""

    value: float
    values: Array


def to_cube(
    prior: JointPrior, known: Mapping[str, Array | float], cube: Array, edge: float = EDGE
) -> Array:
    """Return points of the unit cube, moved so that some parameters are nearest to known values."""
    cube, params = cube.copy(), dict[str, Array | float](prior.fixed)
    with np.errstate(all="ignore"):
        for name, column in prior._order:
            if name in known:
                value = known[name]
                if name in prior.circular:
                    value = prior[name].low + (value - prior[name].low) % (2 * np.pi)
                quantile = np.nan_to_num(prior[name].cdf(value, params), nan=0.5)
                cube[:, column] = np.clip(quantile, edge, 1 - edge)
            params[name] = prior[name].ppf(cube[:, column], params)
    return cube


def maximise(problem: Problem, cube: Array, steps: Array, kept: Sequence[int]) -> Maximum:
    """Climb from the best of some points of the unit cube, each with its steps for differences.

    ``kept`` says how many of them go on in each round, and its last number holds from then on.
    """
    prior = problem.prior
    is_circular = np.isin(prior.names, prior.circular)

    def values_at(x: Array) -> Array:
        quantile = np.where(is_circular, x / np.pi % 1, 0.5 + (0.5 - EDGE) * np.sin(x))
        return prior.transform(quantile)

    def evaluate(x: Array) -> Array:
        found = log_likelihood(problem, values_at(x.reshape(-1, x.shape[-1])))
        return found.reshape(x.shape[:-1])

    x = np.where(is_circular, np.pi * cube, np.arcsin(2 * cube - 1))
    height, is_done = evaluate(x), np.zeros(len(x), bool)
    if not np.isfinite(height.max()):
        raise ValueError("The likelihood is zero wherever the search starts.")
    around = stencil(x.shape[1])
    for number in range(_MOST_ROUNDS):
        best = np.argsort(-height, kind="stable")[: kept[min(number, len(kept) - 1)]]
        best = best[np.isfinite(height[best])]
        x, height, steps, is_done = x[best], height[best], steps[best], is_done[best]
        if not (going := np.flatnonzero(~is_done)).size:
            break
        rises = evaluate(x[going, None] + around * steps[going, None]) - height[going, None]
        moves, steps[going] = _newton_moves(rises, steps[going])
        tried = evaluate(x[going, None] + moves)
        for k, own, heights in zip(going, moves, tried, strict=True):
            is_done[k] = heights.max() < height[k] + _TOLERANCE
            if heights.max() > height[k]:
                x[k], height[k] = x[k] + own[heights.argmax()], heights.max()
    return Maximum(float(height.max()), values_at(x[height.argmax()]))


def _newton_moves(rises: Array, steps: Array) -> tuple[Array, Array]:
    """Return the moves ``(starts, dampings, parameters)`` to try, and the next steps."""
    # Where the likelihood ends, the point is treated as a peak along that axis.
    gradient, hessian = finite_differences(np.where(np.isfinite(rises), rises, -1), steps)
    curvature, vectors = np.linalg.eigh(hessian)
    slope = gradient[:, None] @ vectors
    # With the size of each curvature, a move goes uphill from a saddle too.
    moves = _MULTIPLES * slope / (np.abs(curvature)[:, None] + _DAMPINGS) @ vectors.swapaxes(1, 2)
    bend = np.abs(np.einsum("kii->ki", hessian)) * steps**2
    change = np.clip(_STEP_SHARE / np.sqrt(bend + 1e-12), 0.03, 10)
    return moves, np.minimum(steps * change, _LONGEST_STEP)
