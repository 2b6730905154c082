"""The modes of each lag, and the bands lined up by them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from astropy import units
from astropy.table import Table

from ..likelihood import Problem
from ..likelihood.instruments import InstrumentModel
from ..likelihood.overlap import lagged_bands, overlap
from ..modes import Mode, find_modes
from ..summary import WholeTable, in_units
from ..typing import UnitLike
from ..units import readable_time_unit
from ..utils import Array
from .aligned_data import shifted_points
from .prediction import Prediction, predict


def lag_modes(problem: Problem, samples: Array) -> Iterator[tuple[InstrumentModel, list[Mode]]]:
    """Yield each band whose lag is free, with the modes of that lag."""
    for band in lagged_bands(problem):
        yield band, find_modes(samples[:, problem.prior.names.index(band.named("lag"))])


def lag_table(
    problem: Problem, samples: Array, freq_unit: UnitLike | None, redshift: float | None = None
) -> Table:
    """Tabulate each mode of each lag."""
    rows, unit = [], None
    for band, modes in lag_modes(problem, samples):
        for number, (mass, values) in enumerate(modes, 1):
            shown, unit = in_units(problem, band.named("lag"), values, freq_unit, redshift)
            shared = overlap(problem, band, float(np.median(values)))
            rows.append((band.name, number, *np.percentile(shown, [50, 16, 84]), mass, shared))
    if not rows:
        raise ValueError("This fit has no free lag. Fit several curves with responses=Band().")
    names = ("band", "mode", "lag", "lag_p16", "lag_p84", "mass", "overlap")
    table = WholeTable(rows=rows, names=names, units=dict.fromkeys(names[2:5], unit))
    for name in names[2:]:
        table[name].format = ".4g" if name.startswith("lag") else ".2f"
    return table


def lag_lines(problem: Problem, samples: Array) -> dict[str, str]:
    """Put each lag's modes in a line."""
    return {
        f"lag of {band.name}": in_words(problem, modes)
        for band, modes in lag_modes(problem, samples)
    }


def readable(problem: Problem, lags: Array) -> tuple[Array, units.UnitBase]:
    """Return lags in the data's unit, or in days where seconds would be unreadable."""
    unit = readable_time_unit(problem.series.time_unit, problem.scales.duration)
    return lags * problem.series.time_unit.to(unit), unit


def in_words(problem: Problem, modes: list[Mode]) -> str:
    """Give each mode's median and interval, with its mass if there are several."""
    parts = []
    for mass, values in modes:
        (median, low, high), unit = readable(problem, np.percentile(values, [50, 16, 84]))
        share = f" with {mass:.0%}" * (len(modes) > 1)
        parts.append(f"{median:.4g} ({low:.4g}, {high:.4g}) {unit}{share}")
    return "; ".join(parts)


def _main_mode(problem: Problem, samples: Array) -> Array:
    """Return the samples in the heaviest mode of the first lag, of the next among those, and on."""
    for band in lagged_bands(problem):
        lags = samples[:, problem.prior.names.index(band.named("lag"))]
        values = find_modes(lags)[0].values
        samples = samples[(lags >= values[0]) & (lags <= values[-1])]
    return samples


def aligned_bands(problem: Problem, samples: Array) -> Prediction:
    """Predict the first curve, and give it the points of all bands to be drawn with."""
    if not problem.has_bands:
        raise ValueError("This fit has no bands. Fit several curves with responses=Band().")
    samples = _main_mode(problem, samples)
    points = shifted_points(problem, samples)
    time = np.quantile(points.time, np.linspace(0, 1, 400))
    time = np.union1d(time, np.linspace(time[0], time[-1], 600)) * problem.series.time_unit
    return replace(predict(problem, samples, time, None, None, 100, 0), _points=points)
