"""Mixtures of Student-t distributions, fitted to weighted points and used as proposals."""

from dataclasses import dataclass
from functools import cached_property
from math import lgamma, log, pi

import numpy as np

from .._common import Array
from .weights import log_sum

_EM_STEPS = 8


def log_prior(position: Array) -> Array:
    """Return the log density of the standard normal, the prior in probit space."""
    return -0.5 * (np.einsum("ij,ij->i", position, position) + position.shape[1] * log(2 * pi))


@dataclass(frozen=True)
class Mixture:
    """Components of shapes ``(k,)``, ``(k, d)`` and ``(k, d, d)``, with common tails."""

    weights: Array
    means: Array
    covariances: Array
    degrees_of_freedom: float = 12.0

    @classmethod
    def around_prior(cls, n_dim: int) -> "Mixture":
        """Return one component that covers the prior."""
        return cls(np.ones(1), np.zeros((1, n_dim)), np.eye(n_dim)[None])

    @cached_property
    def _factors(self) -> Array:
        return np.linalg.cholesky(self.covariances)

    @cached_property
    def _whiteners(self) -> Array:
        return np.linalg.inv(self._factors)

    def draw(self, rng: np.random.Generator, n: int) -> Array:
        """Return ``n`` independent points."""
        nu = self.degrees_of_freedom
        points = rng.standard_normal((n, self.means.shape[1]))
        points *= np.sqrt(nu / rng.chisquare(nu, (n, 1)))
        ends = np.cumsum(rng.multinomial(n, self.weights))
        for part, mean, factor in zip(
            np.split(points, ends[:-1]), self.means, self._factors, strict=True
        ):
            part[:] = mean + part @ factor.T
        return points[rng.permutation(n)]

    def draw_steps(self, rng: np.random.Generator, n: int) -> Array:
        """Return symmetric steps, each with the shape of a random component."""
        factors = self._factors[rng.choice(len(self.weights), n, p=self.weights)]
        return np.einsum("nij,nj->ni", factors, rng.standard_normal(factors.shape[:2]))

    def log_density(self, points: Array) -> Array:
        """Return the log density at each point."""
        nu, (k, d) = self.degrees_of_freedom, self.means.shape
        white = (self._whiteners.reshape(k * d, d) @ points.T).reshape(k, d, len(points))
        white -= self._whiteners @ self.means[:, :, None]
        distance = np.einsum("kdn,kdn->kn", white, white)
        heights = np.log(self.weights) + np.log(np.einsum("kii->ki", self._whiteners)).sum(axis=1)
        constant = lgamma((nu + d) / 2) - lgamma(nu / 2) - d / 2 * log(nu * pi)
        return constant + log_sum(heights[:, None] - (nu + d) / 2 * np.log1p(distance / nu))

    def refit(self, points: Array, weights: Array, most_components: int) -> "Mixture":
        """Fit distinct weighted points by expectation-maximisation, starting from this mixture.

        Successive targets are alike, so a few steps are enough. Components that lost their points
        are dropped, and the least Gaussian ones are split.
        """
        keep = weights > 1e-4 * weights.mean()
        points, weights = points[keep], weights[keep] / weights[keep].sum()
        d = points.shape[1]
        # A component needs a few points for each dimension before its shape means anything.
        wanted = int(np.clip(1 / (weights @ weights) / (8 * (d + 2)), 1, most_components))
        fit = _Fit(points, weights, self)
        fit.improve(2)
        for _ in range(2):
            if len(fit.mass) < wanted:
                fit.split(wanted - len(fit.mass))
                fit.improve(2)
        fit.improve(_EM_STEPS - 2)
        # Small modes get more than their share, so that chance does not starve them.
        shares = fit.mass + 0.05 / len(fit.mass)
        return Mixture(shares / shares.sum(), fit.means + fit.centre, fit.covariances)


