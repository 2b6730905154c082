"""The fast likelihood as a function that JAX can trace. Importing this imports JAX."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ..utils import AnyArray, Array
from .evaluation import log_likelihood, log_likelihood_and_grad
from .problem import Problem


def require_doubles(is_traced: bool) -> None:
    """Switch JAX to float64, or refuse if it is too late for that."""
    if jnp.result_type(float) == np.float64:
        return
    if is_traced:
        raise TypeError(
            "JAX is tracing in float32, in which times and covariances lose too many digits. "
            "Call jax.config.update('jax_enable_x64', True) first, to use float64."
        )
    jax.config.update("jax_enable_x64", True)


def traced_log_likelihood(problem: Problem, values: AnyArray) -> AnyArray:
    """Return the values of ``(..., free parameters)``, with first derivatives for JAX."""
    if problem.settings.backend == "tinygp":
        from .tinygp_backend import traced_log_likelihood as of_one

        return jnp.vectorize(lambda row: of_one(problem, row), signature="(n)->()")(values)

    @jax.custom_jvp
    def function(values: AnyArray) -> AnyArray:
        return _call(lambda batch: log_likelihood(problem, batch)[:, None], values, 1)[..., 0]

    @function.defjvp
    def _(primals: tuple[jax.Array], tangents: tuple[jax.Array]) -> tuple[jax.Array, jax.Array]:
        both = _call(
            lambda batch: np.column_stack(log_likelihood_and_grad(problem, batch)),
            primals[0],
            1 + values.shape[-1],
        )
        return both[..., 0], jnp.sum(both[..., 1:] * tangents[0], axis=-1)

    return function(values)


def _call(function: Callable[[Array], Array], values: AnyArray, columns: int) -> AnyArray:
    """Call NumPy code on a batch.

    The doubles travel as pairs of integers, because JAX would round them to float32 in the
    callback's thread where float64 was switched on for the caller's thread only.
    """

    def on_words(words: jax.Array) -> NDArray[np.uint32]:
        batch = np.ascontiguousarray(words).view(np.float64).reshape(-1, words.shape[-2])
        result = np.ascontiguousarray(function(batch))
        return result.view(np.uint32).reshape(*words.shape[:-2], columns, 2)

    shape = jax.ShapeDtypeStruct((*values.shape[:-1], columns, 2), jnp.uint32)
    words = jax.lax.bitcast_convert_type(values, jnp.uint32)
    words = jax.pure_callback(on_words, shape, words, vmap_method="expand_dims")
    return jax.lax.bitcast_convert_type(words, jnp.float64)
