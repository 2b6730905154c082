"""How each instrument's flux follows from the source's."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ..priors import LogNormal, LogUniform, Uniform
from ..typing import ArrayNamespace
from ..utils import AnyArray, Array
from .flags import Flags
from .parameters import Parameter, Params
from .transforms import Fitted, Transform

#: An offset may take an instrument's mean flux up to this many times its measured size further.
_OFFSET_REACH = 3


@dataclass(frozen=True)
class Response:
    """The plain response, in which instruments differ by their factor ``gamma`` alone."""

    _has_offset: ClassVar[bool] = False

    def _parameters(self, flux: Array, level: float, must_stay_below: bool) -> Sequence[Parameter]:
        """Declare the parameters, without the instrument's name.

        ``level`` is the size of the source's flux in this instrument. ``must_stay_below`` says
        that what is left of every flux needs a logarithm.
        """
        return []

    def _offset(self, params: Params) -> AnyArray:
        return 0.0


@dataclass(frozen=True)
class Offset(Response):
    """The same band as the first instrument's, with another constant flux under it.

    Two apertures hold different amounts of the host galaxy, and two detectors different
    backgrounds. ``offset_<name>``, in the light curve's own unit, is taken from its values before
    they are multiplied by ``gamma_<name>``. It is negative if the first instrument has more.
    """

    _has_offset = True

    def _parameters(self, flux: Array, level: float, must_stay_below: bool) -> Sequence[Parameter]:
        lowest, reach = float(flux.min()), _OFFSET_REACH * level
        high = lowest - 1e-3 * level if must_stay_below else float(np.median(flux)) + reach
        return [Parameter("offset", Uniform(min(0, lowest) - reach, high), "flux")]

    def _offset(self, params: Params) -> AnyArray:
        return params["offset"]


class BandScales(NamedTuple):
    """What the default priors of a `Band` follow.

    Attributes
    ----------
    std, reference_std
        The scatter of its fitted values, and of those of the curves that it follows.
    duration
        Of itself or of those curves, whichever is longer.
    f_min, f_max
        The frequency range of the fit.
    """

    std: float
    reference_std: float
    duration: float
    f_min: float
    f_max: float


@dataclass(frozen=True, repr=False)
class Band(Flags, Response):
    """Another band, or an emission line, that follows the first light curve.

    After its factor ``gamma_<name>``, its fitted values are ``mu + gain * (s(t - lag) + r(t))``.
    ``s`` is the process of the first curve, with any mean function, and ``r`` is a damped random
    walk of this band alone.

    Parameters
    ----------
    lag : bool
        Fit ``lag_<name>``, which is positive if this curve follows the first. By default it is
        uniform within a third of the campaign's length, either way.
    width : bool
        Fit ``width_<name>``, the full width of a top hat over which ``s`` is averaged.
    own : bool
        Fit ``own_variance_<name>`` and ``own_f_bend_<name>``, of ``r``. Without it, any difference
        between the curves favours a false lag at which they do not overlap.

    Examples
    --------
    >>> Band(width=True)
    Band(width=True)
    """

    lag: bool = True
    width: bool = False
    own: bool = True

    def _variability_parameters(self, scales: BandScales) -> Sequence[Parameter]:
        """Declare the parameters that act on the process, without the instrument's name."""
        ratio, reach = scales.std / scales.reference_std, scales.duration / 3
        declared = [Parameter("gain", LogNormal(math.log(ratio), 1), "positive")]
        if self.lag:
            declared.append(Parameter("lag", Uniform(-reach, reach), "lag"))
        if self.width:
            narrowest = min(0.5 / scales.f_max, reach / 100)
            declared.append(Parameter("width", LogUniform(narrowest, reach), "time"))
        if self.own:
            variance = LogNormal(2 * math.log(scales.reference_std) - 2, 2)
            bend = LogUniform(scales.f_min / 10, scales.f_max)
            declared.append(Parameter("own_variance", variance, "variance"))
            declared.append(Parameter("own_f_bend", bend, "frequency"))
        return declared


class FluxMap(NamedTuple):
    """Between one instrument's flux and the fitted values, at some parameters.

    ``params`` has those of its noise, without its name: ``nu`` for ``nu_swift``.
    """

    transform: Transform
    gamma: AnyArray
    offset: AnyArray
    shift: AnyArray
    params: Params
    xp: ArrayNamespace = np

    @property
    def pedestal(self) -> AnyArray:
        """What the instrument would measure of the offset and the shift alone."""
        return self.offset + self.shift / self.gamma

    def rescaled(self, flux: Array) -> AnyArray:
        """Return the flux on the first instrument's scale."""
        return self.gamma * (flux - self.offset)

    def fitted(self, flux: Array, error: Array) -> Fitted:
        """Return the fitted values; NaN for a flux that is not above the `pedestal` in a log."""
        return self.transform._forward(flux - self.offset, error, self.gamma, self.shift, self.xp)

    def flux(self, value: Array) -> Array:
        """Return the instrument's flux at some fitted values."""
        above = self.transform._inverse(value) + self.shift
        return above / self.gamma + self.offset
