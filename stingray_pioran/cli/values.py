"""Priors, quantities and ``NAME=VALUE`` pairs from their text. Nothing is evaluated."""

import inspect
import math
import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from astropy import units

from .. import priors
from ..utils import suggestion
from .console import CommandError

_Value = TypeVar("_Value")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*\*?\s*(.*)", re.DOTALL)
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)
_KINDS = {name: getattr(priors, name) for name in priors.__all__}


def assignments(
    flag: str, texts: Iterable[str] | None, convert: Callable[[str], _Value], example: str
) -> dict[str, _Value]:
    """Read the values of an option that takes ``NAME=VALUE`` and may be repeated."""
    values = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value) or "(" in name:
            raise CommandError(f"{flag} needs NAME=VALUE, such as {example}, not {text!r}.")
        if name in values:
            raise CommandError(f"{flag} is given twice for {name}. Keep one.")
        try:
            values[name] = convert(value)
        except (ValueError, TypeError) as error:
            raise CommandError(f"{flag} {text!r}: {error}") from None
    return values


def quantity(text: str) -> float | units.Quantity:
    """Read a number, with or without a unit: 0.5, 2mHz, 0.1/d or 30 d."""
    match = _QUANTITY.fullmatch(text.strip())
    if match and math.isfinite(number := float(match[1])):
        if not match[2]:
            return number
        # Astropy would take the 5 of "1,5" or "1 5 Hz" for a factor of the unit.
        if re.match(r"/|1\s*/|[^\W\d]", match[2]):
            unit = units.Unit(re.sub("^/", "1/", match[2]), parse_strict="silent")
            if not isinstance(unit, units.UnrecognizedUnit) and unit.bases:
                return number * unit
    raise ValueError(f"{text!r} is not a number, nor one with a unit such as 2mHz, 0.1/d or 30d.")


def frequency(flag: str, text: str) -> float | units.Quantity:
    """Read the value of an option that is a frequency."""
    try:
        value = quantity(text)
    except ValueError as error:
        raise CommandError(f"{flag}: {error}") from None
    if isinstance(value, units.Quantity) and not value.unit.is_equivalent(units.Hz):
        raise CommandError(f"{flag} needs a frequency, such as 2mHz or 0.1/d, not {text!r}.")
    return value


def prior(text: str) -> priors.Prior | float | units.Quantity:
    """Read a distribution, or the number that fixes a parameter."""
    if not (call := _CALL.fullmatch(text)) or _QUANTITY.match(text):
        if _QUANTITY.match(text):
            return quantity(text)
        raise ValueError("give a number, or a distribution such as Uniform(0, 2).")
    kind = next((k for name, k in _KINDS.items() if name.lower() == call[1].lower()), None)
    if kind is None:
        raise ValueError(f"unknown prior {call[1]!r}." + suggestion(call[1], _KINDS, "The priors"))
    signature = inspect.signature(kind)
    usage = ValueError(f"write it as {kind.__name__}({', '.join(signature.parameters)}).")
    by_place: list[object] = []
    by_name: dict[str, object] = {}
    for part in call[2].split(","):
        name, _, value = (piece.strip() for piece in part.rpartition("="))
        if not value or name in by_name or (by_name and not name):
            raise usage
        if name:
            by_name[name] = _argument(value)
        else:
            by_place.append(_argument(value))
    try:
        signature.bind(*by_place, **by_name)
    except TypeError:
        raise usage from None
    return kind(*by_place, **by_name)


def _argument(text: str) -> float | units.Quantity | str:
    """Read a number, or else the name of a parameter, which the model will look for."""
    return quantity(text) if _QUANTITY.match(text) else text.strip("'\"")


def setting(text: str) -> float | str | None:
    """Read the value of a sampler's option: a number, none or a word."""
    try:
        number = float(text)
    except ValueError:
        return None if text.lower() == "none" else text
    return int(number) if number.is_integer() else number
