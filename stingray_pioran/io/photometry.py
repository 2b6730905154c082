"""A table's rows once their meaning is known: what ``identify`` hands to ``build``."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ..utils import Array, IntArray, Mask
from .time_format import TimeFormat

Rows = slice | IntArray | Mask

UPPER_LIMIT = "upper limit"
MISSING = "missing value"
FLAGGED = "flagged"


@dataclass(frozen=True)
class Bins:
    """The widths of the bins, and the step from each time to its bin's centre, in seconds.

    ``assumed`` says that the column's meaning or unit is a guess, which the spacing must bear out.
    """

    width: Array
    to_centre: Array
    assumed: bool = False


@dataclass(frozen=True)
class Limits:
    """The level and the error of each upper limit, in the values' unit; NaN if they are not given.

    A limit lies ``sigmas`` standard deviations above zero.
    """

    level: Array
    error: Array
    sigmas: float


@dataclass(frozen=True)
class Background:
    """The counts of a background region, and the factor that scales them to the source's."""

    counts: Array
    ratio: Array


@dataclass(frozen=True)
class Photometry:
    """Plain arrays with one element for each row of a table, in its order and with its bad rows.

    Attributes
    ----------
    format, instrument, columns, notes
        How the table was understood.
    time, time_format
        The file's own numbers, and what they mean.
    value, error, unit
        The error is in the values' unit, and None if it is to be the root of the counts.
    kind
        "flux", "magnitude" or "log10" (to convert), "raw magnitude" (to keep), "counts" (to divide
        by the exposure), or "unknown" for a column whose name says nothing.
    rejected
        The rows to leave out, by reason.
    exposure
        What counts are divided by: seconds, or cm² s where ``rate_unit`` is a photon flux.
    limits
        Given if the rows that are rejected as upper limits are to be kept.
    as_counts
        Whether whole counts are wanted.
    single_precision
        Whether the times were stored in 32 bits.
    origins, id_columns
        Labels, such as telescopes, of which one curve should have only one, by column; and those
        of these columns that may name an object.
    steps
        The MJDs at which a survey's calibration jumps, with the cause.
    band, object_id
        Which part of the table these rows are.
    """

    format: str
    instrument: str | None
    columns: Mapping[str, str | None]
    time: Array
    time_format: TimeFormat
    value: Array
    error: Array | None
    unit: str | None
    kind: str
    rejected: Mapping[str, Mask]
    notes: tuple[str, ...] = ()
    bins: Bins | None = None
    exposure: Array | None = None
    rate_unit: str = "count/s"
    background: Background | None = None
    limits: Limits | None = None
    as_counts: bool = False
    single_precision: bool = False
    origins: Mapping[str, NDArray[np.generic]] = field(default_factory=dict)
    id_columns: tuple[str, ...] = ()
    steps: Mapping[float, str] = field(default_factory=dict)
    band: str | None = None
    object_id: str | None = None

    def __len__(self) -> int:
        return len(self.time)

    @property
    def is_limit(self) -> Mask:
        """Which rows are upper limits."""
        return self.rejected.get(UPPER_LIMIT, np.zeros(len(self), bool))

    def take(self, rows: Rows, *, band: str | None = None, object_id: str | None = None) -> Self:
        """Return some of the rows, and name the band and the object that they belong to."""
        names = {"band": band or self.band, "object_id": object_id or self.object_id}
        return _cut(self, rows, **names)


_Record = TypeVar("_Record", bound=Photometry | Bins | Limits | Background)


def _cut(record: _Record, rows: Rows, **changes: Any) -> _Record:
    for name, part in vars(record).items():
        if isinstance(part, np.ndarray):
            changes[name] = part[rows]
        elif isinstance(part, Bins | Limits | Background):
            changes[name] = _cut(part, rows)
        elif name in ("rejected", "origins"):
            changes[name] = {key: array[rows] for key, array in part.items()}
    return cast(_Record, type(record)(**vars(record) | changes))