class _Fit:
    """A Gaussian mixture being fitted. Both steps are one product with the points' monomials."""

    def __init__(self, points: Array, weights: Array, start: Mixture) -> None:
        self.weights = weights
        self.centre = weights @ points
        self.x = np.ascontiguousarray((points - self.centre).T)
        self.pairs = np.triu_indices(len(self.x))
        products = self.x[self.pairs[0]] * self.x[self.pairs[1]]
        self.monomials = np.vstack([np.ones(len(points)), self.x, products])
        self.mass = start.weights
        self.means = start.means - self.centre
        self.covariances = start.covariances
        # Each covariance is drawn towards where it began, so none can collapse on a few points.
        self.anchors = start.covariances
        self.shares = np.empty((0, len(points)))

    def improve(self, n_steps: int) -> None:
        for _ in range(n_steps):
            self._assign()
            self._update()

    def split(self, most: int) -> None:
        """Halve the components that are furthest from Gaussian, along their worst coordinate."""
        shares = self.shares / self.mass[:, None]
        offsets = self.x[None] - (shares @ self.x.T)[:, :, None]
        squares = offsets * offsets
        variance, third, fourth = (
            (power @ shares[:, :, None])[:, :, 0]
            for power in (squares, squares * offsets, squares * squares)
        )
        variance = np.maximum(variance, 1e-30)
        misfit = third**2 / variance**3 / 12 + (fourth / variance**2 - 3) ** 2 / 48
        chosen = np.argsort(-self.mass * (0.05 + np.log1p(misfit).sum(axis=1)))[:most]
        axes = misfit[chosen].argmax(axis=1)
        along = self.covariances[chosen, axes]
        shift = 0.8 * along / np.sqrt(self.covariances[chosen, axes, axes])[:, None]
        mass, means, covariances = self.mass.copy(), self.means.copy(), self.covariances.copy()
        mass[chosen] /= 2
        means[chosen] -= shift
        covariances[chosen] -= shift[:, :, None] * shift[:, None, :]
        self.mass = np.concatenate([mass, mass[chosen]])
        self.means = np.concatenate([means, means[chosen] + 2 * shift])
        self.covariances = self.anchors = np.concatenate([covariances, covariances[chosen]])

    def _assign(self) -> None:
        precisions = np.linalg.inv(self.covariances)
        linear = np.einsum("kij,kj->ki", precisions, self.means)
        constant = np.log(self.mass) - 0.5 * (
            np.linalg.slogdet(self.covariances)[1] + np.einsum("ki,ki->k", linear, self.means)
        )
        rows, columns = self.pairs
        quadratic = precisions[:, rows, columns] * np.where(rows == columns, -0.5, -1.0)
        logs = np.column_stack([constant, linear, quadratic]) @ self.monomials
        # The floor avoids subnormal numbers, which are slow.
        shares = np.exp(np.maximum(logs - logs.max(axis=0), -100.0))
        self.shares = shares * (self.weights / shares.sum(axis=0))

    def _update(self) -> None:
        alive = self.shares.sum(axis=1) > min(1e-3, 0.5 / len(self.shares))
        self.shares, self.anchors = self.shares[alive], self.anchors[alive]
        d = len(self.x)
        moments = self.shares @ self.monomials.T
        self.mass = moments[:, 0]
        moments = moments / self.mass[:, None]
        self.means = moments[:, 1 : d + 1]
        second = np.empty((len(self.mass), d, d))
        rows, columns = self.pairs
        second[:, rows, columns] = second[:, columns, rows] = moments[:, d + 1 :]
        scatter = second - self.means[:, :, None] * self.means[:, None, :]
        count = (self.mass**2 / np.einsum("kn,kn->k", self.shares, self.shares))[:, None, None]
        covariances = (count * scatter + (d + 2) * self.anchors) / (count + d + 2)
        # Rounding in the subtraction above must not make a narrow component indefinite.
        self.covariances = covariances + (1e-13 * second + 1e-28) * np.eye(d)
