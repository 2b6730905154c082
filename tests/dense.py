"""Slow, plain versions of the mathematics, written without the package's code."""

import numpy as np
from scipy import linalg

SHAPES = {"drw": 2, "sho": 4, "drw_celerite": 6}


def basis_covariance(basis, tau):
    """The Fourier transform of 1 / (1 + f^n)."""
    x = np.pi * np.abs(tau)
    if basis == "drw":
        return np.pi * np.exp(-2 * x)
    if basis == "sho":
        x = np.sqrt(2) * x
        return np.pi / np.sqrt(2) * np.exp(-x) * (np.cos(x) + np.sin(x))
    root = np.sqrt(3)
    return np.pi / 3 * (np.exp(-2 * x) + np.exp(-x) * (np.cos(root * x) + root * np.sin(root * x)))


def bending_power_law(freq, params):
    power = (freq / params["f_bend_1"]) ** -params["alpha_1"]
    for i in range(1, 1 + sum(name.startswith("f_bend") for name in params)):
        step = params[f"alpha_{i + 1}"] - params[f"alpha_{i}"]
        power = power / (1 + (freq / params[f"f_bend_{i}"]) ** step)
    return power


def approximated_covariance(basis, grid, params):
    """The covariance function of a bending power law whose total variance is given."""
    matrix = 1 / (1 + (grid[:, None] / grid) ** SHAPES[basis])
    weights = np.linalg.solve(matrix, bending_power_law(grid, params)) * grid
    weights *= params["variance"] / (weights.sum() * basis_covariance(basis, 0.0))
    return lambda tau: sum(
        w * basis_covariance(basis, f * tau) for w, f in zip(weights, grid, strict=True)
    )


def bin_averaged(covariance, start, end, nodes=40):
    """Average a covariance function over pairs of bins, by quadrature over the lag.

    The density of the lag between two bins is a trapezium. The integral is split at its corners
    and at zero, where the covariance has a kink, and the nodes crowd towards those places.
    """
    x, w = np.polynomial.legendre.leggauss(nodes)
    x, w = np.sin(np.pi * x / 2), w * np.pi / 2 * np.cos(np.pi * x / 2)
    a, b, c, d = start[:, None], end[:, None], start[None], end[None]
    corners = [a - d, a - c, b - d, b - c, np.clip(0, a - d, b - c)]
    corners = np.sort(np.array(corners), axis=0)[..., None]
    total = 0
    for low, high in zip(corners[:-1], corners[1:], strict=True):  # noqa: RUF007
        lag = (high + low) / 2 + (high - low) / 2 * x
        overlap = np.minimum(b[..., None], d[..., None] + lag)
        overlap = overlap - np.maximum(a[..., None], c[..., None] + lag)
        total = total + ((high - low) / 2 * w * overlap * covariance(lag)).sum(axis=-1)
    return total / ((b - a) * (d - c))


def log_density(matrix, residual):
    factor = linalg.cholesky(matrix, lower=True)
    white = linalg.solve_triangular(factor, residual, lower=True)
    return -0.5 * (white @ white + len(white) * np.log(2 * np.pi)) - np.log(np.diag(factor)).sum()
