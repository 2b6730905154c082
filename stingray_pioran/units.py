"""The units that users name, or attach to their numbers."""

from typing import Any

from astropy import units

from .typing import UnitLike


def parse_unit(name: str, given: UnitLike, like: units.UnitBase, examples: str) -> units.UnitBase:
    """Return the unit that an argument names, if it converts to ``like``."""
    try:
        unit = units.Unit(given)
        unit.to(like)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a unit of {like.physical_type}, such as {examples}, not {given!r}."
        ) from None
    return unit


def parse_freq_unit(freq_unit: UnitLike) -> units.UnitBase:
    """Return a unit of frequency, given as a string or as a unit."""
    return parse_unit("freq_unit", freq_unit, units.Hz, "'Hz' or '1/d'")


def time_unit_for(freq_unit: units.UnitBase) -> units.UnitBase:
    """Return the unit of time that goes with one of frequency: seconds for any multiple of Hz."""
    inverse = freq_unit**-1
    return inverse if inverse.powers == [1] and inverse.scale == 1 else units.s


def readable_time_unit(own: units.UnitBase, duration: float) -> units.UnitBase:
    """Return a light curve's own unit, or days where it lasts too long for seconds."""
    return units.day if own == units.s and duration * own > 30 * units.day else own


def shown_time_unit(own: units.UnitBase, freq_unit: UnitLike | None) -> units.UnitBase:
    """Return the unit of time that goes with a user's ``freq_unit``; ``own`` for None."""
    return own if freq_unit is None else time_unit_for(parse_freq_unit(freq_unit))


def in_unit(name: str, value: Any, unit: units.UnitBase | None) -> Any:
    """Strip a Quantity or a table's column of its unit, in that of the parameter."""
    if getattr(value, "unit", None) is None:
        return value
    try:
        return units.Quantity(value).to_value(unit or units.one)
    except units.UnitsError:
        need = "plain numbers" if unit is None else f"a unit that converts to {unit}"
        raise ValueError(f"{name} was given in {value.unit}, but it needs {need}.") from None
