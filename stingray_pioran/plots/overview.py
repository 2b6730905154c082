"""One figure that sums up a fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from textwrap import fill
from typing import TypeVar

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..typing import UnitLike
from . import common
from .lightcurves import draw_prediction
from .protocols import PeriodogramData, PredictionData, ResidualData, SpectrumData
from .residuals import draw_autocorrelation, draw_residuals
from .spectra import draw_periodogram, draw_spectrum

SIZE = (10.0, 10.0)
#: Enough conditioned light curves for bands that are only looked at.
N_DRAWS = 100
_Check = TypeVar("_Check")


def draw_overview(
    prediction: Callable[[], PredictionData],
    psd: Callable[[], SpectrumData],
    periodogram: Callable[[], PeriodogramData],
    residuals: Callable[[], ResidualData],
    freq_unit: UnitLike | None,
    fig: Figure | None,
    *,
    has_close_up: bool,
    time_as: UnitLike | None = None,
) -> Figure:
    """Draw four checks, each given as a function that makes it. One that fails says why.

    Times are in the inverse of ``time_as``, or else of ``freq_unit``.
    """
    fig = common.new_figure(fig, *SIZE)
    rows = ["AA", *["BB"] * has_close_up, "CD", "EF"]
    heights = [2, *[2] * has_close_up, 4, 2]
    *curves, left, right, scatter, lags = common.panels(fig, rows, SIZE, height_ratios=heights)
    if (curve := _computed(prediction, curves)) is not None:
        draw_prediction(curve, curves, time_as or freq_unit)
    if (spectrum := _computed(psd, [left])) is not None:
        draw_spectrum(spectrum, left, freq_unit)
    if (scargle := _computed(periodogram, [right])) is not None:
        draw_periodogram(scargle, right, freq_unit)
    if (errors := _computed(residuals, [scatter])) is not None:
        draw_residuals(errors, scatter, time_as or freq_unit)
        draw_autocorrelation(errors, lags)
    return fig


def _computed(make: Callable[[], _Check], axes: Sequence[Axes]) -> _Check | None:
    """Return a check, or else write in its panels why it could not be made."""
    try:
        return make()
    except ValueError as problem:
        for ax in axes:
            ax.set_axis_off()
        note = fill(f"This check could not be made. {problem}", 50)
        axes[0].text(0.5, 0.5, note, ha="center", va="center", **common.AS_TYPED)
        return None
