"""Unions of time intervals."""

import numpy as np
from numpy.typing import NDArray

from .utils import Array, Mask


def merge(start: Array, stop: Array, slack: float = 0.0) -> Array:
    """Join the intervals that overlap or lie within ``slack`` of each other.

    >>> merge(np.array([5.0, 0.0, 1.0]), np.array([6.0, 1.0, 2.0])).tolist()
    [[0.0, 2.0], [5.0, 6.0]]
    """
    order = np.argsort(start, kind="stable")
    start, reach = start[order], np.maximum.accumulate(stop[order])
    breaks = np.flatnonzero(start[1:] > reach[:-1] + slack)
    return np.column_stack([start[np.r_[0, breaks + 1]], reach[np.r_[breaks, -1]]])


def covered(gti: Array, start: Array, stop: Array) -> Array:
    """Return how much of each span lies within intervals that are sorted and do not overlap.

    >>> covered(np.array([[0.0, 2.0], [5.0, 6.0]]), np.array([1.0, 3.0]), np.array([5.5, 4.0]))
    array([1.5, 0. ])
    """
    lengths = gti[:, 1] - gti[:, 0]
    total = np.cumsum(lengths)
    elapsed = np.column_stack([total - lengths, total]).ravel()
    return np.interp(stop, gti.ravel(), elapsed) - np.interp(start, gti.ravel(), elapsed)


def contains(gti: NDArray[np.floating], time: NDArray[np.floating]) -> Mask:
    """Say which times lie in any interval, ends included. The intervals may be in any order."""
    started = np.searchsorted(np.sort(gti[:, 0]), time, "right")
    return started > np.searchsorted(np.sort(gti[:, 1]), time, "left")
