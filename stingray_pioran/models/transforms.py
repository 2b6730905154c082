"""From fluxes to the values that the Gaussian process describes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from ..priors import LogNormal, LogUniform
from ..typing import ArrayNamespace
from ..utils import AnyArray, Array
from .flags import Flags
from .parameters import DataScales, Parameter, Params

#: The prior of the variance of the log flux in Lefkir et al. (2025).
PAPER_VARIANCE_PRIOR = LogNormal(-3, math.sqrt(2))
#: It is kept for data whose variance lies in this range, from 2 sigma below its median to 3 above.
#: Further down it pulls the bend to low frequencies, where the extra variance would not be seen.
_WITHIN_REACH = (0.003, 3.5)
#: Values this many robust standard deviations from the median do not count towards that variance.
_CLIPPED = 4


class Fitted(NamedTuple):
    """Transformed values, their errors, and the log of the Jacobian with a last axis of 1."""

    value: AnyArray
    error: AnyArray
    log_jacobian: AnyArray


class Transform(ABC):
    """A map from the flux on the first instrument's scale to the fitted values."""

    _is_logarithmic: ClassVar[bool]
    jacobian: bool = True

    def _parameters(self, scales: DataScales) -> Sequence[Parameter]:
        return []

    def _shift(self, params: Params) -> AnyArray:
        """Return the constant flux that does not vary with the process."""
        return 0.0

    def _variance_prior(self, values: Array, std: float) -> LogNormal:
        """Return the default prior of the variance. ``std`` is that of any held-out values."""
        return LogNormal(2 * math.log(std), 2)

    @abstractmethod
    def _forward(
        self, flux: AnyArray, error: Array, gamma: AnyArray, shift: AnyArray, xp: ArrayNamespace
    ) -> Fitted:
        """Transform ``gamma * flux``, and its errors to first order."""

    @abstractmethod
    def _inverse(self, value: Array) -> Array:
        """Return the flux above the shift."""


@dataclass(frozen=True)
class Identity(Transform):
    """What ``transform=None`` stands for: the values are fitted as they are."""

    _is_logarithmic = False

    def _forward(
        self, flux: AnyArray, error: Array, gamma: AnyArray, shift: AnyArray, xp: ArrayNamespace
    ) -> Fitted:
        return Fitted(gamma * flux, gamma * error, len(error) * xp.log(gamma))

    def _inverse(self, value: Array) -> Array:
        return value


@dataclass(frozen=True)
class LogTransform(Flags, Transform):
    """Fit ``ln(flux - c)``, for the log-normal fluxes of accreting sources.

    Parameters
    ----------
    shift : bool
        Fit a constant flux ``c``, such as a host galaxy's. Otherwise ``c`` is 0. Use it with
        `FluxNoise`, under which it is calibrated.
    jacobian : bool
        Include the Jacobian, which makes the likelihood that of the measured fluxes. Without it
        ``c`` cannot be recovered, nor the evidence compared with that of a linear fit. False
        gives the numbers of the paper and of Pioran.jl. Only `GaussianNoise` can leave it out.
    """

    shift: bool = False
    jacobian: bool = True
    _is_logarithmic = True

    def _parameters(self, scales: DataScales) -> Sequence[Parameter]:
        prior = LogUniform(1e-6 * scales.lowest_flux, 0.99 * scales.lowest_flux)
        return [Parameter("c", prior, "flux")] if self.shift else []

    def _shift(self, params: Params) -> AnyArray:
        return params["c"] if self.shift else 0.0

    def _variance_prior(self, values: Array, std: float) -> LogNormal:
        distance = np.abs(values - np.median(values))
        kept = values[distance <= _CLIPPED * np.median(distance) / special.ndtri(0.75)]
        variance = float((kept if np.ptp(kept) else values).var(ddof=1))
        if _WITHIN_REACH[0] <= variance <= _WITHIN_REACH[1]:
            return PAPER_VARIANCE_PRIOR
        return super()._variance_prior(values, math.sqrt(variance))

    def _forward(
        self, flux: AnyArray, error: Array, gamma: AnyArray, shift: AnyArray, xp: ArrayNamespace
    ) -> Fitted:
        # Without a shift all the sets share one logarithm of each flux.
        above = flux - shift / gamma if self.shift else flux
        log = xp.log(above)
        log_jacobian = -log.sum(axis=-1, keepdims=True) * self.jacobian
        return Fitted(log + xp.log(gamma), error / above, log_jacobian)

    def _inverse(self, value: Array) -> Array:
        return np.exp(value)
