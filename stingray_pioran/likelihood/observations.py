"""The data's side of the likelihood: every instrument's density, in the order of the series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..data.series import Series
from ..engine import Coefficients, Density, Kind
from ..models.covariance import as_columns
from ..models.noise.base import Linearised, Measurements, Observed
from ..models.parameters import Params
from ..models.responses import FluxMap
from ..models.transforms import Transform
from ..typing import ArrayNamespace
from ..utils import AnyArray, Array, broadcast
from .instruments import InstrumentModel

#: The engine's name for each distribution's detections, and for its upper limits.
_KINDS = {
    "gaussian": (Kind.GAUSSIAN, Kind.LIMIT),
    "flux": (Kind.FLUX, Kind.FLUX_LIMIT),
    "poisson": (Kind.POISSON, Kind.POISSON),
}
_STEP = 1e-100


class Observations:
    """All the instruments together.

    Attributes
    ----------
    is_gaussian
        Whether every point's noise is Gaussian in the fitted values, so that no approximation is
        needed.
    is_additive
        For each point, whether the mean is taken from its value. Otherwise it scales the flux.
    """

    def __init__(self, transform: Transform, instruments: Sequence[InstrumentModel]) -> None:
        self.transform, self.instruments = transform, tuple(instruments)
        self._order = np.argsort(np.concatenate([one.index for one in instruments]))
        kinds = (
            np.take(_KINDS[one.noise._distribution(transform)], one.points.upper_limit)
            for one in instruments
        )
        self._kind = self._merged(list(kinds)).astype(np.int64)
        self.is_additive = np.isin(self._kind, _KINDS["gaussian"])
        self.has_outliers = any(one.noise.outliers for one in instruments)
        self.is_gaussian = bool(np.all(self._kind == Kind.GAUSSIAN)) and not self.has_outliers
        self.has_jacobian = transform.jacobian or not any(
            one.noise._transforms_data for one in instruments
        )

    def flux_map(self, instrument: int, params: Params) -> FluxMap:
        """Return an instrument's map, whose parts have the shape of the parameters."""
        return self.instruments[instrument].flux_map(self.transform, params)

    def observed(self, params: Params, xp: ArrayNamespace = np) -> Observed:
        """Return each point's density; NaN where a flux has no logarithm."""
        columns = as_columns(params)
        parts = [
            one.noise._observe(one.points, one.flux_map(self.transform, columns, xp))
            for one in self.instruments
        ]
        log_jacobian = xp.atleast_1d(sum(part.log_jacobian for part in parts)).sum(axis=-1)
        if len(parts) == 1:
            return parts[0]._replace(log_jacobian=log_jacobian)
        each = zip(*(part._replace(log_jacobian=0.0) for part in parts), strict=True)
        merged = Observed._make(self._merged(field, xp) for field in each)
        return merged._replace(log_jacobian=log_jacobian)

    def for_engine(self, observed: Observed, mean: Array) -> tuple[Array, Array, Density | None]:
        """Return the engine's noise, residual and density, for a mean of the fitted values."""
        shape = (*mean.shape[:-1], len(self._kind))
        residual = observed.value - (mean if self.is_gaussian else mean * self.is_additive)
        noise = broadcast(observed.variance, shape)
        if self.is_gaussian:
            return noise, residual, None
        rest = (observed.log_scale + mean, *observed[4:])
        return noise, residual, Density(self._kind, *(broadcast(x, shape) for x in rest))

    def pull_back(
        self, params: Params, names: Sequence[str], by: Coefficients
    ) -> tuple[dict[str, Array], Array]:
        """Turn a batch's derivatives by the engine's arrays into those by ``names`` and the mean.

        A step along the imaginary axis gives each array's derivative to rounding error, so that
        no noise model or response needs derivatives of its own.
        """
        d_mean, weights = -by.residual, [by.residual, by.noise, np.ones((1, 1))]
        if by.density is not None:
            d_mean = np.where(self.is_additive, d_mean, by.density.log_scale)
            weights += [by.density.log_scale * ~self.is_additive, *by.density[2:]]
        if not names:
            return {}, d_mean
        steps = _STEP * 1j * np.eye(len(names))[..., None]
        stepped = {name: params[name] + step for name, step in zip(names, steps, strict=True)}
        observed = self.observed({**params, **stepped})
        observed = observed._replace(log_jacobian=observed.log_jacobian[..., None])
        total = np.zeros((len(names), len(d_mean)))
        for part, weight in zip(observed, weights, strict=False):
            if np.iscomplexobj(part):
                summed = weight if part.shape[-1] > 1 else weight.sum(axis=1, keepdims=True)
                total += np.vecdot(part.imag, summed)
        return dict(zip(names, total / _STEP, strict=True)), d_mean

    def linearised(
        self, params: Params, points: Sequence[Measurements] | None = None, xp: ArrayNamespace = np
    ) -> Linearised:
        """Return the data, or other points like them, as fitted values with Gaussian noise."""
        each = zip(self.instruments, points or [i.points for i in self.instruments], strict=True)
        parts = [
            one.noise._linearise(own, one.flux_map(self.transform, params, xp)) for one, own in each
        ]
        return Linearised._make(self._merged(field, xp) for field in zip(*parts, strict=True))

    def rescaled(self, params: Params, onto: int = 0) -> tuple[Array, Array]:
        """Return the fluxes and the errors on one instrument's scale, at one set."""
        target, fluxes, errors = self.flux_map(onto, params), [], []
        for k, one in enumerate(self.instruments):
            own = self.flux_map(k, params)
            moved = own.rescaled(one.points.flux) / target.gamma + target.offset
            fluxes.append(one.points.flux if k == onto else moved)
            errors.append(one.points.error * (own.gamma / target.gamma))
        return self._merged(fluxes), self._merged(errors)

    def draw(self, fitted: Array, params: Params, rng: np.random.Generator) -> list[Measurements]:
        """Measure a source with these fitted values as each instrument measured the data."""
        return [
            one.noise._draw(fitted[one.index], one.points, self.flux_map(k, params), rng)
            for k, one in enumerate(self.instruments)
        ]

    def as_series(self, series: Series, points: Sequence[Measurements] | None = None) -> Series:
        """Put the instruments' points, or others like them, into the series that they came from."""
        each = zip(*(points or [one.points for one in self.instruments]), strict=True)
        return replace(series, **Measurements._make(map(self._merged, each))._asdict())

    def _merged(self, parts: Sequence[AnyArray], xp: ArrayNamespace = np) -> AnyArray:
        """Join the instruments' arrays in the order of time. What all share is not spread out."""
        first = parts[0]
        if all(
            part is first or (type(part) is type(first) is float and part == first)
            for part in parts
        ):
            return first
        sets = np.broadcast_shapes(*(np.shape(part)[:-1] for part in parts))
        whole = [
            xp.broadcast_to(part, (*sets, len(one.index)))
            for part, one in zip(parts, self.instruments, strict=True)
        ]
        return xp.take(xp.concatenate(whole, axis=-1), self._order, axis=-1)
