"""One figure that sums up a fit."""

from collections.abc import Callable
from textwrap import fill
from typing import Any

from . import canvas
from .residuals import draw_autocorrelation

SIZE = (10.0, 10.0)
#: Enough conditioned light curves for bands that are only looked at.
N_DRAWS = 100


def draw_overview(
    prediction: Callable[[], Any],
    psd: Callable[[], Any],
    periodogram: Callable[[], Any],
    residuals: Callable[[], Any],
    freq_unit: Any,
    fig: Any,
    *,
    has_close_up: bool,
) -> Any:
    """Draw four checks, each given as a function that makes it. One that fails says why."""
    fig = canvas.new_figure(fig, *SIZE)
    rows = ["AA", *["BB"] * has_close_up, "CD", "EF"]
    heights = [2, *[2] * has_close_up, 4, 2]
    *curves, left, right, scatter, lags = canvas.panels(fig, rows, SIZE, height_ratios=heights)
    for make, axes in [
        (prediction, curves),
        (psd, [left]),
        (periodogram, [right]),
        (residuals, [scatter]),
    ]:
        try:
            check = make()
        except ValueError as problem:
            for ax in axes:
                ax.set_axis_off()
            note = fill(f"This check could not be made. {problem}", 50)
            axes[0].text(0.5, 0.5, note, ha="center", va="center", **canvas.AS_TYPED)
            continue
        check.plot(axes, freq_unit)
        if make is residuals:
            draw_autocorrelation(check, lags)
    return fig
