"""A model on a grid: from named parameters to celerite terms, and to spectra."""

from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..typing import ArrayNamespace
from ..utils import AnyArray, Array, broadcast
from .approximation import POLE_SLOPES, Approximation
from .exact import QPO, ExactTerm, Lorentzian
from .grid import CeleriteTerms, Grid, InterpolatingGrid, TermArrays
from .joint_prior import JointPrior
from .parameters import DataScales, Parameter, Params, counted_by_class, declared_by
from .poles import PoleGrid, Solver
from .spectra import BendingPowerLaw, Model, Spectrum, parts_of


def as_columns(params: Params) -> dict[str, AnyArray]:
    """Add a last axis to each parameter, along which frequencies or times can run."""
    return {name: value[..., None] for name, value in params.items()}


class Covariance:
    """The covariance of the noiseless process.

    Every method takes arrays of one shape, ``()`` or ``(sets,)``, for all the parameters, and
    puts that shape in front of its result's.

    Parameters
    ----------
    model, approximation
        The user's choices, with the frequency range filled in.
    solver
        A fast solver for the least squares of real poles.

    Attributes
    ----------
    continuum
        The approximated spectrum; None for an exact model.
    exact
        The exact terms, each with its number among those of its type.
    """

    def __init__(
        self, model: Model, approximation: Approximation, solver: Solver | None = None
    ) -> None:
        self.model, self._asked, self._solver = model, approximation, solver
        parts = parts_of(model)
        self.continuum = next((part for part in parts if isinstance(part, Spectrum)), None)
        self.exact = list(counted_by_class(part for part in parts if isinstance(part, ExactTerm)))

    @cached_property
    def grid(self) -> Grid | None:
        """The continuum's basis functions; None for an exact model."""
        if self.continuum is None:
            return None
        if self._asked.basis == "poles":
            return PoleGrid(self._asked, self._solver)
        # A slope near 0 or near the steepest makes an interpolation ring from the grid's ends
        # inwards. Only a plain power law has such a slope at both ends for much of its prior.
        is_straight = type(self.continuum) is BendingPowerLaw and self.continuum.n_bends == 0
        return InterpolatingGrid(self._asked, 2 if is_straight else 1)

    @property
    def approximation(self) -> Approximation:
        """The approximation, with all that the grid has chosen."""
        return self._asked if self.grid is None else self.grid.approximation

    @property
    def rank(self) -> int:
        """About how many rows the recursion has."""
        free = sum(term._n_terms for term, _ in self.exact)
        return 2 * free + (0 if self.grid is None else self.grid.terms.rank)

    def changed(self, approximation: Approximation) -> "Covariance":
        """Return the same model with another approximation, whose grid is built at once."""
        other = Covariance(self.model, approximation, self._solver)
        _ = other.grid
        return other

    def with_terms(self, terms: CeleriteTerms) -> "Covariance":
        """Return the same spectrum, with other terms standing for it in the engine."""
        assert self.grid is not None
        other = copy(self)
        other.grid = grid = copy(self.grid)
        grid.terms = terms
        return other

    def suited_to(self, prior: JointPrior) -> "Covariance":
        """Return the cheapest form of the approximation that follows all of a prior's slopes.

        The slopes of a user's own shape cannot be bounded, so it gets the steepest.
        """
        is_open = self._asked.basis == "poles" and self._asked.steepest_slope is None
        if is_open and type(self.continuum) is BendingPowerLaw:
            reached = np.max(self.continuum._steepest_slope(prior.extremes()))
            able = (slope for slope in POLE_SLOPES if reached <= slope * (1 + 1e-9))
            return self.changed(replace(self._asked, steepest_slope=next(able, None)))
        return self.changed(self._asked)

    def parameters(self, scales: DataScales) -> tuple[list[Parameter], list[Parameter]]:
        """Declare the continuum's parameters, and those of the QPOs."""
        continuum: list[Parameter] = []
        lines: list[Parameter] = []
        if self.continuum is not None:
            variance = Parameter("variance", scales.variance_prior, "variance")
            continuum += [*declared_by(self.continuum, scales), variance]
        for term, number in self.exact:
            (lines if isinstance(term, QPO) else continuum).extend(term._parameters(scales, number))
        return continuum, lines

    def fixed_terms(self) -> TermArrays:
        """Return the rate, the coefficient and the component of each of the grid's terms."""
        if self.grid is None:
            return np.zeros(0, complex), np.zeros(0, complex), np.arange(0)
        return self.grid.terms.arrays

    def shape(self, freq: AnyArray, params: Params, xp: ArrayNamespace = np) -> AnyArray:
        """Return the continuum up to a factor."""
        assert self.continuum is not None
        shape = self.continuum.shape(freq, as_columns(params), xp)
        return broadcast(shape, (*params["variance"].shape, len(freq)), xp)

    def exact_terms(self, params: Params, xp: ArrayNamespace = np) -> tuple[AnyArray, AnyArray]:
        """Return the rates and the amplitudes of the exact terms; only CARMA's are complex."""
        if not self.exact:
            empty = (*next(iter(params.values())).shape, 0)
            return xp.zeros(empty, complex), xp.zeros(empty)
        decay, turning, cosine, sine = self.exact_parts(params, xp)
        is_real = all(isinstance(term, Lorentzian) for term, _ in self.exact)
        return decay + 1j * turning, cosine if is_real else cosine + 1j * sine

    def exact_parts(self, params: Params, xp: ArrayNamespace = np) -> list[AnyArray]:
        """Return the real and the imaginary parts of the rates, then of the amplitudes, if any."""
        terms = [term._terms(params, number, self.approximation, xp) for term, number in self.exact]
        return [xp.concatenate(column, axis=-1) for column in zip(*terms, strict=True)]

    def terms(self, params: Params, xp: ArrayNamespace = np) -> tuple[AnyArray, AnyArray]:
        """Return the exact terms' rates, and the amplitudes of those and then of the grid's."""
        rate, amplitude = self.exact_terms(params, xp)
        if self.grid is not None:
            on_grid = self.grid.terms.amplitudes(self.on_grid(params, xp)[0], xp)
            amplitude = xp.concatenate([amplitude, on_grid], axis=-1)
        return rate, amplitude

    def spectrum(self, freq: Array, params: Params, *, approximated: bool = True) -> Array:
        """Return the one-sided spectrum of the fitted values: as it is fitted, or as modelled."""
        power = self.continuum_spectrum(freq, params, approximated=approximated)
        power = power + np.zeros((*next(iter(params.values())).shape, 1))
        for term, number in self.exact:
            power = power + term._spectrum(freq, params, number, self.approximation)
        return power

    def continuum_spectrum(self, freq: Array, params: Params, *, approximated: bool) -> Array:
        """Return the part of `spectrum` that is not exact terms."""
        if self.grid is None:
            return np.zeros(len(freq))
        amplitude, factor = self.on_grid(params, np)
        if approximated:
            return self.grid.spectrum(freq, amplitude)
        return factor * self.shape(freq, params)

    def continuum_variance(self, low: float, high: float, params: Params) -> Array:
        """Integrate the approximated continuum between two frequencies, which may be 0 or inf."""
        assert self.grid is not None
        return self.on_grid(params, np)[0] @ self.grid.share_between(low, high)

    def exact_variance_below(self, freq: Array, params: Params) -> Array:
        """Integrate the exact terms' spectrum from zero up to each frequency."""
        rate, amplitude = (part[..., None] for part in self.exact_terms(params))
        return 2 / np.pi * (amplitude * np.arctan(2 * np.pi * freq / rate)).real.sum(axis=-2)

    def on_grid(self, params: Params, xp: ArrayNamespace) -> tuple[AnyArray, AnyArray]:
        """Return the components' amplitudes, and the factor that normalises the shape."""
        assert self.grid is not None
        shape = self.shape(self.grid.freq, params, xp)
        return self.grid.amplitudes(shape, params["variance"][..., None], xp)
