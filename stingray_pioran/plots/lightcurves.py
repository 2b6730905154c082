"""Light curves: the data, and what is predicted between them."""

from __future__ import annotations

from typing import Any

import numpy as np
from astropy import units
from astropy.units import UnitBase
from matplotlib.axes import Axes
from matplotlib.path import Path

from ..typing import AxesLike, UnitLike
from ..utils import Mask
from . import common
from .common import BLUE, PAGE
from .protocols import PredictionData
from .records import Points

#: Beyond this many points, error bars merge into a block that hides all else.
_MOST_ERROR_BARS = 1500
#: Fluxes that span more than this factor get a logarithmic axis.
_LINEAR_RANGE = 50
#: A bar at the limit, and an arrow that hangs from it.
_ARROW = Path(
    [(-0.25, 0), (0.25, 0), (0, 0), (0, -1), (-0.22, -0.65), (0, -1), (0.22, -0.65)],
    [Path.MOVETO, Path.LINETO] * 3 + [Path.LINETO],
)


def draw_prediction(
    prediction: PredictionData, ax: AxesLike | None, freq_unit: UnitLike | None, n_draws: int = 0
) -> Axes:
    """Draw the whole prediction, and a close-up of the densest data if it covers them."""
    points, time = prediction._points, prediction.time
    stretch = points.close_up
    if stretch is not None and np.sum((time >= stretch[0]) & (time <= stretch[1])) < 20:
        stretch = None
    if stretch is not None or np.asarray(ax, object).size == 2:
        ax, close = common.panels(ax, "AB", (PAGE, 5))
    else:
        (ax,), close = common.panels(ax, "A", (PAGE, 3)), None
    factor, unit = common.time_axis(ax, points.time_unit, freq_unit, points.mjdref)
    _draw_between(ax, prediction, time.min(), time.max(), 0, factor, n_draws)
    common.legend_above(ax, markerscale=2)
    if close is not None and stretch is None:
        close.set_axis_off()
    elif close is not None and stretch is not None:
        short = _readable_unit(np.ptp(stretch) * points.time_unit)
        first, last = stretch
        _draw_between(close, prediction, first, last, first, points.time_unit.to(short), n_draws)
        since = f" since {first * factor:.10g} {unit}"
        if points.mjdref:
            since = f" since MJD {points.mjdref + first * points.time_unit.to(units.day):.5f}"
        close.set_xlabel(common.with_unit("Close-up: time", short) + since)
        place = ax.get_xaxis_transform()
        ax.plot(stretch.mean() * factor, 0.03, "^", color="0.1", mfc="white", transform=place)
    return ax


def draw_points(ax: Axes, points: Points, keep: Mask, zero: float, factor: float) -> None:
    """Draw some of the data, each instrument in its own style, and label the flux axis."""
    count, time, has_limits = max(1, int(np.sum(keep))), (points.time - zero) * factor, False
    names = common.shortened(points.names)
    for k, (colour, marker) in enumerate(common.instrument_styles(len(names))):
        if (own := keep & (points.instrument == k) & points.is_limit).any():
            label = "_" if has_limits else "Upper limit"
            size, has_limits = 2.5 * common.marker_size(count), True
            x, y = time[own], points.flux[own]
            ax.plot(
                x,
                y,
                ls="",
                marker=_ARROW,
                ms=2 * size,
                mew=0.5,
                c=colour,
                fillstyle="none",
                label=label,
            )
        if (own := keep & (points.instrument == k) & ~points.is_limit).any():
            x, y = time[own], points.flux[own]
            style: dict[str, Any] = {"color": colour, "rasterized": count > _MOST_ERROR_BARS}
            if count <= _MOST_ERROR_BARS:
                ax.errorbar(x, y, points.error[own], fmt="none", lw=0.4, alpha=0.5, **style)
            label, size = common.listed(names[k]), common.marker_size(count)
            ax.plot(x, y, marker, markersize=size, markeredgewidth=0, label=label, **style)
    common.mark_outliers(ax, time, points.flux, keep & points.is_outlier)
    is_magnitude = points.flux_unit == units.mag
    name = "Magnitude" if is_magnitude else "Flux"
    name += f" on the scale\nof {names[points.names.index(points.scale)]}" * (len(names) > 1)
    unit = "" if points.flux_unit is None or is_magnitude else f" ({points.flux_unit})"
    ax.set_ylabel(name + unit, **common.AS_TYPED)
    ax.yaxis.set_inverted(is_magnitude)


def _draw_between(
    ax: Axes,
    of: PredictionData,
    first: float,
    last: float,
    zero: float,
    factor: float,
    n_draws: int,
) -> None:
    inside = np.flatnonzero((of.time >= first) & (of.time <= last))
    inside = inside[np.argsort(of.time[inside])]
    x = (of.time[inside] - zero) * factor
    common.shade(ax, x, of.band_68[:, inside], of.band_95[:, inside], BLUE)
    for draw in of.draws[:n_draws]:
        ax.plot(x, draw[inside], color=BLUE, linewidth=0.4, alpha=0.6)
    marker = "_" if first == last else None
    label = "Median" if of.component is None else common.listed(f"{of.component} alone: median")
    ax.plot(x, of.median[inside], color=BLUE, lw=0.7, marker=marker, label=f"{label}, 68% and 95%")
    points, slack = of._points, 1e-9 * (last - first)
    keep = (points.time >= first - slack) & (points.time <= last + slack)
    draw_points(ax, points, keep, zero, factor)
    ax.set_xmargin(0.01)
    flux = points.flux[keep]
    if flux.size and flux.max() > _LINEAR_RANGE * flux.min() > 0 and of.band_95.min() > 0:
        ax.set(yscale="log", ylim=(flux.min() / 2, flux.max() * 2))


def _readable_unit(span: units.Quantity) -> UnitBase:
    return next((unit for unit in (units.day, units.ks) if span > 3 * unit), units.s)
