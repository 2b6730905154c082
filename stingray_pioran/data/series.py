"""The points of all instruments as one sorted, immutable series."""

import hashlib
import math
from dataclasses import dataclass, field, replace

import numpy as np
from astropy import units

from ..utils import Array, IntArray, Mask, require_choice

FEWEST_POINTS = 10
MOST_POINTS = 1_000_000
#: The arrays of a series.
COLUMNS = ("time", "flux", "error", "width", "instrument")
#: Those that only some data have, each with the value that stands for its absence.
OPTIONAL_COLUMNS = {"upper_limit": False, "counts": math.nan, "live_time": 1.0, "background": 0.0}
_DTYPES = {"instrument": np.int64, "upper_limit": np.bool_}
#: A spacing this many times below the typical short one is a close pair of times.
_CLOSE_PAIR = 10
#: The change of ln(flux) for one unit of data that are logarithms already.
LOG_UNITS = {"mag": -0.4 * math.log(10), "dex": math.log(10)}


@dataclass(frozen=True)
class Instrument:
    """Where some of the points came from.

    Attributes
    ----------
    name : str
        As the user gave it.
    flux_attr : str
        The attribute of the light curve that was taken.
    flux_unit : str or None
        The unit of its values, if they had one.
    origin : float
        What the light curve's own ``time`` reads at the series' time 0.
    mjdref : float
        The light curve's epoch; 0 if it has none.
    source : str or None
        The file, band and column, if `read_lightcurve` read it.
    binning : str or None
        What is known of its points' widths: "stated"; "even", if only the spacing suggests
        them; "instantaneous", if they were simulated so; or None.
    """

    name: str
    flux_attr: str
    flux_unit: str | None
    origin: float
    mjdref: float
    source: str | None = None
    binning: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """The data, as they are fitted.

    Attributes
    ----------
    time : ndarray
        Sorted, in ``time_unit``, counted from the first point.
    flux, error : ndarray
        Each on its own instrument's scale.
    width : ndarray
        Each point's exposure; NaN where that is not known.
    instrument : ndarray
        Each point's index in ``instruments``.
    instruments : tuple
        Each has a ``name``, the ``flux_attr`` that was taken, and its ``origin``: the time of
        the series' first point as that light curve counts it.
    time_unit : astropy.units.Unit
        The unit of ``time`` and ``width``.
    upper_limit : ndarray
        Whether each ``flux`` is an upper limit.
    counts, live_time, background : ndarray
        The counts as detected, NaN if there are none; the counts that a flux of 1 would give;
        and those expected from the background.
    """

    time: Array
    flux: Array
    error: Array
    width: Array
    instrument: IntArray
    instruments: tuple[Instrument, ...]
    time_unit: units.UnitBase
    upper_limit: Mask = field(default_factory=lambda: np.zeros(0, bool))
    counts: Array = field(default_factory=lambda: np.zeros(0))
    live_time: Array = field(default_factory=lambda: np.zeros(0))
    background: Array = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        for name in (*COLUMNS, *OPTIONAL_COLUMNS):
            array: np.ndarray = np.array(getattr(self, name), _DTYPES.get(name, float))
            if name in OPTIONAL_COLUMNS and not array.size:
                array = np.full(len(self.time), OPTIONAL_COLUMNS[name])
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        counts = np.bincount(self.instrument, minlength=len(self.instruments))
        each = (
            f"{instrument.name}: {count} of {instrument.flux_attr}"
            for instrument, count in zip(self.instruments, counts, strict=True)
        )
        return (
            f"{len(self)} points over {np.ptp(self.time):.4g} {self.time_unit} ({', '.join(each)})"
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The instruments' names."""
        return tuple(instrument.name for instrument in self.instruments)


def select(series: Series, keep: Mask | IntArray | slice) -> Series:
    """Return some of the points, with their times unchanged."""
    columns = (*COLUMNS, *OPTIONAL_COLUMNS)
    return replace(series, **{name: getattr(series, name)[keep] for name in columns})


def sorted_spacings(series: Series) -> Array:
    """Return the steps between different times within each instrument, the smallest first."""
    steps = np.concatenate(
        [np.diff(series.time[series.instrument == k]) for k in range(len(series.instruments))]
    )
    return np.sort(steps[steps > 0])


def frequency_range(series: Series) -> tuple[float, float]:
    """Return the inverse of the duration, and the highest Nyquist frequency of any instrument.

    A few close pairs of times say little about so high a frequency, so they do not set it.
    """
    if not (steps := sorted_spacings(series)).size:
        raise ValueError(
            "No instrument has two different times, so there is no variability to fit."
        )
    # Any single rank could jump by decades when one pair is added; a mean of logarithms cannot.
    middle = len(steps) // 2
    typical = np.exp(np.log(steps[min(2, middle) : min(10, middle + 1)]).mean())
    shortest = steps[steps >= typical / _CLOSE_PAIR][0]
    if shortest > steps[0]:
        shortest = min(shortest, typical)
    return 1 / float(np.ptp(series.time)), 0.5 / float(shortest)


def has_level(flux: Array) -> bool:
    """Say whether the mean of values in order of time is clearly above zero."""
    if np.mean(flux <= 0) < 0.1:
        return bool(flux.mean() > 0)
    # Red noise moves the mean by far more than the scatter over the root of the number of points.
    blocks = np.array([block.mean() for block in np.array_split(flux, min(len(flux), 8))])
    return bool(blocks.mean() > 4 * blocks.std() / math.sqrt(max(1, len(blocks) - 1)))


def flux_unit_of(series: Series, index: int) -> units.UnitBase | None:
    """Return the unit of an instrument's values, or None."""
    name = series.instruments[index].flux_unit
    unit = units.Unit(name, parse_strict="silent") if name else None
    return None if isinstance(unit, units.UnrecognizedUnit) else unit


def index_of(series: Series, instrument: str | None) -> int:
    """Return the index of a named instrument; None is the first."""
    if instrument is None:
        return 0
    return series.names.index(require_choice("instrument", instrument, series.names))


def points_of(series: Series, instrument: str | None) -> slice | IntArray:
    """Return the places of a named instrument's points, for a check of it alone; None is all."""
    if instrument is None:
        return slice(None)
    index = np.flatnonzero(series.instrument == index_of(series, instrument))
    if (count := len(np.unique(series.time[index]))) < FEWEST_POINTS:
        raise ValueError(
            f"{instrument!r} has {count} different times, but a check of it alone needs "
            f"{FEWEST_POINTS}. Leave instrument out."
        )
    return index


def digest(series: Series) -> str:
    """Return a hash that two series share only if they hold the same measurements."""
    columns = np.array([series.time, series.flux, series.error, series.instrument], "<f8")
    limits = series.upper_limit.tobytes() * bool(series.upper_limit.any())
    return hashlib.sha256(columns.tobytes() + limits).hexdigest()
