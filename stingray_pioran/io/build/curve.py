"""Screening, sorting and converting the rows of one curve."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...utils import Array
from ..errors import listing, option, shown
from ..file_names import stem, word
from ..photometry import Photometry
from ..time_format import DAY, check_dates
from .fluxes import to_values
from .rows import screen
from .summary import Reading


# Rows that are about to be left out hold NaNs and huge placeholders.
@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def build(photometry: Photometry, path: Path) -> Reading:
    """Make the light curve of the usable rows, with an account of what was done to them."""
    from .lightcurve import make_lightcurve

    keep, left_out, on_rows = screen(photometry)
    points = photometry.take(keep)
    time_format, on_dates = check_dates(points.time_format, points.time)
    seconds, mjdref = time_format.to_seconds(points.time)
    points, on_bins = _with_sound_bins(points, seconds)
    if points.bins is not None:
        seconds = seconds + points.bins.to_centre
    doubts = list(_about_origins(points)) or list(_about_restarts(points))
    order = np.argsort(seconds, kind="stable")
    points, seconds = points.take(order), seconds[order]
    values = to_values(points)
    curve = make_lightcurve(
        seconds,
        None if points.bins is None else points.bins.width,
        values,
        mjdref,
        _instrument(points.instrument, path),
        None if points.limits is None else points.is_limit,
    )
    doubts += _about_times(points, seconds, mjdref)
    reading = Reading(
        curve,
        path,
        points.format,
        points.columns,
        points.band,
        points.object_id,
        time_format.name,
        values.unit,
        values.reference_magnitude,
        points.bins is not None,
        left_out,
        (*on_rows, *points.notes, *on_dates, *on_bins, *values.notes, *doubts),
        points.kind == "log10",
    )
    curve.read_from, curve.read_notes = reading.source, reading.message
    return reading


def _with_sound_bins(points: Photometry, seconds: Array) -> tuple[Photometry, list[str]]:
    bins = points.bins
    if bins is None:
        return points, []
    steps = np.diff(np.unique(seconds))
    if not np.all(np.isfinite(bins.width) & (bins.width > 0)):
        problem = "of which some are missing or not positive"
    # Widths without a unit are taken in that of the times, but may be seconds beside MJDs.
    elif bins.assumed and steps.size and np.median(bins.width) > 2 * np.median(steps):
        problem = "which far exceed the spacing of the times"
    else:
        return points, []
    return replace(points, bins=None), [
        f"ignored the bin widths, {problem}; {option('width')} gives others"
    ]


def _about_origins(points: Photometry) -> Iterator[str]:
    for name, labels in points.origins.items():
        if np.all(labels == labels[0]):
            continue
        distinct = [label for label in np.unique(labels) if str(label) not in ("", "nan")]
        if 1 < len(distinct) < len(labels):  # or they number the rows
            yield (
                f"read {listing(map(shown, distinct), 8)} of column {shown(name)} as one curve, "
                "although a step between their calibrations would pass for variability"
                + f"; {option('object_id')} reads one"
                * (name in points.id_columns)
            )


def _about_restarts(points: Photometry) -> Iterator[str]:
    """Point out sorted runs of rows that go over the same times, as several curves would."""
    if points.instrument is not None or "all" in (points.band, points.object_id):
        return
    time = points.time[~points.is_limit]
    starts = np.flatnonzero(np.diff(time) < 0) + 1
    edges = np.r_[0, starts, len(time)]
    if not starts.size or np.median(np.diff(edges)) < 3 or np.diff(edges).min() < 2:
        return
    if np.mean(time[starts] <= time[(edges[:-2] + starts) // 2]) > 0.5:
        yield (
            f"the times start again after {time[starts[0] - 1]:.9g}, and {len(edges) - 1} runs of "
            "rows were read as one curve; if they are of different objects, bands or calibrations, "
            "split the file, or name the column that tells them apart in by= (--by) of a batch"
        )


def _about_times(points: Photometry, seconds: Array, mjdref: float) -> Iterator[str]:
    if points.single_precision:
        precision = (
            float(np.spacing(np.float32(np.abs(points.time).max()))) * points.time_format.seconds
        )
        spacing = np.median(np.diff(seconds))
        if precision > 0.1 * spacing:
            size = (
                f"{precision / DAY:.3g} d" if points.time_format.is_date else f"{precision:.3g} s"
            )
            verdict = "coarser than" if precision >= spacing else "close to"
            yield (
                f"the times are 32-bit floats whose precision, {size}, is {verdict} the sampling "
                f"({len(seconds)} points have {len(np.unique(seconds))} distinct times); write "
                "them again from their source, in 64 bits"
            )
    for mjd, cause in points.steps.items():
        if seconds[0] < (mjd - mjdref) * DAY < seconds[-1]:
            yield f"the curve crosses MJD {mjd:g}, {cause}"


def _instrument(name: str | None, path: Path) -> str:
    """Return a name that can stand in a parameter's, such as ``gamma_xmm_epn``."""
    return word((name or stem(path)).lower()) or "instrument"
