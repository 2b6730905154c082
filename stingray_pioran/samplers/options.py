"""Checks on the values of samplers' options."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np


def require_integer(name: str, value: Any, least: int, most: float = math.inf) -> None:
    """Raise unless ``value`` is a whole number from ``least`` to ``most``."""
    wanted = f"of at least {least}" if math.isinf(most) else f"from {least} to {most}"
    message = f"{name} must be an integer {wanted}, not {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if not least <= int(value) <= most:
        raise ValueError(message)


def require_between(name: str, value: Any, low: float, high: float = math.inf) -> None:
    """Raise unless ``value`` is a number strictly between ``low`` and ``high``."""
    wanted = f"above {low:g}" if math.isinf(high) else f"between {low:g} and {high:g}"
    message = f"{name} must be a number {wanted}, not {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    if not low < float(value) < high:
        raise ValueError(message)


def require_flag(name: str, value: Any) -> None:
    """Raise unless ``value`` is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}.")
