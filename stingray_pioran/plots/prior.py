"""Draws from the prior."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import canvas
from .canvas import BLUE, GREEN, ORANGE, PAGE, PURPLE, SKY
from .curves import draw_points

if TYPE_CHECKING:
    from ..checks import PriorPredictive

#: The first few draws have the same colour in both panels.
_COLOURS = (SKY, ORANGE, GREEN, PURPLE, BLUE)


def draw_prior_predictive(check: "PriorPredictive", ax: Any, freq_unit: Any) -> Any:
    """Draw the spectra that the prior allows, and a few light curves with the data."""
    ax, below = canvas.panels(ax, "AB", (PAGE, 6))
    factor, unit = canvas.frequency_axis(ax, check.freq_unit, freq_unit)
    freq = check.freq * factor
    canvas.shade(ax, freq, check.band_68 / factor, check.band_95 / factor, "0.5")
    ax.plot(freq, check.power / factor, color="0.1", label="Prior: median, 68% and 95%")
    for colour, spectrum in zip(_COLOURS, check.spectra, strict=False):
        ax.plot(freq, spectrum / factor, color=colour, linewidth=0.9)
    ax.set(yscale="log", xmargin=0)
    ax.set_ylabel(canvas.power_label("Power", check.norm, check.flux_unit, unit))
    canvas.legend(ax, loc="lower left")
    if below is not None:
        points = check._points
        factor, _ = canvas.time_axis(below, points.time_unit, freq_unit, points.mjdref)
        for colour, flux in zip(_COLOURS, check.flux, strict=False):
            below.plot(check.time * factor, flux, color=colour, linewidth=0.5, alpha=0.8)
        shown = np.vstack([check.flux[: len(_COLOURS)], points.flux])
        if shown.min() > 0 and shown.max() > 10 * shown.min():
            below.set_yscale("log")
        draw_points(below, points, np.ones(len(points.time), bool), 0, factor)
        below.set_xmargin(0.01)
        canvas.legend_above(below, markerscale=2)
    return ax
