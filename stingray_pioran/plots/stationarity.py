"""The power of the innovations along the light curve."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from ..typing import AxesLike, UnitLike
from . import common
from .common import BLUE, GREY, PAGE, RED
from .protocols import StationarityData

SIZE = (PAGE, 5.5)


def draw_stationarity(
    check: StationarityData, ax: AxesLike | None, freq_unit: UnitLike | None
) -> Axes:
    """Draw a panel for each time-scale."""
    axes = [one for one in common.panels(ax, "ABCD", SIZE, sharex=True) if one is not None]
    factor, _ = common.time_axis(axes[-1], check.time_unit, freq_unit, check.mjdref)
    start, stop = check.start * factor, check.stop * factor
    edges = np.concatenate([start[:1], (start[1:] + stop[:-1]) / 2, stop[-1:]])
    for k, (panel, scale) in enumerate(zip(axes, check.scales, strict=False)):
        bands = (np.repeat(band[:, k], 2, axis=1) for band in (check.band_68, check.band_95))
        band_68, band_95 = bands
        steps = np.repeat(edges, 2)[1:-1]
        common.shade(panel, steps, band_68, band_95, BLUE, "Stationary: 68% and 95%")
        panel.axhline(1, color=GREY, linewidth=0.6)
        middle, half = (start + stop) / 2, (stop - start) / 2
        panel.errorbar(middle, check.power[k], xerr=half, fmt="o", c="0.1", ms=3, lw=0.8)
        if scale == check.scale:
            inside = (check.start >= check.interval[0]) & (check.stop <= check.interval[1])
            panel.plot(middle[inside], check.power[k, inside], "s", color=RED, ms=4, zorder=3)
        name = "Variance" if scale == "all" else f"{scale.capitalize()} power"
        panel.set(yscale="log", ylabel=f"{name}\nover its mean", xmargin=0.01)
        decades = np.ptp(np.log10(panel.get_ylim()))
        ticks = LogLocator(subs=(1,) if decades > 1.5 else (1, 2, 5))
        panel.yaxis.set_major_locator(ticks if decades > 0.8 else MaxNLocator(3, min_n_ticks=2))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter(NullFormatter())
    axes[0].plot([], [], "s", color=RED, ms=4, label="Largest change")
    axes[0].set_title(f"Stationarity: {check._p_text}", fontsize="small", loc="left")
    common.legend_above(axes[0])
    return axes[0]
