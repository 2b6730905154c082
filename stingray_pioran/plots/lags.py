"""Bands over the process that they share, and their lags."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from astropy import units
from astropy.table import Table
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..typing import AxesLike, UnitLike
from . import common
from .common import AS_TYPED, BLUE, GREY, PAGE
from .lightcurves import draw_prediction
from .protocols import PredictionData

SIZE, BANDS_SIZE = (PAGE / 1.4, 3.2), (PAGE, 3.4)


def draw_bands(aligned: PredictionData, freq_unit: UnitLike | None, fig: Figure | None) -> Figure:
    """Draw a prediction of the first curve, whose points are those of all the bands."""
    fig = common.new_figure(fig, *BANDS_SIZE)
    ax = draw_prediction(aligned, fig.add_subplot(), freq_unit)
    ax.set_xlabel(ax.get_xlabel() + ", less each band's lag")
    return fig


def draw_lags(
    table: Table, ax: AxesLike | None, wavelengths: Mapping[str, float | units.Quantity] | None
) -> Axes:
    """Draw each mode of each band's lag, with the mass of any that is not alone."""
    reference, present = table.meta["reference"], set(table["band"])
    bands = [name for name in table.meta["bands"] if name in present or name == reference]
    at = dict(zip(bands, positions(bands, wavelengths), strict=True))
    (ax,) = common.panels(ax, "A", SIZE)
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.plot(at[reference], 0, "s", color="0.1")
    above = {"xytext": (0, 6), "textcoords": "offset points", "ha": "center"}
    ax.annotate("reference", (at[reference], 0), fontsize="small", **above)
    for row in table:
        x, lag = at[row["band"]], row["lag"]
        errors = [[lag - row["lag_p16"]], [row["lag_p84"] - lag]]
        face = BLUE if row["mode"] == 1 else "white"
        ax.errorbar(x, lag, errors, fmt="o", color=BLUE, markerfacecolor=face, capsize=2)
        if np.sum(table["band"] == row["band"]) > 1:
            place = {"xytext": (6, 0), "textcoords": "offset points", "va": "center"}
            ax.annotate(f"{row['mass']:.0%}", (x, lag), fontsize="small", **place)
    name = "Rest-frame lag" if "redshift" in table.meta else "Lag"
    ax.set_ylabel(common.with_unit(name, table["lag"].unit))
    if wavelengths is None:
        labels = common.shortened(bands)
        slanted = {"rotation": 30, "ha": "right"} if len("".join(labels)) > 40 else {}
        ax.set_xticks(list(at.values()), labels, **slanted, **AS_TYPED)
    ax.set_xlabel("Band" if wavelengths is None else "Wavelength (Å)")
    ax.margins(0.1)
    return ax


def positions(
    bands: list[str], wavelengths: Mapping[str, float | units.Quantity] | None
) -> list[float]:
    """Return each band's wavelength in Å, or its number."""
    if wavelengths is None:
        return list(range(len(bands)))
    if missing := [name for name in bands if name not in wavelengths]:
        raise ValueError(f"There is no wavelength for {', '.join(map(repr, missing))}. Give all.")
    try:
        return [float(units.Quantity(wavelengths[name], units.AA).value) for name in bands]
    except (TypeError, ValueError):
        raise ValueError(
            f"A wavelength must be a length, or a number of Å, which is not so in {wavelengths!r}."
        ) from None
