"""The approximation against the model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from . import canvas
from .canvas import BLUE, GREY, PAGE

if TYPE_CHECKING:
    from ..checks import ApproximationCheck

_SUMMARIES = ("min", "mean", "median", "max")


def draw_approximation(check: "ApproximationCheck", ax: Any, freq_unit: Any) -> Any:
    """Draw ratios and residuals against frequency, and their summaries over the data's range."""
    ax, ratios, below, residuals = canvas.panels(ax, ["AB", "CD"], (PAGE, 5), width_ratios=[5, 2])
    _against_frequency(ax, check, freq_unit, check.ratio, check.ratio_band_68, check.ratio_band_95)
    # The ends of the grid are always poor, and do not matter.
    inside = (check.freq >= check.f_min) & (check.freq <= check.f_max)
    reach = 1.5 * np.abs(check.ratio_band_95[:, inside] - 1).max(initial=check.tolerance)
    ax.set(ylabel="Approximation / model", ylim=(max(1 - reach, -0.1), min(1 + reach, 10)))
    canvas.legend_above(ax)
    if below is not None:
        bands = check.residual_band_68, check.residual_band_95
        _against_frequency(below, check, freq_unit, check.residual, *bands)
        below.set_ylabel("Residual / highest power")
        _distributions(ratios, check.ratio_summaries, 1)
        _distributions(residuals, check.residual_summaries, 0)
        outcome = f"J = {check.n_components}: {'passed' if check.passed else 'FAILED'}"
        ratios.set_title(outcome if check.n_components else "Exact", fontsize="small")
    return ax


def _against_frequency(
    ax: Any, check: "ApproximationCheck", freq_unit: Any, median: Any, band_68: Any, band_95: Any
) -> None:
    factor, _ = canvas.frequency_axis(ax, check.freq_unit, freq_unit)
    canvas.shade(ax, check.freq * factor, band_68, band_95, BLUE)
    ax.plot(check.freq * factor, median, color=BLUE, linewidth=1, label="Median, 68% and 95%")
    ax.axvline(check.f_min * factor, color="0.1", linestyle="-.", linewidth=1, label="f_min")
    ax.axvline(check.f_max * factor, color="0.1", linestyle=":", linewidth=1, label="f_max")
    ax.set_xmargin(0)


def _distributions(ax: Any, summaries: Any, ideal: float) -> None:
    ax.axhline(ideal, color=GREY, linewidth=0.6)
    ax.boxplot(summaries.T, whis=(0, 100), tick_labels=_SUMMARIES, medianprops={"color": BLUE})
    ax.tick_params(axis="x", labelsize="small", labelrotation=30)
    ax.set_xlabel("f_min to f_max", fontsize="small", **canvas.AS_TYPED)
