"""The data's likelihood ratio among those of the simulations."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..typing import AxesLike, UnitLike
from . import common
from .common import BLUE, PAGE, RED
from .protocols import SignificanceData

SIZE = (PAGE, 3.2)
_GAIN = r"Gain in $\ln L$"


def draw_significance(
    test: SignificanceData, ax: AxesLike | None, freq_unit: UnitLike | None
) -> Axes:
    """Draw the share of simulations above each gain, and the gains against frequency."""
    if test.frequency is None and np.asarray(ax, object).size == 1:
        (ax,), beside = common.panels(ax, "A", (PAGE / 1.6, 3.2)), None
    else:
        ax, beside = common.panels(ax, ["AB"], SIZE)
    gains, count = test.simulated_gains, len(test.simulated_gains)
    ranked = np.sort(gains[np.isfinite(gains)])
    shares = (count - np.arange(len(ranked))) / count
    ax.step(ranked, shares, where="pre", color=BLUE, label=f"{count} simulations")
    ax.axvline(test.gain, color=RED, label="Data")
    ax.set(xlabel=_GAIN, ylabel="Share that gain as much", yscale="log", ylim=(0.5 / count, 1.3))
    ax.set_title(test._p_text, fontsize="small", loc="left")
    common.legend(ax, loc="lower left")
    if beside is not None and test.frequency is None:
        beside.set_axis_off()
    elif beside is not None and test.frequency is not None:
        factor, _ = common.frequency_axis(beside, test.freq_unit, freq_unit)
        freq, size = test.simulated_frequencies * factor, common.marker_size(count)
        beside.plot(freq, gains, "o", color=BLUE, ms=size, mew=0, rasterized=count > 5000)
        beside.axhline(test.gain, color=RED, linewidth=0.6)
        beside.plot(test.frequency * factor, test.gain, "*", color=RED, ms=10)
        beside.set_ylabel(_GAIN)
        beside.set_title("Each curve's best", fontsize="small", loc="left")
    return ax
