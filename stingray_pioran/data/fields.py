"""The fields of a Stingray object, copied once into a plain record. The object is never changed."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from astropy import units
from numpy.typing import DTypeLike, NDArray

from ..provenance import of_curve
from ..utils import Array, Mask

if TYPE_CHECKING:
    from stingray import StingrayTimeseries

#: Times keep extended precision until their epoch has been subtracted.
Times = NDArray[np.longdouble]


class Column(NamedTuple):
    """Plain numbers, which of them are masked, and their unit if they had one."""

    values: Array
    masked: Mask
    unit: units.UnitBase | None


@dataclass(frozen=True, eq=False)
class Fields:
    """What one Lightcurve or StingrayTimeseries holds.

    Attributes
    ----------
    time, dt, gti
        In ``time_unit``. ``dt`` is one number or one for each point, and 0 if there is none.
    time_dtype
        The type in which the times were held.
    dt_may_be_guess
        Stingray's guess is the result of np.median, so a plain number came from someone else.
    given
        Which of "counts" and "countrate" a Lightcurve was made from; None for a timeseries.
    stored
        Those of a Lightcurve's counts, rates and their errors that it was given or has cached.
    columns
        Its other arrays of numbers.
    read_from
        The file, band and column, if `read_lightcurve` read it.
    """

    time: Times
    time_masked: Mask
    time_unit: units.UnitBase
    time_dtype: np.dtype[np.generic]
    dt: Array
    dt_may_be_guess: bool
    gti: Times | None
    mjdref: np.longdouble
    given: str | None
    stored: Mapping[str, Column]
    columns: Mapping[str, Column]
    is_poisson: bool
    frac_exp: Array
    background: Array
    upper_limit: Mask
    instantaneous: bool
    instr: str | None
    read_from: str | None


def read_fields(curve: StingrayTimeseries, time_unit: units.UnitBase) -> Fields:
    """Copy a curve's fields. The caller names the instrument in any `ValueError`.

    The properties of a Stingray object store what they work out, so they are not used.
    """
    if curve.time is None or len(curve.time) == 0:
        raise ValueError("it is empty.")
    time = _column(curve.time, "times", np.longdouble, time_unit)
    size, gti = len(time.values), getattr(curve, "_gti", None)
    dt = _column(0 if curve.dt is None else curve.dt, "dt", float, time_unit).values
    if dt.ndim and dt.shape != time.values.shape:
        raise ValueError(f"it has {size} times but {dt.size} values of dt.")
    if gti is not None:
        gti = _column(gti, "GTIs", np.longdouble, time_unit).values.reshape(-1, 2)
    given, instr = None, getattr(curve, "instr", None)
    if hasattr(curve, "input_counts"):
        given = "counts" if curve.input_counts else "countrate"
    return Fields(
        time=time.values.astype(np.longdouble, copy=False),
        time_masked=time.masked,
        time_unit=time_unit,
        time_dtype=np.asarray(curve.time).dtype,
        dt=dt,
        dt_may_be_guess=isinstance(curve.dt, np.floating),
        gti=None if gti is None else gti.astype(np.longdouble, copy=False),
        mjdref=np.longdouble(getattr(curve, "mjdref", 0) or 0),
        given=given,
        stored={
            name: _column(array, "errors" if name.endswith("_err") else "values")
            for name in ("counts", "counts_err", "countrate", "countrate_err")
            if (array := getattr(curve, f"_{name}", None)) is not None
        },
        columns=_other_columns(curve),
        is_poisson=str(getattr(curve, "err_dist", "poisson")).lower() == "poisson",
        frac_exp=_per_point(curve, "frac_exp", 1, size),
        background=_per_point(curve, "bg_counts", 0, size) * _per_point(curve, "bg_ratio", 1, size),
        upper_limit=_upper_limits(curve, size),
        instantaneous=bool(getattr(curve, "instantaneous", False)),
        instr=instr if isinstance(instr, str) and instr else None,
        read_from=of_curve(curve).read_from,
    )


def _column(
    given: object, what: str, dtype: DTypeLike = float, unit: units.UnitBase | None = None
) -> Column:
    """Copy an array, Quantity or Column into plain numbers; in ``unit`` if both have one."""
    own_unit = getattr(given, "unit", None)
    own_unit = getattr(own_unit, "function_unit", own_unit)  # AB magnitudes are magnitudes
    try:
        values = np.array(np.asarray(getattr(given, "unmasked", given)), dtype)
        if own_unit is not None and unit is not None:
            values = np.asarray(values * own_unit.to(unit))
    except (TypeError, ValueError) as problem:
        raise ValueError(f"its {what} cannot be used as numbers ({problem}).") from None
    masked = np.broadcast_to(getattr(given, "mask", False), values.shape)
    return Column(values, masked, own_unit if unit is None else unit)


def _other_columns(curve: StingrayTimeseries) -> dict[str, Column]:
    columns = {}
    for name, array in vars(curve).items():
        is_array = isinstance(array, np.ndarray | list | tuple) and not np.iscomplexobj(array)
        if name[0] != "_" and is_array:
            with suppress(ValueError):  # a column of text is nothing to fit
                columns[name] = _column(array, name)
    return columns


def _per_point(curve: StingrayTimeseries, name: str, default: float, size: int) -> Array:
    given = getattr(curve, name, None)
    values = _column(default if given is None else given, name).values
    if values.shape not in ((), (size,)):
        raise ValueError(f"it has {size} times but {values.size} values of {name}.")
    return np.broadcast_to(values, size)


def _upper_limits(curve: StingrayTimeseries, size: int) -> Mask:
    if (given := getattr(curve, "upper_limit", None)) is None:
        # Stingray's own reader restores only the header.
        return np.isin(np.asarray(curve.time), of_curve(curve).limit_times)
    if np.shape(given) != (size,) or not np.isin(np.asarray(given), (0, 1)).all():
        raise ValueError(f"its upper_limit must be True or False for each of its {size} points.")
    return np.array(given, bool)
