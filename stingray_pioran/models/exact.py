"""Models that are celerite terms, ``Re[amplitude * exp(-rate * tau)]``, with no approximation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..priors import LogNormal, LogUniform
from ..typing import ArrayNamespace
from ..utils import AnyArray, Array
from .approximation import Approximation, band_of
from .parameters import DataScales, Parameter, Params, numbered
from .spectra import Model

_Term = tuple[AnyArray, AnyArray, AnyArray]


class TermParts(NamedTuple):
    """The terms ``exp(-decay tau) [cosine cos(turning tau) + sine sin(turning tau)]``.

    They run along the last axis. Each is real for real parameters, so a complex step can
    differentiate it.
    """

    decay: AnyArray
    turning: AnyArray
    cosine: AnyArray
    sine: AnyArray


class ExactTerm(Model, ABC):
    """A model whose rates the parameters change. ``number`` counts those of one type from 1."""

    @property
    def _n_terms(self) -> int:
        return 1

    @abstractmethod
    def _parameters(self, scales: DataScales, number: int) -> Sequence[Parameter]: ...

    @abstractmethod
    def _terms(
        self, params: Params, number: int, band: Approximation, xp: ArrayNamespace
    ) -> TermParts: ...

    @abstractmethod
    def _spectrum(self, freq: Array, params: Params, number: int, band: Approximation) -> Array:
        """Return the one-sided spectrum."""


class Lorentzian(ExactTerm, ABC):
    """One term with a real amplitude, which is its variance."""

    @abstractmethod
    def _term(self, params: Params, number: int, band: Approximation, xp: ArrayNamespace) -> _Term:
        """Return the real and the imaginary part of the rate, and the variance."""

    def _terms(
        self, params: Params, number: int, band: Approximation, xp: ArrayNamespace
    ) -> TermParts:
        decay, turning, variance = (x[..., None] for x in self._term(params, number, band, xp))
        return TermParts(decay, turning, variance, 0 * variance)

    def _spectrum(self, freq: Array, params: Params, number: int, band: Approximation) -> Array:
        decay, turning, variance, _ = self._terms(params, number, band, np)
        rate = decay + 1j * turning
        return 4 * variance * (rate / (rate**2 + (2 * np.pi * freq) ** 2)).real


@dataclass(frozen=True)
class DampedRandomWalk(Lorentzian):
    """The damped random walk, or Ornstein-Uhlenbeck process: the usual null model.

    The spectrum is flat below ``f_bend_1`` and falls as ``f ** -2`` above it. The damping time is
    ``1 / (2 pi f_bend_1)``.
    """

    def _parameters(self, scales: DataScales, number: int) -> Sequence[Parameter]:
        return [
            Parameter("f_bend_1", LogUniform(scales.grid_start, scales.grid_stop), "frequency"),
            Parameter("variance", scales.variance_prior, "variance"),
        ]

    def _term(self, params: Params, number: int, band: Approximation, xp: ArrayNamespace) -> _Term:
        bend, variance = params["f_bend_1"], params["variance"]
        if band.variance_range == "band":
            f_min, f_max = band_of(band)
            spread = bend * (f_max - f_min) / (bend**2 + f_min * f_max)
            variance = variance * (math.pi / 2) / xp.arctan(spread)
        return 2 * math.pi * bend, 0 * bend, variance


@dataclass(frozen=True)
class QPO(Lorentzian):
    """A quasi-periodic oscillation: a Lorentzian, to add to a continuum.

    It is centred on ``qpo_frequency``, its full width at half maximum is
    ``qpo_frequency / qpo_q``, and its integral is ``qpo_variance``. A second one has
    ``qpo_frequency_2`` and so on, and by default lies above the first.

    Examples
    --------
    >>> from stingray_pioran import BendingPowerLaw
    >>> BendingPowerLaw() + QPO()
    BendingPowerLaw(n_bends=1) + QPO()
    """

    def _parameters(self, scales: DataScales, number: int) -> Sequence[Parameter]:
        frequency, quality, variance = _qpo_names(number)
        lowest = _qpo_names(number - 1)[0] if number > 1 else scales.f_min
        return [
            Parameter(frequency, LogUniform(lowest, scales.f_max), "frequency"),
            Parameter(quality, LogUniform(2, 100), "positive"),
            Parameter(variance, LogNormal(scales.variance_prior.mu - 3, 2), "variance"),
        ]

    def _term(self, params: Params, number: int, band: Approximation, xp: ArrayNamespace) -> _Term:
        frequency, quality, variance = (params[name] for name in _qpo_names(number))
        return math.pi * frequency / quality, 2 * math.pi * frequency, variance


def _qpo_names(number: int) -> list[str]:
    return [numbered(f"qpo_{name}", number) for name in ("frequency", "q", "variance")]
