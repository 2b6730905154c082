"""Small numerical steps that the samplers, the checks and the searches share."""

import numpy as np

from .utils import Array, IntArray


def evenly_spaced(size: int, count: int) -> IntArray:
    """Return ``count`` indices spread over ``size`` rows, with repeats if there are too few."""
    return (2 * np.arange(count) + 1) * size // (2 * count)


def inside_cube(cube: Array) -> Array:
    """Keep points of the unit cube off its faces, where a prior's quantile may be infinite."""
    return np.clip(cube, 2.0**-53, 1 - 2.0**-53)


def stencil(size: int) -> Array:
    """Return the steps of `finite_differences`: up each axis, down each, and up each pair."""
    axes, (i, j) = np.eye(size), np.triu_indices(size, 1)
    return np.vstack([axes, -axes, axes[i] + axes[j]])


def finite_differences(rises: Array, steps: Array) -> tuple[Array, Array]:
    """Return a function's gradient and Hessian at some points.

    ``rises`` has a row for each point: how much the function changes at `stencil` times ``steps``.
    """
    size = steps.shape[1]
    up, down, both = np.split(rises, [size, 2 * size], axis=1)
    (i, j), axis = np.triu_indices(size, 1), np.arange(size)
    hessian = np.empty((len(steps), size, size))
    hessian[:, axis, axis] = up + down
    hessian[:, i, j] = hessian[:, j, i] = both - up[:, i] - up[:, j]
    return (up - down) / (2 * steps), hessian / (steps[:, None] * steps[..., None])
