"""One data set with its model, parameters and priors: all that a fit or a check starts from."""

from dataclasses import replace
from functools import cached_property, reduce
from itertools import chain
from operator import and_
from typing import Any

import numpy as np
from astropy.units import UnitBase

from ..data import series as data
from ..data.exposure import choose_exposure, fitted_widths, intervals
from ..engine import Bands, Coefficients, Process, Terms
from ..engine.band_process import BandProcess
from ..engine.least_squares import solve_normal_equations
from ..models import Approximation, DataScales, Parameter
from ..models.approximation import band_of, steepest_slope, with_band
from ..models.covariance import Covariance, as_columns
from ..models.joint_prior import JointPrior
from ..models.means import Mean
from ..models.parameters import Params, declared_by, is_in_range, unit_of
from ..models.transforms import Identity, Transform
from ..priors import Normal
from ..typing import ArrayNamespace
from ..utils import AnyArray, Array, IntArray, Mask
from .default_priors import RoughCalibration
from .instruments import instrument_models
from .observations import Observations
from .settings import Settings


class Problem:
    """The settings applied to the data.

    ``params`` holds an array for every parameter, fixed ones too, all of shape ``()`` or all of
    shape ``(sets,)``; `JointPrior.named` and `JointPrior.draw` make such mappings.

    Parameters
    ----------
    whole
        All the points.
    settings
        The user's choices.
    held_out
        Which points set the prior of ``mu`` and are not fitted. By default they are drawn.

    Attributes
    ----------
    series
        The points that are fitted.
    exposure
        For each instrument, whether its points are averages over their bins.
    width, start, end
        What each point averages over; an instantaneous one has a width of 0.
    f_min, f_max
        The frequency range, in ``freq_unit``.
    covariance, observations
        The model's side and the data's side.
    parameters, units, prior
        Each parameter's declaration, its unit or None, and its prior.
    data_parameters
        The names of those of the noise, the transform, the factors and the offsets.
    has_bands
        Whether any curve is a `Band`.
    """

    def __init__(
        self, whole: data.Series, settings: Settings, held_out: Mask | None = None
    ) -> None:
        self.settings = settings
        self.transform: Transform = settings.transform or Identity()
        self.logarithmic = self.transform._is_logarithmic
        instruments = instrument_models(whole, self.transform, settings.noise, settings.responses)
        self.observations = Observations(self.transform, instruments)
        self.series = self.whole = self.observations.as_series(whole)
        self.held_out = _draw_held_out(whole, settings.holdout) if held_out is None else held_out
        if self.held_out.any():
            self.series = data.select(self.whole, ~self.held_out)
            kept = [one.within(self.series, k) for k, one in enumerate(instruments)]
            self.observations = Observations(self.transform, kept)
        self.has_bands = any(one.is_band for one in instruments)
        self.exposure = choose_exposure(self.series, settings.exposure)
        self.width = fitted_widths(self.series, self.exposure)
        self.start, self.end = intervals(self.series.time, self.width)

        self.freq_unit: UnitBase = self.unit_of("frequency")
        band = with_band(settings.approximation, *data.frequency_range(self.series), self.freq_unit)
        self.f_min, self.f_max = band_of(band)
        self.covariance = Covariance(settings.model, band, solve_normal_equations)

        rough = RoughCalibration(instruments, self.transform, settings.scales, settings.priors)
        self.scales = self._scales(band, rough.flux)
        responses = {k: rough.response_parameters(k) for k in range(1, len(instruments))}
        continuum, lines = self.covariance.parameters(self.scales)
        noise = list(rough.noise_parameters())
        fluxes = [*self.transform._parameters(self.scales), *chain(*responses.values())]
        self.parameters = _by_name(
            *continuum,
            *noise,
            Parameter("mu", Normal(self.scales.mean, 5 * self.scales.std), "value"),
            *fluxes,
            *rough.band_parameters(self.whole.time, self.f_min, self.f_max),
            *(declared_by(settings.mean, self.scales) if settings.mean is not None else ()),
            *lines,
        )
        self.units = {name: self.unit_of(p.kind) for name, p in self.parameters.items()}
        for k, own in responses.items():
            self.units |= {parameter.name: self.unit_of(parameter.kind, k) for parameter in own}
        self.prior = JointPrior(self.parameters, settings.priors, self.units)
        self.covariance = self.covariance.suited_to(self.prior)
        self.data_parameters = [parameter.name for parameter in (*noise, *fluxes)]

    def __getstate__(self) -> dict[str, object]:
        """Leave out what is cached, which may be large or compiled."""
        return {key: value for key, value in vars(self).items() if key not in ("process", "cache")}

    @cached_property
    def process(self) -> Process:
        """The engine's tables for the fitted points."""
        points = self.start, self.end, Terms(*self.covariance.fixed_terms())
        return BandProcess(*points, self.series.instrument) if self.has_bands else Process(*points)

    @cached_property
    def cache(self) -> dict[str, Any]:
        """A place for what the evaluators work out once."""
        return {}

    @property
    def resolved_settings(self) -> Settings:
        """The settings with every choice that followed the data fixed, to suit other data too."""
        instruments = self.observations.instruments
        return replace(
            self.settings,
            approximation=self.covariance.approximation,
            priors=dict(self.prior),
            exposure=dict(zip(self.series.names, self.exposure, strict=True)),
            noise=tuple(one.noise for one in instruments),
            responses={one.name: one.response for one in instruments if not one.is_plain},
        )

    def unit_of(self, kind: str, instrument: int = 0) -> UnitBase | None:
        """Return the unit of a kind of parameter, or None."""
        flux = data.flux_unit_of(self.whole, instrument)
        return unit_of(kind, self.whole.time_unit, flux, logarithmic=self.logarithmic)

    def is_allowed(self, params: Params) -> AnyArray:
        """Say for each set whether every value has a meaning, as a positive variance does."""
        each = (is_in_range(parameter, params[name]) for name, parameter in self.parameters.items())
        return reduce(and_, (x for x in each if x is not True), params["mu"] == params["mu"])

    def mean(
        self,
        params: Params,
        time: AnyArray = None,
        width: AnyArray = None,
        xp: ArrayNamespace = np,
        instrument: int = 0,
    ) -> AnyArray:
        """Return the mean of the fitted values: at the data, or at an instrument's other times.

        A constant mean has a last axis of length 1.
        """
        function, columns = self.settings.mean, as_columns(params)
        if function is None:
            return columns["mu"]
        curve = self.series.instrument if time is None else [instrument]
        if time is None:
            time, width = self.series.time, self.width if any(self.exposure) else None
        return columns["mu"] + self.seen(function, params, time, width, curve, xp)

    def seen(
        self,
        function: Mean,
        params: Params,
        time: AnyArray,
        width: AnyArray,
        curve: IntArray | list[int],
        xp: ArrayNamespace = np,
    ) -> AnyArray:
        """Return a mean function as the points of these curves see it, in their bins or bands."""
        columns = as_columns(params)
        if (bands := self.bands(params)) is not None:
            width = np.hypot(0 if width is None else width, bands.width[..., curve])
            value = function.average(time - bands.lag[..., curve], width, columns, xp)
            return bands.gain[..., curve] * value
        if width is None:
            return function.value(time, columns, xp)
        return function.average(time, width, columns, xp)

    def bands(self, params: Params) -> Bands | None:
        """Return how each curve sees the process; None if all see it alike."""
        if not self.has_bands:
            return None
        instruments = self.observations.instruments
        table = np.zeros((5, *np.shape(params["mu"]), len(instruments)))
        table[0] = 1
        for k, one in enumerate(instruments):
            for row, name in enumerate(("gain", "lag", "width", "own_f_bend", "own_variance")):
                if one.is_band and one.named(name) in params:
                    table[row, ..., k] = params[one.named(name)]
        table[3] *= 2 * np.pi
        return Bands(self.series.instrument, *table)

    def coefficients(
        self, params: Params, observations: Observations | None = None
    ) -> tuple[Coefficients, AnyArray]:
        """Return the engine's arrays and the log of the Jacobian, perhaps with other responses."""
        observed = (observations or self.observations).observed(params)
        rate, amplitude = map(np.ascontiguousarray, self.covariance.terms(params))
        rest = self.observations.for_engine(observed, self.mean(params))
        return Coefficients(rate, amplitude, *rest, self.bands(params)), observed.log_jacobian

    def gaussian_coefficients(self, params: Params) -> Coefficients:
        """Return one set's arrays, with any other noise as the Gaussian that stands in for it."""
        one = self.coefficients(params)[0]
        return one if one.density is None else self.process.refine(one).gaussian

    def _scales(self, band: Approximation, flux: Array) -> DataScales:
        every = np.log(flux) if self.logarithmic else flux
        values = every[self.held_out] if self.held_out.any() else every
        if not (std := float(values.std(ddof=1))) > 0:
            raise ValueError(
                "The points that are held out are all equal. Raise holdout."
                if self.held_out.any()
                else "No point is clearly above zero. Pass transform=None, or use wider bins."
            )
        return DataScales(
            f_min=self.f_min,
            f_max=self.f_max,
            grid_start=self.f_min / band.s_low,
            grid_stop=self.f_max * band.s_high,
            steepest_slope=steepest_slope(band),
            duration=float(np.ptp(self.series.time)),
            mean=float(values.mean()),
            std=std,
            lowest_flux=float(flux.min()),
            variance_prior=self.transform._variance_prior(every, std),
        )


def _by_name(*declared: Parameter) -> dict[str, Parameter]:
    parameters: dict[str, Parameter] = {}
    for parameter in declared:
        if parameters.setdefault(parameter.name, parameter) is not parameter:
            raise ValueError(
                f"Two parts of the model both have a parameter named {parameter.name!r}. Leave "
                "one out, or rename yours; variance, nu and mu are added to every model."
            )
    return parameters


def _draw_held_out(series: data.Series, share: float) -> Mask:
    held_out, count = np.zeros(len(series), bool), round(share * len(series))
    if share == 0:
        return held_out
    if count < 3 or len(series) - count < data.FEWEST_POINTS:
        raise ValueError(
            f"holdout={share} takes {count} of {len(series)} points, but it needs at least 3 and "
            f"must leave {data.FEWEST_POINTS}. Change it, or set it to 0."
        )
    # The seed is fixed, so that fits of different models leave out the same points.
    held_out[np.random.default_rng(0).choice(len(series), count, replace=False)] = True
    for k, name in enumerate(series.names):
        if held_out[series.instrument == k].all():
            raise ValueError(f"holdout={share} takes every point of {name!r}. Lower it.")
    return held_out
