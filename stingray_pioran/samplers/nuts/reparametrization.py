"""The unbounded space in which NUTS moves, and the posterior's density there."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from ...numerics import inside_cube
from ...utils import Array
from ..base import LogLikelihoodAndGrad, Target
from ..run import to_cube

#: Beyond this many σ of the prior, the unit cube has no digits left for a derivative.
_FLAT_BEYOND = 7.0
#: Bends and changes of width level off at this many σ, where no sample says what they should be.
_REACH = 3.0
#: Pulls bends and changes of width towards none, as a share of the sample's weight.
_RIDGE = 0.02


@dataclass(frozen=True)
class TriangularMap:
    """A triangular map to probit space, which makes a rough posterior sample round.

    Each coordinate's centre and width depend on the coordinates before it. That straightens
    curved ridges and opens funnels, so that trajectories need fewer steps. The map is exact
    whatever the sample: a poor one costs only time.

    Attributes
    ----------
    centre, linear, curved
        The constant, linear and quadratic terms of each coordinate's centre.
    log_width, widening
        The constant and linear terms of the logarithm of its width.
    turn
        For a circular parameter, the shift in the cube that puts the ends of its prior opposite
        the posterior, where no chain needs to cross. Zero for the others.
    """

    centre: Array
    linear: Array
    curved: Array
    log_width: Array
    widening: Array
    turn: Array

    @classmethod
    def around(cls, target: Target, position: Array) -> tuple["TriangularMap", Array]:
        """Return the space for a sample from probit space, and the sample's points in it."""
        cube, (n, d) = to_cube(position), position.shape
        opposite = np.angle(np.exp(2j * np.pi * cube).sum(axis=0)) / (2 * np.pi) + 0.5
        turn = np.where([name in target.circular for name in target.names], opposite, 0.0)
        position = np.where(turn > 0, ndtri((cube - turn) % 1), position)
        centre, log_width, points = np.zeros(d), np.zeros(d), np.zeros((n, d))
        linear, widening, curved = np.zeros((d, d)), np.zeros((d, d)), np.zeros((d, d, d))
        for k in range(d):
            level, pairs = _levelled(points[:, :k]), np.triu_indices(k)
            terms = np.column_stack([points[:, :k], level[:, pairs[0]] * level[:, pairs[1]]])
            fitted, residual = _regress(terms, position[:, k], n_free=k)
            centre[k], linear[k, :k], curved[k][pairs] = fitted[0], *np.split(fitted[1:], [k])
            spread = np.abs(residual) + 0.3 * residual.std() + 1e-12
            # The offset that tames the logarithm also flattens it by about this factor.
            widening[k, :k] = 1.4 * _regress(level, np.log(spread), n_free=0)[0][1:]
            residual /= np.exp(level @ widening[k, :k])
            log_width[k] = np.log(residual.std() + 1e-12)
            points[:, k] = residual / np.exp(log_width[k])
        return cls(centre, linear, curved, log_width, widening, turn), points

    def probit(self, points: Array) -> Array:
        """Return coordinates that each follow one parameter, with no jump where a circle closes."""
        return self._parts(points)[0]

    def log_prior(self, points: Array, position: Array) -> Array:
        """Return the prior's log density, up to a constant, given also the points' `probit`."""
        return _levelled(points) @ self.widening.sum(axis=0) - 0.5 * (position**2).sum(axis=-1)

    def params(self, target: Target, position: Array) -> Array:
        """Return the parameters at coordinates from `probit`."""
        cube = ndtr(position) + self.turn
        return target.prior_transform(inside_cube(cube - (cube > 1)))

    def potential(
        self, target: Target, likelihood: LogLikelihoodAndGrad, points: Array
    ) -> tuple[Array, Array]:
        """Return minus the log posterior at a batch of points, and its gradients."""
        n, d = points.shape
        is_near = np.abs(points).max(axis=1) < 1e100
        points = np.where(is_near[:, None], points, 0.0)
        position, level, width, bend_slopes = self._parts(points)
        # Any prior can be differenced. An error here would shorten NUTS's steps, not bias it.
        step = 1e-6 * np.exp(0.25 * np.minimum(np.maximum(position, 0), _FLAT_BEYOND) ** 2)
        nearby = position[:, None] + step[:, None] * _stencil(d)
        params = self.params(target, nearby.reshape(-1, d)).reshape(n, -1, d)
        values, slopes = likelihood(np.ascontiguousarray(params[:, 0]))
        differences = params[:, 1 : d + 1] - params[:, d + 1 :]
        by_position = np.einsum("nij,nj->ni", differences, slopes) / (2 * step) - position
        growth = self.widening.sum(axis=0)
        by_level = np.einsum("nk,nki->ni", by_position, bend_slopes) + growth
        by_level += (by_position * width * points) @ self.widening
        gradient = by_position @ self.linear + by_position * width
        gradient += by_level * (1 - (level / _REACH) ** 2)
        log_density = values + level @ growth - 0.5 * (position**2).sum(axis=1)
        is_valid = is_near & np.isfinite(log_density + gradient.sum(axis=1))
        return np.where(is_valid, -log_density, np.inf), np.where(is_valid[:, None], -gradient, 0.0)

    @cached_property
    def _curvatures(self) -> Array:
        return (self.curved + self.curved.mT).reshape(-1, len(self.centre)).T

    def _parts(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """Return `probit`, the levelled points, the widths, and the bends' slopes by the levels."""
        level = _levelled(points)
        bend_slopes = (level @ self._curvatures).reshape(*points.shape, points.shape[-1])
        bend = 0.5 * np.einsum("...ki,...i->...k", bend_slopes, level)
        width = np.exp(self.log_width + level @ self.widening.T)
        position = self.centre + points @ self.linear.T + bend + width * points
        return position, level, width, bend_slopes


@cache
def _stencil(n_dim: int) -> Array:
    return np.concatenate([np.zeros((1, n_dim)), np.eye(n_dim), -np.eye(n_dim)])


def _levelled(points: Array) -> Array:
    return _REACH * np.tanh(points / _REACH)


def _regress(terms: Array, values: Array, n_free: int) -> tuple[Array, Array]:
    """Return the constant and coefficients, all but the first few shrunk, and the residuals."""
    design = np.column_stack([np.ones(len(values)), terms])
    ridge = np.where(np.arange(design.shape[1]) > n_free, _RIDGE, 1e-12) * len(values)
    fitted = np.linalg.solve(design.T @ design + np.diag(ridge), design.T @ values)
    return fitted, values - design @ fitted
