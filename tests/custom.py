"""Spectra and means as users would write them."""

from dataclasses import dataclass

from stingray_pioran import Mean, Parameter, Spectrum
from stingray_pioran.priors import LogUniform, Uniform


@dataclass(frozen=True)
class Knee(Spectrum):
    sharpness: float = 2.0

    def parameters(self, scales):
        return [
            Parameter("f_knee", LogUniform(scales.f_min, scales.f_max), kind="frequency"),
            Parameter("index", Uniform(1, 3), kind="slope"),
        ]

    def shape(self, freq, params, xp):
        bend = 1 + (freq / params["f_knee"]) ** self.sharpness
        return bend ** (-params["index"] / self.sharpness)


class Kinked(Knee):
    """Not analytic, so that a complex step gives a wrong derivative."""

    def shape(self, freq, params, xp):
        above = xp.log(freq / params["f_knee"])
        return xp.exp(-params["index"] * (above + xp.abs(above)) / 2)


class Trend(Mean):
    def parameters(self, scales):
        limit = 5 * scales.std / scales.duration
        return [Parameter("drift", Uniform(-limit, limit), kind="trend")]

    def value(self, time, params, xp):
        return params["drift"] * time
