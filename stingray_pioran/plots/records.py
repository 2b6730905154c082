"""Plain records of what is drawn, which the checks fill. This module needs no matplotlib."""

from typing import NamedTuple

from astropy.units import UnitBase

from ..utils import Array, IntArray, Mask

#: A point is marked as an outlier if its chance of being one is above this.
OUTLIER = 0.5


class Points(NamedTuple):
    """The fitted points.

    Attributes
    ----------
    time, flux, error, instrument
        ``instrument`` is each point's index in ``names``.
    scale
        The instrument whose time axis and flux scale these are.
    close_up
        The first and last time of the densest stretch, if the whole curve is too long to show it.
    """

    time: Array
    flux: Array
    error: Array
    instrument: IntArray
    names: tuple[str, ...]
    scale: str
    time_unit: UnitBase
    flux_unit: UnitBase | None
    close_up: Array | None
    mjdref: float
    is_limit: Mask
    is_outlier: Mask


class Marginal(NamedTuple):
    """One parameter. ``posterior`` and ``prior`` are the probabilities of the bins.

    The bins are even in the logarithm if ``is_log``. ``percentiles`` are the 16th, 50th and
    84th of ``values``.
    """

    name: str
    unit: UnitBase | None
    values: Array
    is_log: bool
    edges: Array
    posterior: Array
    prior: Array
    percentiles: Array


class Histogram(NamedTuple):
    """The density of some values, and the mean and scatter of the Gaussian that fits them."""

    edges: Array
    density: Array
    mean: float
    std: float
