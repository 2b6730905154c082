"""The likelihood and its gradient for batches ``(sets, free parameters)``."""

import numpy as np

from ..models.parameters import Params
from ..utils import Array
from .derivatives import Derivatives
from .problem import Problem
from .threads import for_each, share_out

#: The step of a difference, as a share of the parameter's scale.
_STEP = 1e-6


def log_likelihood(problem: Problem, values: Array, n_threads: int = 1) -> Array:
    """Return a value for each set: ``-inf`` where the model is not valid, never NaN."""
    sets = len(values)
    if problem.settings.backend == "tinygp":
        from . import tinygp_backend

        return _or_minus_infinity(tinygp_backend.log_likelihood(problem, values))
    result = np.empty(sets)
    chunks, n_threads = share_out(sets, len(problem.series), problem.covariance.rank, n_threads)

    def work(chunk: range) -> None:
        first, stop = chunk.start, chunk.stop
        # The last lanes are filled with repeats, so that no value depends on its place.
        params = problem.prior.named(values.take(np.arange(first, stop), axis=0, mode="clip"))
        with np.errstate(all="ignore"):
            np.setbufsize(256)  # until errstate ends; a larger buffer copies rows as it broadcasts
            batch, log_jacobian = problem.coefficients(params)
            value = problem.process.log_likelihood(batch) + log_jacobian
            result[first:stop] = np.where(problem.is_allowed(params), value, np.nan)[: sets - first]

    if sets:
        problem.process.prepare(sets)
        for_each(work, chunks, n_threads)
    return _or_minus_infinity(result)


def log_likelihood_and_grad(problem: Problem, values: Array) -> tuple[Array, Array]:
    """Return also the derivatives, which are 0 where the value is ``-inf``."""
    if problem.settings.backend == "tinygp":
        from . import tinygp_backend

        result, gradient = tinygp_backend.log_likelihood_and_grad(problem, values)
    elif problem.has_bands:
        result, gradient = _by_differences(problem, values)
    else:
        result, gradient = np.empty(len(values)), np.empty(values.shape)
        with np.errstate(all="ignore"):
            for chunk in share_out(len(values), len(problem.series), 0, 1)[0]:
                rows = slice(chunk.start, chunk.stop)
                result[rows], gradient[rows] = _gradients(problem, values[rows])
    return _or_minus_infinity(result), np.where(np.isfinite(result)[:, None], gradient, 0)


def _or_minus_infinity(values: Array) -> Array:
    return np.where(np.isfinite(values), values, -np.inf)


def _gradients(problem: Problem, values: Array) -> tuple[Array, Array]:
    params = problem.prior.named(values)
    batch, log_jacobian = problem.coefficients(params)
    value, by = problem.process.log_likelihood_and_grad(batch)

    free = [name for name in problem.data_parameters if name in problem.prior.names]
    direct, d_mean = problem.observations.pull_back(params, free, by)
    exact, grid = batch.rate.shape[1], problem.covariance.grid
    # These are in the order of _model_outputs.
    by_exact = by.amplitude[:, :exact]
    by_output = [by.rate.real, by.rate.imag, by_exact.real, by_exact.imag]
    if grid is not None:
        shape = problem.covariance.shape(grid.freq, params)
        d_shape, direct["variance"] = grid.pull_back(
            shape, params["variance"], by.amplitude[:, exact:].real
        )
        by_output.append(d_shape)
    by_output.append(d_mean if problem.settings.mean else d_mean.sum(axis=1, keepdims=True))

    gradient = np.vecdot(_derivatives(problem)(values), np.hstack(by_output)[:, None])
    for name, part in direct.items():
        if name in problem.prior.names:
            gradient[:, problem.prior.names.index(name)] += part
    return np.where(problem.is_allowed(params), value + log_jacobian, np.nan), gradient


def _by_differences(problem: Problem, values: Array) -> tuple[Array, Array]:
    """Differentiate a fit with bands, whose lanes have no backward pass, by one batch of steps.

    Next to a value that has no meaning, the difference is one-sided.
    """
    sets, size = values.shape
    steps = _STEP * _derivatives(problem).scale(values)[..., 0]
    moves = np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    moved = values[:, None] + steps[:, None] * moves
    found = log_likelihood(problem, moved.reshape(sets * len(moves), size)).reshape(moved.shape[:2])
    with np.errstate(all="ignore"):
        rises = (found[:, 1:] - found[:, :1]).reshape(sets, 2, size) * [[1], [-1]]
        is_finite = np.isfinite(rises)
        gradient = rises.sum(axis=1, where=is_finite) / np.maximum(is_finite.sum(axis=1), 1)
        return found[:, 0], gradient / steps


def _derivatives(problem: Problem) -> Derivatives:
    if "derivatives" not in problem.cache:
        problem.cache["derivatives"] = Derivatives(problem, _model_outputs)
    return problem.cache["derivatives"]


def _model_outputs(problem: Problem, params: Params) -> Array:
    """Return all that the model and the mean compute, side by side."""
    covariance, mean = problem.covariance, problem.mean(params)
    outputs = covariance.exact_parts(params)
    if covariance.grid is not None:
        outputs.append(covariance.shape(covariance.grid.freq, params))
    if problem.settings.mean:
        mean = np.broadcast_to(mean, (len(mean), len(problem.series)))
    return np.concatenate([*outputs, mean], axis=-1)
