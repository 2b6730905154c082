"""The same sums of terms as tinygp kernels. Importing this imports JAX.

tinygp's own ``Celerite`` takes roots of the amplitudes, some of which are negative here, and a
sum of many kernels is slow to compile. So one kernel holds all the terms.
"""

import math
from typing import Any

import equinox
import jax
import jax.numpy as jnp
import numpy as np
from tinygp.kernels.quasisep import Quasisep
from tinygp.solvers.quasisep.core import DiagQSM, StrictLowerTriQSM, SymmQSM


class TermSum(Quasisep):
    """The kernel ``sum(Re[coefficient * exp(-rate * tau)])``.

    Attributes
    ----------
    rate, coefficient
        Complex, one for each term.
    is_real
        Which terms have no imaginary parts, and so need one row of the state and not two.
    """

    rate: jax.Array
    coefficient: jax.Array
    is_real: tuple[bool, ...] = equinox.field(static=True)

    def _blocks(self, block: list[list[jax.Array]]) -> jax.Array:
        """Put each term's 2 x 2 block on the diagonal."""
        term, part = self._rows()
        entries = jnp.asarray(block)[part[:, None], part, term[:, None]]
        return entries * (term[:, None] == term)

    def _rows(self) -> tuple[Any, ...]:
        return np.nonzero([(True, not is_real) for is_real in self.is_real])

    def _multiplying_by(self, factor: jax.Array) -> jax.Array:
        return self._blocks([[factor.real, factor.imag], [-factor.imag, factor.real]])

    def design_matrix(self) -> jax.Array:
        """Return the matrix whose exponential is the transition."""
        return self._multiplying_by(-self.rate)

    def stationary_covariance(self) -> jax.Array:
        """Return the amplitudes' matrix. tinygp needs it symmetric, but not positive."""
        real, imag = self.coefficient.real, self.coefficient.imag
        return self._blocks([[real, imag], [imag, -real]])

    def observation_model(self, X: jax.Array) -> jax.Array:
        """Return the rows that add up to the process."""
        return jnp.asarray(self._rows()[1] == 0, float)

    def transition_matrix(self, X1: jax.Array, X2: jax.Array) -> jax.Array:
        """Return the decay and the rotation between two times."""
        return self._multiplying_by(jnp.exp(-self.rate * jnp.abs(X2 - X1)))


class BinnedTermSum(TermSum):
    """The same, averaged over bins ``X = (start, end)`` that do not overlap."""

    def coord_to_sortable(self, X: Any) -> jax.Array:
        """Order the bins by their starts."""
        return X[0]

    def to_symm_qsm(self, X: Any) -> SymmQSM:
        """Return the covariance of the bins."""
        start, end = X
        gap = (start - jnp.concatenate([start[:1], end[:-1]]))[:, None] * self.rate
        width = (end - start)[:, None] * self.rate
        single, double = _bin_averages(width)
        matrices, rows = jax.vmap(self._multiplying_by), self.observation_model(start)
        lower = StrictLowerTriQSM(
            p=rows @ self.stationary_covariance() @ matrices(single * jnp.exp(-gap)),
            q=matrices(single) @ rows,
            a=matrices(jnp.exp(-gap - width)),
        )
        return SymmQSM(diag=DiagQSM(d=(double @ self.coefficient).real), lower=lower)

    def transition_matrix(self, X1: Any, X2: Any) -> jax.Array:
        """Refuse: tinygp's predictions cannot take bins."""
        raise NotImplementedError(
            "With exposure=True tinygp gives the likelihood and draws only. Use result.predict."
        )


def _bin_averages(x: jax.Array) -> tuple[jax.Array, jax.Array]:
    is_small = jnp.abs(x) < 0.1  # the closed forms cancel here
    small, large = jnp.where(is_small, x, 0), jnp.where(is_small, 1, x)
    series = jnp.polyval(jnp.array([2 / math.factorial(k) for k in range(12, 1, -1)]), -small)
    single = jnp.where(is_small, 1 - small * series / 2, (1 - jnp.exp(-large)) / large)
    return single, jnp.where(is_small, series, 2 * (1 - single) / large)
