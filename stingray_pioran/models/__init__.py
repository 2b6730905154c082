"""Spectra, means, transforms and the approximation. Each declares its parameters and priors."""

from .approximation import Approximation
from .exact import QPO, DampedRandomWalk
from .means import Mean, Sinusoid
from .parameters import DataScales, Parameter
from .spectra import BendingPowerLaw, Spectrum
from .transforms import LogTransform

__all__ = [
    "QPO",
    "Approximation",
    "BendingPowerLaw",
    "DampedRandomWalk",
    "DataScales",
    "LogTransform",
    "Mean",
    "Parameter",
    "Sinusoid",
    "Spectrum",
]
