"""The unbounded space in which NUTS moves, and the posterior's density there."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from .._common import Array
from .base import Target
from .run import invalid_value, to_cube

#: Beyond this many σ of the prior, the unit cube has no digits left for a derivative.
_FLAT_BEYOND = 7.0


@dataclass(frozen=True)
class Space:
    """Probit space, scaled and turned so that a rough posterior sample is round.

    Attributes
    ----------
    centre, factor
        The sample's mean, and the Cholesky factor of its covariance.
    turn
        For a circular parameter, the shift in the cube that puts the ends of its prior opposite
        the posterior, where no chain needs to cross. Zero for the others.
    """

    centre: Array
    factor: Array
    turn: Array

    @classmethod
    def around(cls, target: Target, position: Array) -> tuple["Space", Array]:
        """Return the space for a sample from probit space, and the sample's points in it."""
        cube = to_cube(position)
        opposite = np.angle(np.exp(2j * np.pi * cube).sum(axis=0)) / (2 * np.pi) + 0.5
        turn = np.where([name in target.circular for name in target.names], opposite, 0.0)
        position = np.where(turn > 0, ndtri((cube - turn) % 1), position)
        centre = position.mean(axis=0)
        covariance = np.atleast_2d(np.cov(position.T))
        covariance += np.diag(1e-9 * np.diag(covariance) + 1e-24)
        factor = np.linalg.cholesky(covariance)
        return cls(centre, factor, turn), np.linalg.solve(factor, (position - centre).T).T

    def probit(self, points: Array) -> Array:
        """Return coordinates that each follow one parameter, with no jump where a circle closes."""
        return self.centre + points @ self.factor.T

    def params(self, target: Target, position: Array) -> Array:
        """Return the parameters at coordinates from `probit`."""
        cube = ndtr(position) + self.turn
        return target.prior_transform(np.clip(cube - (cube > 1), 2.0**-53, 1 - 2.0**-53))

    def potential(self, target: Target, point: Array) -> tuple[float, Array]:
        """Return minus the log posterior at one point, and its gradient."""
        assert target.log_likelihood_and_grad is not None
        position, d = self.probit(point), len(point)
        if not np.isfinite(position).all():
            return np.inf, np.zeros(d)
        # Any prior can be differenced. An error here would shorten NUTS's steps, not bias it.
        step = 1e-6 * np.exp(0.25 * np.clip(position, 0, _FLAT_BEYOND) ** 2)
        shifts = np.diag(step)
        params = self.params(target, position + np.vstack([np.zeros(d), shifts, -shifts]))
        values, slopes = target.log_likelihood_and_grad(params[:1])
        if values[0] == -np.inf:
            return np.inf, np.zeros(d)
        if not np.isfinite(values[0]):
            raise invalid_value(target, params[0], values[0])
        pull = (params[1 : d + 1] - params[d + 1 :]) @ slopes[0] / (2 * step)
        return 0.5 * position @ position - values[0], (position - pull) @ self.factor
