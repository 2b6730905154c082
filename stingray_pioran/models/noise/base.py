"""What every noise model is given, and what it gives the likelihood."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ...utils import AnyArray, Array, Mask
from ..parameters import Parameter
from ..responses import FluxMap
from ..transforms import Transform


class Measurements(NamedTuple):
    """One instrument's points, as in the columns of the series."""

    flux: Array
    error: Array
    upper_limit: Mask
    counts: Array
    live_time: Array
    background: Array


class Observed(NamedTuple):
    """The density of each measured ``value``, given the fitted value ``y`` of the source.

    For a "gaussian" distribution it is centred on ``y``. For "flux" and "poisson" it is centred
    on ``exp(y + log_scale) + background``. With the chance ``outlier_fraction``, its variance is
    larger by ``outlier_variance``. Each part broadcasts against ``(sets, points)``.
    """

    value: AnyArray
    variance: AnyArray
    log_jacobian: AnyArray = 0.0
    log_scale: AnyArray = 0.0
    background: AnyArray = 0.0
    outlier_fraction: AnyArray = 0.0
    outlier_variance: AnyArray = 0.0


class Linearised(NamedTuple):
    """Points as fitted values with Gaussian noise: their quoted errors, and the whole variance."""

    value: AnyArray
    error: AnyArray
    variance: AnyArray


class Noise(ABC):
    """The base of noise models. A subclass is a frozen dataclass, whose fields are stored."""

    #: Whether the data are counts, whose probability cannot be compared with a density.
    _is_discrete: ClassVar[bool] = False
    #: Whether the transform is applied to the measured values, and not only to the source.
    _transforms_data: ClassVar[bool] = False
    outliers: bool = False
    shared: bool = True

    @abstractmethod
    def _distribution(self, transform: Transform) -> str:
        """Return the form of the density, as `Observed` names it."""

    @abstractmethod
    def _check(self, points: Measurements, transform: Transform, has_offset: bool) -> None:
        """Refuse what cannot be fitted. The caller puts the instrument's name before the text."""

    @abstractmethod
    def _observe(self, points: Measurements, scale: FluxMap) -> Observed:
        """Describe each point's density. This must be analytic in the parameters."""

    @abstractmethod
    def _linearise(self, points: Measurements, scale: FluxMap) -> Linearised:
        """Approximate the points for the periodogram and the noise level, at one set."""

    @abstractmethod
    def _draw(
        self, fitted: Array, like: Measurements, scale: FluxMap, rng: np.random.Generator
    ) -> Measurements:
        """Measure a source that has these fitted values, as the data were measured."""

    def _parameters(self, flux: Array, error: Array, transform: Transform) -> Sequence[Parameter]:
        """Declare the parameters, given the points roughly on the first instrument's scale."""
        return []

    def _prepare(self, points: Measurements) -> Measurements:
        """Return the points with the fluxes and errors that figures should show."""
        return points

    def _remarks(self, points: Measurements) -> Iterator[str]:
        """Yield what deserves a warning, to follow the instrument's name."""
        yield from ()

    def _separate(self) -> Self:
        """Return the same noise, with parameters for this instrument alone."""
        return self


def linearised_log(points: Measurements, scale: FluxMap, variance: AnyArray) -> Linearised:
    """Expand the logarithm about the mean flux, which empty bins and limits allow too."""
    above, error = points.flux - scale.pedestal, points.error
    level = max(float(above.mean()), float(error.mean()) / math.sqrt(len(error)))
    value = np.log(scale.gamma * level) + above / level - 1
    return Linearised(value, error / level, variance / level**2)


def zeros_remark(count: int) -> str:
    """Return the warning for zeros that may stand for missing bins."""
    return (
        f"has {count} values of exactly zero. Stingray's reader puts zeros in place of missing "
        "bins; if that is what they are, use read_lightcurve."
    )
