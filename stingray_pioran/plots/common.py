"""Figures, colours, labels and legends. Nothing here touches rcParams."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle, islice
from typing import Any, TypeVar

import numpy as np
from astropy.units import UnitBase
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import LogFormatterSciNotation
from matplotlib.typing import ColorType

from ..typing import AxesLike, UnitLike
from ..units import parse_freq_unit, shown_time_unit
from ..utils import Array, Mask

#: The colours of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "0.45"
#: The width of a journal's page, in inches.
PAGE = 7.0
#: For text that holds a user's names, which must never be read as mathematics.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}
#: Matplotlib hides a label that starts with an underscore, so this goes in front of one.
_GUARD = "\N{ZERO WIDTH SPACE}"
_Fig = TypeVar("_Fig", bound=FigureBase)


class _SparseLabels(LogFormatterSciNotation):
    """Matplotlib's labels between decades, thinned so that they do not run together."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        return super().__call__(x, pos) if high < 5 * low or f"{x:e}"[0] == "3" else ""


def instrument_styles(count: int) -> list[tuple[str, str]]:
    """Return a colour and a marker for each instrument. Blue is kept for the model."""
    colours = cycle(("0.1", RED, GREEN, PURPLE, ORANGE))
    return list(islice(zip(colours, cycle("os^Dv<>P")), count))


def new_figure(
    fig: _Fig | None, width: float, height: float, layout: str = "constrained"
) -> _Fig | Figure:
    """Return the figure that was given, or else a new one that pyplot can show."""
    if fig is None:
        from matplotlib import pyplot

        return pyplot.figure(figsize=(width, height), layout=layout)
    if not isinstance(fig, FigureBase):
        raise TypeError(f"fig must be a matplotlib Figure, not {type(fig).__name__}.")
    return fig


def panels(
    ax: AxesLike | None, mosaic: Sequence[Sequence[str]], size: tuple[float, float], **layout: Any
) -> list[Any]:
    """Return an Axes for each of a mosaic's labels in sorted order, or None where there is none.

    ``ax`` is None, a figure to fill, an Axes for each panel, or one for the first panel alone.
    """
    names = sorted({name for row in mosaic for name in row})
    if ax is None or isinstance(ax, FigureBase):
        made = new_figure(ax, *size).subplot_mosaic([list(row) for row in mosaic], **layout)
        return [made[name] for name in names]
    given = list(np.asarray(ax, object).ravel())
    if not all(isinstance(one, Axes) for one in given):
        raise TypeError(f"ax must be a matplotlib Axes, several of them or a Figure, not {ax!r}.")
    if len(given) not in (1, len(names)):
        raise ValueError(f"This plot takes one Axes or {len(names)}, not {len(given)}.")
    return given + [None] * (len(names) - len(given))


def shortened(names: Sequence[str], longest: int = 18) -> list[str]:
    """Cut the middle out of names that would crowd a figure. Any that become alike are numbered."""
    half = (longest - 1) // 2
    lines = (" ".join(name.splitlines()) for name in names)
    cut = [line if len(line) <= longest else f"{line[:half]}…{line[-half:]}" for line in lines]
    return [f"{text} ({k + 1})" if cut.count(text) > 1 else text for k, text in enumerate(cut)]


def parameter_labels(names: Sequence[str]) -> list[str]:
    """Return names that fit a small panel, on two lines if need be."""
    return [
        text if len(text) <= 18 else f"{text[:16]}\n{text[16:]}" for text in shortened(names, 31)
    ]


def listed(label: str) -> str:
    """Return a label that `legend` will show as it is."""
    return _GUARD + label if label.startswith("_") else label


def legend(ax: Axes, **options: Any) -> None:
    """Make a legend whose labels are plain text."""
    options = {"fontsize": "small", "framealpha": 0.85, "edgecolor": "none"} | options
    for text in ax.legend(**options).get_texts():
        text.set(text=text.get_text().removeprefix(_GUARD), **AS_TYPED)


def legend_above(ax: Axes, **options: Any) -> None:
    """Put the legend over the Axes, where it hides neither data nor the y axis's factor."""
    place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 4, "borderaxespad": 0.1}
    legend(ax, **place | {"columnspacing": 1.2, "handletextpad": 0.4} | options)


def shade(
    ax: Axes, x: Array, band_68: Array, band_95: Array, colour: ColorType, label: str = ""
) -> None:
    """Fill the two bands."""
    ax.fill_between(x, *band_95, color=colour, alpha=0.18, linewidth=0)
    ax.fill_between(x, *band_68, color=colour, alpha=0.3, linewidth=0, label=label or None)


def with_unit(name: str, unit: UnitBase | None) -> str:
    """Return an axis label."""
    return name if unit is None else f"{name} ({unit.to_string('latex_inline')})"


def frequency_axis(
    ax: Axes, own_unit: UnitBase, freq_unit: UnitLike | None
) -> tuple[float, UnitBase]:
    """Label a logarithmic axis, and return the factor to its unit and that unit."""
    unit = own_unit if freq_unit is None else parse_freq_unit(freq_unit)
    ax.set(xscale="log", xlabel=with_unit("Frequency", unit))
    ax.xaxis.set_minor_formatter(_SparseLabels())
    return own_unit.to(unit), unit


def time_axis(
    ax: Axes, own_unit: UnitBase, freq_unit: UnitLike | None, mjdref: float
) -> tuple[float, UnitBase]:
    """Label an axis of time, and return the factor to its unit and that unit."""
    unit = shown_time_unit(own_unit, freq_unit)
    ax.set_xlabel(with_unit(f"Time since MJD {mjdref:.10g}" if mjdref else "Time", unit))
    return own_unit.to(unit), unit


def power_label(
    name: str, norm: str, flux_unit: UnitBase | None, freq_unit: UnitBase | None
) -> str:
    """Return the label of a spectrum, or of frequency times it if ``freq_unit`` is None."""
    if norm == "abs" and flux_unit is not None:
        flux = f"({flux_unit.to_string('latex_inline')})"
    else:
        flux = "(rms/mean)" if norm == "frac" else "(flux unit)"
    per = "" if freq_unit is None else " " + (freq_unit**-1).to_string("latex_inline")
    return f"{name} [{flux}$^2${per}]"


def draw_gaussian(ax: Axes, x: Array, mean: float, std: float, *, sideways: bool = False) -> None:
    """Draw a normal density across some bins."""
    x = np.linspace(x[0], x[-1], 200)
    y = np.exp(-0.5 * ((x - mean) / std) ** 2) / (std * np.sqrt(2 * np.pi))
    ax.plot(*((y, x) if sideways else (x, y)), color="0.1", linestyle="--", linewidth=1)


def mark_outliers(ax: Axes, x: Array, y: Array, is_outlier: Mask) -> None:
    """Put a ring round each outlier."""
    if is_outlier.any():
        style: dict[str, Any] = {"ms": 6, "mew": 0.8, "color": PURPLE, "fillstyle": "none"}
        ax.plot(x[is_outlier], y[is_outlier], "o", label="Outlier", **style)


def marker_size(count: int) -> float:
    """Return a size at which so many points do not merge."""
    return float(np.clip(50 / np.sqrt(count), 1.2, 3.5))
