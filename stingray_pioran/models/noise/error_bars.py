"""What the noise models of points with error bars share: their factor, jitter and outliers."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...priors import Gamma, LogUniform
from ...utils import AnyArray, Array
from ..flags import Flags
from ..parameters import Parameter, Params
from ..responses import FluxMap
from ..transforms import Transform
from .base import Measurements, Noise, Observed, zeros_remark


@dataclass(frozen=True, repr=False)
class ErrorBarNoise(Flags, Noise):
    """Gaussian noise of variance ``nu * error ** 2``, to which jitter and outliers may add."""

    jitter: bool = False
    outliers: bool = False
    shared: bool = True

    @abstractmethod
    def _scattered(self, fitted: Array, scale: FluxMap, rng: np.random.Generator) -> Array:
        """Return the instrument's flux with jitter and outliers, but before its errors."""

    def _separate(self) -> Self:
        return replace(self, shared=False)

    def _check(self, points: Measurements, transform: Transform, has_offset: bool) -> None:
        if count := np.count_nonzero(points.error == 0):
            raise ValueError(
                f"has {count} empty bins whose errors are zero. Fit the counts with "
                "noise=PoissonNoise(), or give the errors."
            )

    def _remarks(self, points: Measurements) -> Iterator[str]:
        if zeros := int(np.count_nonzero(points.flux == 0)):
            yield zeros_remark(zeros)

    def _declare(self, value: Array, error: Array, kind: str) -> Sequence[Parameter]:
        """Declare the parameters, for noise that is added to these values."""
        typical, scatter = float(np.median(error)), float(np.std(value))
        declared = [Parameter("nu", Gamma(2, 0.5), "positive")]
        if self.jitter:
            prior = LogUniform(0.03 * typical, max(10 * typical, 2 * scatter))
            declared.append(Parameter("jitter", prior, kind))
        if self.outliers:
            # Smaller or more frequent ones could not be told from the ordinary noise.
            prior = LogUniform(3 * typical, max(100 * typical, 10 * scatter))
            declared.append(Parameter("outlier_fraction", LogUniform(1e-3, 0.2), "fraction"))
            declared.append(Parameter("outlier_scale", prior, kind))
        return declared

    def _variance(self, error: AnyArray, params: Params) -> AnyArray:
        variance = params["nu"] * (error * error)
        return variance + params["jitter"] ** 2 if self.jitter else variance

    def _with_outliers(self, observed: Observed, params: Params) -> Observed:
        if not self.outliers:
            return observed
        fraction, size = params["outlier_fraction"], params["outlier_scale"]
        return observed._replace(outlier_fraction=fraction, outlier_variance=size * size)

    def _extra(self, size: int, params: Params, rng: np.random.Generator) -> Array:
        """Draw the jitter and the outliers."""
        extra = np.zeros(size)
        if self.jitter:
            extra += params["jitter"] * rng.standard_normal(size)
        if self.outliers:
            is_outlier = rng.random(size) < params["outlier_fraction"]
            extra += is_outlier * params["outlier_scale"] * rng.standard_normal(size)
        return extra
