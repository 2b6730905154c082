"""The signs that a lag is false, or that it must not be quoted as one number."""

import math
from collections.abc import Iterator

import numpy as np

from ..likelihood import Problem
from ..likelihood.overlap import is_coincidence, overlap
from ..models.parameters import Params
from ..models.responses import Band
from ..utils import Array
from .lags import in_words, lag_modes, readable

#: A mode with less mass than this draws no warning.
_NOTABLE = 0.1
#: Curves hardly overlap if less than this share of either lies within the other's seasons.
_LITTLE_OVERLAP = 0.3
#: A mode is at an edge of the prior if its nearest tenth lies within this share of its median's
#: distance. That is 0.19 for a Gaussian whose peak is on the edge, and 0.38 for one 2 sigma inside.
_TOUCHING = 0.3


def lag_warnings(problem: Problem, samples: Array) -> Iterator[str]:
    """Warn of several modes, of seasonal aliases, and of modes that the prior cuts off."""
    typical = problem.prior.named(np.median(samples, axis=0))
    for band, modes in lag_modes(problem, samples):
        name, first = band.named("lag"), problem.series.names[0]
        if modes[0].mass < 1 - _NOTABLE:
            yield (
                f"The posterior of {name} has {len(modes)} modes: {in_words(problem, modes)}. "
                "Quote each with its mass, and not the median of them all."
            )
        for mass, values in modes:
            if mass < _NOTABLE:
                continue
            lag = float(np.median(values))
            shown, unit = readable(problem, np.array(lag))
            found = f"{name} = {shown:.4g} {unit} ({mass:.0%} of the posterior)"
            if is_coincidence(problem, band, values):
                yield (
                    f"The mode at {found} is far narrower than the sampling, and lines up points "
                    f"of {band.name!r} and {first!r} that were measured together. It is probably "
                    "made by errors that they share. Fit again with a prior that leaves it out."
                )
            if (shared := overlap(problem, band, lag)) < _LITTLE_OVERLAP:
                assert isinstance(band.response, Band)
                yield (
                    f"At {found}, only {shared:.0%} of {band.name!r} and {first!r} overlap. Such a "
                    "lag fits because little can contradict it, so it is probably a seasonal "
                    f"alias. {'Narrow its prior' if band.response.own else 'Use Band(own=True)'}."
                )
            if side := _touched_edge(problem, name, values, typical):
                yield (
                    f"The mode at {found} reaches the {side} edge of its prior, "
                    f"{problem.prior.describe(name)}, so the lag may lie beyond. Widen the prior."
                )


def _touched_edge(problem: Problem, name: str, values: Array, params: Params) -> str | None:
    for side, end in (("lower", 0.0), ("upper", 1.0)):
        with np.errstate(all="ignore"):
            edge = float(problem.prior[name].ppf(end, params))
        if math.isfinite(edge):
            tenth, median = np.quantile(np.abs(values - edge), [0.1, 0.5])
            if tenth <= _TOUCHING * median:
                return side
    return None
