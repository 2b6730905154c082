"""Mean functions, which are added to the constant ``mu``."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import markup
from ..priors import LogNormal, LogUniform, Prior, Uniform
from ..typing import ArrayNamespace
from ..utils import AnyArray
from .parameters import DataScales, Parameter, Params, counted_by_class, declared_by, numbered

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


class Mean(ABC):
    """The base of mean functions. Subclass it to fit one of your own.

    The function is added to ``mu``, so under the log transform it is one of the log flux.
    Means add with ``+``. The parameters of a second one of the same class end in ``_2``, and so on.

    Examples
    --------
    >>> class Trend(Mean):
    ...     def parameters(self, scales):
    ...         limit = 5 * scales.std / scales.duration
    ...         return [Parameter("drift", Uniform(-limit, limit), kind="trend")]
    ...
    ...     def value(self, time, params, xp):
    ...         return params["drift"] * time
    """

    @abstractmethod
    def parameters(self, scales: DataScales) -> Sequence[Parameter]:
        """Declare the parameters, with their default priors.

        Parameters
        ----------
        scales : DataScales
            The duration, the scatter and the other scales of the data.

        Returns
        -------
        sequence of Parameter
        """

    @abstractmethod
    def value(self, time: AnyArray, params: Params, xp: ArrayNamespace) -> AnyArray:
        """Return the function at some times.

        Parameters
        ----------
        time : array
            Counted from the first point of the data, along the last axis.
        params : mapping
            Arrays that broadcast against ``time``, so that one call serves many sets.
        xp : module
            `numpy` or `jax.numpy`. Take functions such as ``xp.sin`` from it.

        Returns
        -------
        array
        """

    def average(
        self, time: AnyArray, width: AnyArray, params: Params, xp: ArrayNamespace
    ) -> AnyArray:
        """Return the function averaged over bins, for ``exposure=True``.

        This is an eight-point Gauss-Legendre rule, good to 1e-9 for up to one cycle in a bin.
        Override it if the function changes faster.

        Parameters
        ----------
        time, width : array
            The bins' centres and widths.
        params, xp
            As for `value`.

        Returns
        -------
        array
        """
        return sum(
            weight / 2 * self.value(time + node / 2 * width, params, xp)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )

    def __add__(self, other: "Mean") -> "MeanSum":
        if not isinstance(other, Mean):
            return NotImplemented
        return MeanSum((*means_of(self), *means_of(other)))

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def _repr_html_(self) -> str:
        return markup.display_parts(means_of(self))


@dataclass(frozen=True)
class Sinusoid(Mean):
    """A strictly periodic signal, ``amplitude * sin(2 pi (t - t_first) / period + phase)``.

    A second one has ``amplitude_2``, ``phase_2`` and ``period_2``, and by default a shorter period
    than the first.

    Examples
    --------
    >>> Sinusoid() + Sinusoid()
    Sinusoid() + Sinusoid()
    """

    def parameters(self, scales: DataScales) -> Sequence[Parameter]:
        """Declare the amplitude, the phase and the period."""
        return [
            Parameter("amplitude", LogNormal(math.log(scales.std), 1.5), "value"),
            Parameter("phase", Uniform(0, 2 * math.pi), "phase"),
            Parameter("period", LogUniform(1 / scales.f_max, 1 / scales.f_min), "time"),
        ]

    def value(self, time: AnyArray, params: Params, xp: ArrayNamespace) -> AnyArray:
        """Return the signal at some times."""
        return params["amplitude"] * xp.sin(2 * math.pi / params["period"] * time + params["phase"])

    def average(
        self, time: AnyArray, width: AnyArray, params: Params, xp: ArrayNamespace
    ) -> AnyArray:
        """Return the signal averaged over bins, exactly."""
        return self.value(time, params, xp) * xp.sinc(width / params["period"])


@dataclass(frozen=True, repr=False)
class MeanSum(Mean):
    """Mean functions, added."""

    parts: tuple[Mean, ...]

    def parameters(self, scales: DataScales) -> Sequence[Parameter]:
        """Declare those of every part."""
        return [p for part in numbered_means(self) for p in part.parameters(scales)]

    def value(self, time: AnyArray, params: Params, xp: ArrayNamespace) -> AnyArray:
        """Return the sum at some times."""
        return sum(part.value(time, params, xp) for part in numbered_means(self))

    def average(
        self, time: AnyArray, width: AnyArray, params: Params, xp: ArrayNamespace
    ) -> AnyArray:
        """Return the sum of the parts' own averages over bins."""
        return sum(part.average(time, width, params, xp) for part in numbered_means(self))

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


@dataclass(frozen=True)
class NumberedMean(Mean):
    """One part of a sum. ``number`` counts those of its class from 1."""

    mean: Mean
    number: int

    def named(self, name: str) -> str:
        """Return the name that one of the part's own parameters has in the sum."""
        return numbered(name, self.number)

    def parameters(self, scales: DataScales) -> Sequence[Parameter]:
        """Declare the part's parameters under their names in the sum."""
        own = {p.name: p for p in declared_by(self.mean, scales)}
        if type(self.mean) is Sinusoid and self.number > 1:
            # Without an order, the posterior would have a copy of each mode for each labelling.
            shorter = LogUniform(1 / scales.f_max, numbered("period", self.number - 1))
            return [
                Parameter(self.named(name), shorter if name == "period" else p.prior, p.kind)
                for name, p in own.items()
            ]
        declared = []
        for name, parameter in own.items():
            if isinstance(prior := parameter.prior, Prior) and prior._parents:
                names = {k: v for k, v in prior._arguments.items() if isinstance(v, str)}
                prior = replace(prior, **{k: self.named(v) for k, v in names.items() if v in own})
            declared.append(Parameter(self.named(name), prior, parameter.kind))
        return declared

    def value(self, time: AnyArray, params: Params, xp: ArrayNamespace) -> AnyArray:
        """Return the part at some times."""
        return self.mean.value(time, self._own(params), xp)

    def average(
        self, time: AnyArray, width: AnyArray, params: Params, xp: ArrayNamespace
    ) -> AnyArray:
        """Return the part averaged over bins."""
        return self.mean.average(time, width, self._own(params), xp)

    def _own(self, params: Params) -> Params:
        end = self.named("")
        return {**params, **{k.removesuffix(end): x for k, x in params.items() if k.endswith(end)}}


def means_of(mean: Mean | None) -> tuple[Mean, ...]:
    """Return the parts of a sum, or the mean alone, or nothing."""
    if mean is None:
        return ()
    return mean.parts if isinstance(mean, MeanSum) else (mean,)


def numbered_means(mean: Mean | None) -> list[NumberedMean]:
    """Return each part with its number among those of its class."""
    return [NumberedMean(*one) for one in counted_by_class(means_of(mean))]
