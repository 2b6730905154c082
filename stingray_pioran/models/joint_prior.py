"""The priors of all the parameters together."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np
from astropy import units

from .. import markup
from ..priors import Prior, Uniform
from ..typing import ArrayNamespace, PriorLike
from ..units import in_unit
from ..utils import AnyArray, Array, suggestion
from .approximation import Approximation, check_slope
from .parameters import Parameter, is_positive
from .scipy_priors import ScipyPrior, is_frozen

#: The share of a prior that may fall where its parameter has no meaning, as a Gaussian's tail does.
_STRAY_SHARE = 1e-3
#: The quantile that stands for the end of a prior.
_EDGE = 1e-9


class JointPrior(Mapping[str, Any]):
    """Each parameter's prior, or the number that fixes it.

    Attributes
    ----------
    names
        The free parameters, in order.
    fixed
        The values of the others.
    """

    def __init__(
        self,
        parameters: Mapping[str, Parameter],
        given: Mapping[str, PriorLike],
        unit_of: Mapping[str, units.UnitBase | None],
    ) -> None:
        for name in given:
            if name not in parameters:
                raise ValueError(
                    f"There is a prior for {name!r}, which is not a parameter."
                    + suggestion(name, parameters, "The parameters")
                )
        self._parameters, self._units = parameters, unit_of
        self._priors: dict[str, Any] = {
            name: _resolved(name, given.get(name, parameter.prior), unit_of[name])
            for name, parameter in parameters.items()
        }
        self.fixed = {name: p for name, p in self._priors.items() if isinstance(p, float)}
        self.names = tuple(name for name in parameters if name not in self.fixed)
        self._order = [(name, self.names.index(name)) for name in self._sorted()]

    def __getitem__(self, name: str) -> Any:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __repr__(self) -> str:
        width = max(map(len, self))
        return "\n".join(f"{name:{width}}  {self.describe(name)}" for name in self)

    def describe(self, name: str) -> str:
        """Put one prior in words, with its unit."""
        prior, unit = self[name], self._units[name]
        text = f"fixed at {prior:.6g}" if name in self.fixed else repr(prior)
        return text if unit is None else f"{text} {unit}"

    @property
    def circular(self) -> tuple[str, ...]:
        """The phases whose prior is uniform over a whole turn."""
        return tuple(
            name
            for name, prior in self.items()
            if self._parameters[name].kind == "phase"
            and isinstance(prior, Uniform)
            and not prior._parents
            and math.isclose(float(prior.high) - float(prior.low), 2 * math.pi, rel_tol=1e-4)
        )

    def transform(self, cube: Array) -> Array:
        """Map the unit cube, ``(..., free parameters)``, to the prior."""
        values, known = np.empty(np.shape(cube)), dict[str, Array | float](self.fixed)
        for name, column in self._order:
            values[..., column] = known[name] = self._priors[name].ppf(cube[..., column], known)
        return values

    def named(self, values: AnyArray, xp: ArrayNamespace = np) -> dict[str, AnyArray]:
        """Name the columns of free parameters, and add the fixed ones in the same shape."""
        fixed = {name: xp.full(values.shape[:-1], value) for name, value in self.fixed.items()}
        return {name: values[..., i] for i, name in enumerate(self.names)} | fixed

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw sets of the free parameters, as rows."""
        return self.transform(rng.uniform(1e-12, 1, (size, len(self.names))))

    def draw(self, size: int, rng: np.random.Generator) -> dict[str, Array]:
        """Draw sets of all the parameters, by name."""
        return self.named(self.sample(size, rng))

    def quantiles(self, params: Mapping[str, Array]) -> dict[str, Array]:
        """Return where each free value lies in its prior, given the others: `transform` undone."""
        return {name: self._priors[name].cdf(params[name], params) for name in self.names}

    def extremes(self) -> dict[str, Array]:
        """Return sets at the corners of the prior, where each parameter is at one of its ends."""
        corners = np.random.default_rng(0).choice([_EDGE, 1 - _EDGE], (256, len(self.names)))
        with np.errstate(all="ignore"):
            return self.named(self.transform(corners))

    def check(self, approximation: Approximation | None) -> None:
        """Refuse priors that reach values with no meaning, or slopes that the basis cannot take."""
        with np.errstate(all="ignore"):
            typical, extreme = self.draw(4000, np.random.default_rng(0)), self.extremes()
        for name in (*self.fixed, *(name for name, _ in self._order)):
            shown, parameter = f"{name} ({self.describe(name)})", self._parameters[name]
            if name not in self.fixed and self[name]._parents:
                _check_conditional(shown, self[name], typical)
            if is_positive(parameter) and np.mean(typical[name] <= 0) > _STRAY_SHARE:
                raise ValueError(f"{shown} must be positive. Give it a prior above zero.")
            if parameter.kind == "slope" and approximation is not None:
                check_slope(f"The prior of {shown}", np.nanmax(extreme[name]), approximation)

    def _sorted(self) -> list[str]:
        parents = {name: self[name]._parents for name in self.names}
        for name, needed in parents.items():
            for parent in needed:
                if parent not in self:
                    raise ValueError(
                        f"The prior of {name} names {parent!r}, which is not a parameter."
                        + suggestion(parent, self, "The parameters")
                    )
        try:
            return [name for name in TopologicalSorter(parents).static_order() if name in parents]
        except CycleError as error:
            raise ValueError(
                f"The priors are circular: {' -> '.join(error.args[1])}. Give one of these "
                "numbers for bounds; by default each slope and bend is bounded by the one before."
            ) from None


