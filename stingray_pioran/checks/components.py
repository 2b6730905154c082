"""One part of the model alone, given the data: the mean, the continuum or a QPO."""

from collections.abc import Callable

import numpy as np

from ..engine.band_draws import BandRealisations
from ..engine.draws import Realisations
from ..likelihood import Problem
from ..models import QPO
from ..models.means import numbered_means
from ..models.parameters import Params, numbered
from ..models.spectra import parts_of
from ..utils import Array, require_choice

#: Returns fitted values for one set of parameters.
Draw = Callable[[Params, np.random.Generator], Array]


def component_of(
    problem: Problem, samples: Array, name: str, time: Array, width: Array | None, instrument: int
) -> Draw:
    """Return what draws the named part at some times, or in bins about them, for one instrument."""
    parts = parts_of(problem.settings.model)
    count = sum(isinstance(part, QPO) for part in parts)
    qpos = {numbered("qpo", k): numbered("qpo_variance", k) for k in range(1, count + 1)}
    means = {
        part.named(type(part.mean).__name__.lower()): part
        for part in numbered_means(problem.settings.mean)
    }
    has_continuum = problem.covariance.grid is not None or len(problem.covariance.exact) > count
    require_choice("component", name, ["mean", *["continuum"] * has_continuum, *qpos, *means])
    level = np.median(problem.prior.named(samples)["mu"])
    if name == "mean":
        return lambda p, rng: problem.mean(p, time, width, np, instrument) + np.zeros(len(time))
    if name in means:
        return lambda p, rng: level + problem.seen(means[name], p, time, width, [instrument])

    half, process, size = 0 if width is None else width / 2, problem.process, len(problem.series)
    starts, ends = np.append(problem.start, time - half), np.append(problem.end, time + half)
    union = Realisations(starts, ends, process.terms)
    curve = np.append(problem.series.instrument, np.full(len(time), instrument))
    silenced = [qpos[name]] if name in qpos else qpos.values()

    def draw(params: Params, rng: np.random.Generator) -> Array:
        """Draw the part and the rest freely, and correct the part by its share of their misfit."""
        one = problem.gaussian_coefficients(params)
        without = problem.covariance.terms({**params, **{key: 0 * params[key] for key in silenced}})
        lines = one.amplitude - without[1]
        own, rest = (lines, without[1]) if name in qpos else (without[1], lines)
        of_part: Realisations | BandRealisations = union
        of_rest = of_part
        if one.bands is not None:  # the bands' own walks belong to the rest
            bands = one.bands._replace(curve=curve)
            alone = bands._replace(own_variance=0 * bands.own_variance)
            of_part, of_rest = (
                BandRealisations(starts, ends, process.terms, each) for each in (alone, bands)
            )
        free = of_part.draw(one.rate, own, rng)
        seen = (free + of_rest.draw(one.rate, rest, rng))[:size]
        seen += np.sqrt(one.noise) * rng.standard_normal(size)
        weights = np.pad(process.solve(one._replace(residual=one.residual - seen)), (0, len(time)))
        value = (free + of_part.covariance_times(one.rate, own, weights))[size:]
        return value + (level if name in qpos else params["mu"])

    return draw
