"""Histograms of the fluxes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..typing import AxesLike
from . import common
from .common import PAGE
from .protocols import FluxData
from .records import Histogram


def draw_flux_distribution(check: FluxData, ax: AxesLike | None) -> Axes:
    """Draw a row for each instrument: its flux, and the logarithm of its flux."""
    count = len(check.names)
    mosaic = [[f"{k:04}a", f"{k:04}b"] for k in range(count)]
    axes = common.panels(ax, mosaic, (PAGE, 0.4 + 2.2 * count))
    if axes[1] is None:
        return _together(check, axes[0])
    for k, (colour, _) in enumerate(common.instrument_styles(count)):
        linear, log = axes[2 * k : 2 * k + 2]
        linear.set(xlabel=common.with_unit("Flux", check.flux_units[k]), ylabel="Density")
        linear.set_title(_title(check, k), fontsize="small", loc="left", **common.AS_TYPED)
        log.set_xlabel("ln(flux)")
        _histogram(linear, check.linear[k], check.skewness[k], colour, "All values are equal")
        why = "All values are equal" if check.linear[k] is None else "Some values are not positive"
        _histogram(log, check.log[k], check.log_skewness[k], colour, why)
    return axes[0]


def _title(check: FluxData, k: int) -> str:
    name = common.shortened(check.names)[k]
    if np.isnan(check.f_var[k]):
        return f"{name}: no F_var"
    digits = int(np.clip(1 - np.floor(np.log10(check.f_var_err[k] or 1e-3)), 2, 9))
    return f"{name}: F_var = {check.f_var[k]:.{digits}f} ± {check.f_var_err[k]:.{digits}f}"


def _histogram(
    ax: Axes, histogram: Histogram | None, skewness: float, colour: str, why_not: str
) -> None:
    if histogram is None:
        ax.text(0.5, 0.5, why_not, ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    ax.stairs(histogram.density, histogram.edges, fill=True, color=colour, alpha=0.4)
    common.draw_gaussian(ax, histogram.edges, histogram.mean, histogram.std)
    note = f"skewness {skewness:.2f}"
    ax.text(0.98, 0.96, note, ha="right", va="top", fontsize="small", transform=ax.transAxes)
    ax.locator_params(axis="x", nbins=5)
    ax.set_ymargin(0.15)
    ax.set_ylim(bottom=0)


def _together(check: FluxData, ax: Axes) -> Axes:
    """Put the instruments on one axis: over their means, if each has one to divide by."""
    is_relative = bool(np.isfinite(check.f_var).all())
    for k, (colour, _) in enumerate(common.instrument_styles(len(check.names))):
        if (histogram := check.linear[k]) is not None:
            scale, label = histogram.mean if is_relative else 1, common.listed(_title(check, k))
            ax.stairs(histogram.density * scale, histogram.edges / scale, color=colour, label=label)
    ax.set(xlabel="Flux / mean" if is_relative else "Flux", ylabel="Density")
    common.legend(ax)
    return ax
