"""The few names, and the checks of arguments, that every part of the package shares."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
IntArray = NDArray[np.int64]
Mask = NDArray[np.bool_]
#: An array of NumPy or of JAX, traced or not.
AnyArray = Any
#: Stand-ins for the signs in our messages, where only ASCII will do.
_IN_ASCII = {
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "×": "x",
    "µ": "u",
    "σ": "sigma",
    "…": "...",
    "″": " arcsec",
}
_T = TypeVar("_T")


class PioranWarning(UserWarning):
    """Something about the data or a fit that should be read before the numbers are used."""


def require_integer(name: str, value: object, least: int, most: float = math.inf) -> int:
    """Return a whole number that lies in a range, ends included."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not least <= int(value) <= most:
        limit = f"at least {least}" if most == math.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be {limit}, not {value}.")
    return int(value)


def require_between(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Return a number that lies in a range, ends excluded."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    if not low < float(value) < high:
        limit = f"finite and above {low}" if high == math.inf else f"between {low} and {high}"
        raise ValueError(f"{name} must be {limit}, not {value}.")
    return float(value)


def require_flag(name: str, value: object) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def require_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Return one of some strings."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Unknown {name} {value!r}." + suggestion(value, choices, "The choices"))
    return value


def are_whole(values: Array) -> bool:
    """Say whether the values could be counts: none negative, and all whole but for rounding."""
    in_range = values.min() >= 0 and values.max() < 2**53
    return bool(in_range and np.allclose(values, np.round(values), rtol=1e-9, atol=0))


def for_each_instrument(
    argument: str, value: _T | Mapping[str, _T] | None, names: Sequence[str]
) -> dict[str, _T | None]:
    """Give each instrument its entry of a dict, None if it has none, or else the one value."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    for name in value:
        require_choice(f"instrument in {argument}", name, names)
    return {name: value.get(name) for name in names}


def suggestion(value: object, choices: Iterable[str], what: str) -> str:
    """End a message with the choice that is nearest to a wrong one, and with all of them."""
    choices = list(choices)
    close = get_close_matches(str(value), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"{hint} {what} are {', '.join(map(repr, choices))}."


def with_stand_ins(text: str, encoding: str = "ascii") -> str:
    """Spell out in ASCII those of our messages' signs that an encoding lacks."""
    for sign, plain in _IN_ASCII.items():
        if sign in text and not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text


def broadcast(array: AnyArray, shape: tuple[int, ...], xp: ModuleType = np) -> AnyArray:
    """Broadcast to a shape, without the several microseconds that it takes to find no need."""
    return array if getattr(array, "shape", None) == shape else xp.broadcast_to(array, shape)


@contextmanager
def quiet_stingray() -> Iterator[None]:
    """Silence what Stingray says of any new light curve with Gaussian errors or uneven bins."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "SIMON says: Stingray only uses poisson")
        warnings.filterwarnings("ignore", "Some functionalities of Stingray Lightcurve")
        yield
