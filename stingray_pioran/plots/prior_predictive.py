"""Draws from the prior."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..typing import AxesLike, UnitLike
from . import common
from .common import BLUE, GREEN, ORANGE, PAGE, PURPLE, SKY
from .lightcurves import draw_points
from .protocols import PriorPredictiveData

#: The first few draws have the same colour in both panels.
_COLOURS = (SKY, ORANGE, GREEN, PURPLE, BLUE)


def draw_prior_predictive(
    check: PriorPredictiveData,
    ax: AxesLike | None,
    freq_unit: UnitLike | None,
    time_as: UnitLike | None = None,
) -> Axes:
    """Draw the spectra that the prior allows, and a few light curves with the data.

    Times are in the inverse of ``time_as``, or else of ``freq_unit``.
    """
    ax, below = common.panels(ax, "AB", (PAGE, 6))
    factor, unit = common.frequency_axis(ax, check.freq_unit, freq_unit)
    freq = check.freq * factor
    common.shade(ax, freq, check.band_68 / factor, check.band_95 / factor, "0.5")
    ax.plot(freq, check.power / factor, color="0.1", label="Prior: median, 68% and 95%")
    for colour, spectrum in zip(_COLOURS, check.spectra, strict=False):
        ax.plot(freq, spectrum / factor, color=colour, linewidth=0.9)
    ax.set(yscale="log" if check.power.any() else "linear", xmargin=0)  # a constant has no power
    ax.set_ylabel(common.power_label("Power", check.norm, check.flux_unit, unit))
    common.legend(ax, loc="lower left")
    if below is not None:
        points = check._points
        factor, _ = common.time_axis(below, points.time_unit, time_as or freq_unit, points.mjdref)
        for colour, flux in zip(_COLOURS, check.flux, strict=False):
            below.plot(check.time * factor, flux, color=colour, linewidth=0.5, alpha=0.8)
        shown = np.append(check.flux[: len(_COLOURS)], points.flux)
        if shown.min() > 0 and shown.max() > 10 * shown.min():
            below.set_yscale("log")
        draw_points(below, points, np.ones(len(points.time), bool), 0, factor)
        below.set_xmargin(0.01)
        common.legend_above(below, markerscale=2)
    return ax