class PriorTable(dict[str, Prior | float]):
    """What users see of a `JointPrior`: a copy that prints as a table."""

    def __init__(self, prior: JointPrior) -> None:
        super().__init__(prior)
        self._text = repr(prior)
        self._described = [(name, prior.describe(name)) for name in prior]

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return markup.display("Priors", markup.table(self._described))

    def __setitem__(self, name: str, prior: PriorLike) -> None:
        raise TypeError(f"To change a prior, make a new GPPowerSpectrum(priors={{{name!r}: ...}}).")

    def __reduce__(self) -> tuple[type, tuple[dict[str, Prior | float]]]:
        return dict, (dict(self),)


def _check_conditional(shown: str, prior: Prior, params: Mapping[str, Array]) -> None:
    arguments = dict(zip(prior._arguments, prior._numbers(params), strict=True))
    for argument in prior._positive:
        if np.mean(arguments[argument] <= 0) > 0:
            raise ValueError(
                f"In the prior of {shown}, {argument} must be positive, but the parameter that "
                "it names need not be. Change one of the two priors."
            )
    if "low" in arguments and np.mean(arguments["low"] >= arguments["high"]) > _STRAY_SHARE:
        raise ValueError(
            f"In the prior of {shown}, the lower bound can reach the upper one. Change this "
            f"prior, or that of {' or '.join(prior._parents)}."
        )


def _resolved(
    name: str, prior: PriorLike, unit: units.UnitBase | None
) -> Prior | ScipyPrior | float:
    """Turn what the user gave into a prior of plain numbers, or a float."""
    if isinstance(prior, ScipyPrior):
        return prior
    if isinstance(prior, Prior) and type(prior).__module__ == Prior.__module__:
        plain = {key: in_unit(name, value, unit) for key, value in prior._arguments.items()}
        return replace(prior, **plain)
    if is_frozen(prior):
        return ScipyPrior(prior)
    value = in_unit(name, prior, unit)
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise TypeError(
            f"The prior of {name} must be one of stingray_pioran.priors, a frozen continuous "
            f"scipy.stats distribution, or a finite number that fixes it, not {prior!r}."
        )
    return float(value)
