"""How a model declares a parameter, and what it knows of the data when it does."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from astropy import units

from ..utils import AnyArray

Params = Mapping[str, AnyArray]
_Part = TypeVar("_Part")

#: Each kind's powers of the time unit, of the fitted values' unit and of the flux unit.
_DIMENSIONS = {
    "number": (0, 0, 0),
    "positive": (0, 0, 0),
    "slope": (0, 0, 0),
    "phase": (0, 0, 0),
    "frequency": (-1, 0, 0),
    "time": (1, 0, 0),
    "lag": (1, 0, 0),
    "value": (0, 1, 0),
    "variance": (0, 2, 0),
    "trend": (-1, 1, 0),
    "flux": (0, 0, 1),
    "fraction": (0, 0, 0),
    "scatter": (0, 1, 0),
    "flux_scatter": (0, 0, 1),
}
_POSITIVE = ("positive", "frequency", "time", "variance")
_NOT_NEGATIVE = ("fraction", "scatter", "flux_scatter")


@dataclass(frozen=True)
class Parameter:
    """A parameter of a spectrum or of a mean.

    Parameters
    ----------
    name : str
        Its name in ``priors`` and in the results.
    prior : prior or float
        Its default prior, or a number that fixes it.
    kind : str
        This sets the unit and the checks. "frequency", "time", "variance" and "positive" must be
        above zero. "lag" is a time of either sign. "slope" is a spectral index, which the basis
        must be able to follow. "phase" is in radians, and wraps round. "value" is in the unit of
        the fitted values, "trend" in that unit per time, and "flux" in the unit of the data.
        "scatter" and "flux_scatter" are like "value" and "flux", but not negative. "fraction" lies
        from 0 to 1. "number" is anything else.
    """

    name: str
    prior: Any
    kind: str = "number"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise TypeError(f"A parameter's name must be a string, not {self.name!r}.")
        if self.kind not in _DIMENSIONS:
            raise ValueError(
                f"Parameter {self.name!r} has the unknown kind {self.kind!r}. "
                f"Choose from {', '.join(_DIMENSIONS)}."
            )


def is_positive(parameter: Parameter) -> bool:
    """Say whether the parameter must be above zero."""
    return parameter.kind in _POSITIVE


def time_power(parameter: Parameter) -> int:
    """Return the power of time in the parameter's unit."""
    return _DIMENSIONS[parameter.kind][0]


def may_vanish(parameter: Parameter) -> bool:
    """Say whether the parameter may be zero but not negative, as an effect that is absent is."""
    return parameter.kind in _NOT_NEGATIVE


def is_in_range(parameter: Parameter, value: AnyArray) -> AnyArray:
    """Say which values have a meaning for the parameter."""
    if parameter.kind == "fraction":
        return (value >= 0) & (value <= 1)
    if may_vanish(parameter):
        return value >= 0
    return value > 0 if is_positive(parameter) else True


def range_of(parameter: Parameter) -> str:
    """Say what a value that is out of range must do."""
    if parameter.kind == "fraction":
        return "lie from 0 to 1"
    return "be positive" if is_positive(parameter) else "not be negative"


def unit_of(
    kind: str, time: units.UnitBase, flux: units.UnitBase | None, *, logarithmic: bool
) -> units.UnitBase | None:
    """Return the unit of a kind of parameter; None if it has none, or if that is not known."""
    if kind == "phase":
        return units.rad
    of_time, of_value, of_flux = _DIMENSIONS[kind]
    of_flux += 0 if logarithmic else of_value
    if not (of_time or of_flux) or (of_flux and flux is None):
        return None
    unit = time**of_time * (flux or units.one) ** of_flux
    return units.Hz if kind == "frequency" and unit == units.Hz else unit


@dataclass(frozen=True)
class DataScales:
    """What a model is told of the data, so that its default priors suit any units.

    Attributes
    ----------
    f_min, f_max : float
        The lowest and the highest frequency that the data reach.
    grid_start, grid_stop : float
        The ends of the approximation's wider grid of frequencies.
    steepest_slope : float
        The steepest spectral index that the basis can follow.
    duration : float
        The time from the first point to the last.
    mean, std : float
        Of the fitted values: the logarithm of the flux, unless ``transform=None``.
    lowest_flux : float
        On the first instrument's scale.
    variance_prior : LogNormal
        The default prior of the variance.
    """

    f_min: float
    f_max: float
    grid_start: float
    grid_stop: float
    steepest_slope: float
    duration: float
    mean: float
    std: float
    lowest_flux: float
    variance_prior: Any


class _Declaring(Protocol):
    def parameters(self, scales: DataScales) -> Sequence[Parameter]: ...


def declared_by(part: _Declaring, scales: DataScales) -> list[Parameter]:
    """Ask a spectrum or a mean for its parameters."""
    declared = part.parameters(scales)
    if not isinstance(declared, list | tuple) or any(type(p) is not Parameter for p in declared):
        raise TypeError(
            f"{type(part).__name__}.parameters must return a list of "
            f"Parameter(name, prior, kind), not {declared!r}."
        )
    return list(declared)


def numbered(name: str, number: int) -> str:
    """Return the name for the first, the second or a later one of a kind."""
    return name if number == 1 else f"{name}_{number}"


def counted_by_class(parts: Iterable[_Part]) -> Iterator[tuple[_Part, int]]:
    """Yield each part of a sum with its number, from 1, among those of its class."""
    seen: Counter[type] = Counter()
    for part in parts:
        seen[type(part)] += 1
        yield part, seen[type(part)]
