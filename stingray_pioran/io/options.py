"""What a user may say about how a file is to be read."""

from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import TypedDict

import numpy as np
from astropy.units import Quantity

from ..typing import UnitLike
from ..utils import require_flag

#: A column's name, or its index from 0.
ColumnChoice = str | int
#: A column, the columns of the two sides, or one error for every point.
ErrorChoice = ColumnChoice | tuple[ColumnChoice, ColumnChoice] | float


class ReadKeywords(TypedDict, total=False):
    """The fields of `ReadOptions`, for functions that pass them on."""

    time: ColumnChoice | None
    flux: ColumnChoice | None
    error: ErrorChoice | None
    time_unit: UnitLike | None
    magnitudes: bool | None
    stop: ColumnChoice | None
    width: ColumnChoice | float | Quantity | None
    object_id: str | int | None
    quality_bitmask: str | int | None
    counts: bool
    limits: bool
    log10: bool | None


@dataclass(frozen=True)
class ReadOptions:
    """The keywords of `read_lightcurve` that hold for every band of a file."""

    time: ColumnChoice | None = None
    flux: ColumnChoice | None = None
    error: ErrorChoice | None = None
    time_unit: UnitLike | None = None
    magnitudes: bool | None = None
    stop: ColumnChoice | None = None
    width: ColumnChoice | float | Quantity | None = None
    object_id: str | int | None = None
    quality_bitmask: str | int | None = None
    counts: bool = False
    limits: bool = False
    log10: bool | None = None

    def __post_init__(self) -> None:
        for name in ("magnitudes", "log10"):
            if not isinstance(value := getattr(self, name), bool | np.bool_ | None):
                raise TypeError(f"{name} must be True, False or None, not {value!r}")
        require_flag("counts", self.counts)
        require_flag("limits", self.limits)
        column = "a column's name or index"
        for name in ("time", "flux", "stop"):
            _require(name, getattr(self, name), column)
        _require("object_id", self.object_id, "a string or a whole number")
        _require("quality_bitmask", self.quality_bitmask, "a mask's name or a whole number")
        sides = self.error
        for side in sides if isinstance(sides, tuple | list) and len(sides) == 2 else [sides]:
            _require("error", side, f"{column}, a pair of them or a float", number=side is sides)
        if not isinstance(self.width, Quantity):
            _require("width", self.width, f"{column}, a float or a duration", number=True)
        if self.stop is not None and self.width is not None:
            raise ValueError("Give stop= (--stop) or width= (--width), not both.")
        if self.log10 and (self.magnitudes or self.counts):
            raise ValueError(
                "Logarithms are neither magnitudes nor counts. With log10=True (--log10), leave "
                "out magnitudes=True (--magnitudes) and counts=True (--counts)."
            )
        if self.counts and (self.limits or self.magnitudes or self.error is not None):
            raise ValueError(
                "Counts have no errors, limits or magnitudes. With counts=True (--counts), leave "
                "out error= (--error), limits=True (--limits) and magnitudes=True (--magnitudes)."
            )


#: Every keyword of `read_lightcurve`.
OPTION_NAMES = ("band", *(field.name for field in fields(ReadOptions)))


def _require(name: str, value: object, what: str, number: bool = False) -> None:
    is_allowed = isinstance(value, str | Integral | None) or (number and isinstance(value, Real))
    if isinstance(value, bool) or not is_allowed:
        raise TypeError(f"{name} must be {what}, not {value!r}")
