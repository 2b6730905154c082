"""OGIP FITS light curves: XMM-Newton, Suzaku, NuSTAR, NICER, RXTE, Swift, Chandra and others."""

import warnings
from dataclasses import replace

import numpy as np

from ...table import Column, Table
from ...time_format import DAY, TimeFormat, seconds_in
from ..bins import find_widths
from ..layout import Layout, Widths, instrument, pairs, some_flagged
from ..times import keyword_seconds, stated_format

# Rates are taken as they stand: the missions' tools have already corrected them for FRACEXP.
_VALUES = (
    ("net_rate", "err_rate"),  # Chandra, with a background region
    ("rate", "error"),
    ("rate1", "error1"),  # lcurve
    ("rate", "rate_err"),
    ("rate", "stat_err"),
    ("count_rate", "count_rate_err"),
    ("net_counts", "net_err"),
    ("counts", "error"),
    ("counts", "stat_err"),
    ("counts", "counts_err"),
)


def recognise(table: Table) -> Layout | None:
    """Describe a FITS table of rates or counts that follows the OGIP conventions."""
    marks = ("HDUCLAS1", "TELESCOP", "TIMEDEL", "TIMEZERO", "TIMEZERI", "MJDREFI", "CONTENT")
    if not (
        table.container == "FITS"
        and table.find("rate", "rate1", "count_rate", "net_rate", "counts")
        and any(mark in table.keywords for mark in marks)
    ):
        return None
    time = table.find("time") or _implied_time(table)
    time_format = stated_format(table, time, default_unit="s") if time else None
    if time is None or time_format is None:
        return None
    flagged, notes = some_flagged(table, "quality", "data_flags")
    # With several series, lcurve's first is no better than its others.
    values = [] if table.has("rate2") else pairs(table, *_VALUES)
    if not values and (counts := table.find("counts")):
        values = [(counts, None)]
    return Layout(
        table,
        "OGIP FITS",
        instrument(table),
        time=time,
        time_format=_in_terrestrial_time(table, time_format),
        values=values,
        widths=_widths(table, time, time_format),
        flagged=flagged,
        quality_bits=table.find("quality", "data_flags"),
        notes=notes,
        rates_note=_not_corrected(table),
    )


def _implied_time(table: Table) -> Column | None:
    """Make the times of evenly spaced bins, which the standard lets a file leave out."""
    width = table.keyword("TIMEDEL")
    if not width or table.keyword("TIMEZERO") is None:
        return None
    return Column("TIME", np.arange(len(table), dtype=np.float64) * width)


def _widths(table: Table, time: Column, time_format: TimeFormat) -> Widths | None:
    if half := table.find("xax_e"):  # lcurve
        return Widths(2 * table.numbers(half) * (seconds_in(half.unit) or time_format.seconds))
    # In Chandra's files TIMEDEL may be the frame time, so the bins' edges come first.
    start, bins = find_widths(table)
    if bins is None:
        return None
    unit = bins.seconds or (time_format.seconds if start else keyword_seconds(table, time_format))
    lead = (table.numbers(start) - table.numbers(time)) * time_format.seconds if start else 0.0
    return Widths(bins.width * unit, lead + bins.to_centre * unit)


def _not_corrected(table: Table) -> str | None:
    """Name what the keywords of OGIP/93-003 say has not been applied."""
    keywords = {"DEADAPP": "dead time", "BACKAPP": "background"}
    false = [name for name in keywords if table.word(name).startswith("F")]
    missing = [f"{keywords[name]} ({name} = F)" for name in false]
    if not missing:
        return None
    return f"the rates are not corrected for {' or '.join(missing)}, which may vary by itself"


def _in_terrestrial_time(table: Table, time_format: TimeFormat) -> TimeFormat:
    """Move an epoch in UTC or TAI to TT, which the other missions use."""
    system = table.word("TIMESYS")
    if system not in ("UTC", "TAI") or time_format.epoch is None or time_format.is_date:
        return time_format
    ahead = 32.184
    if system == "UTC":
        from astropy.time import Time
        from erfa import dat

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of years beyond the table of leap seconds
            day = Time(time_format.epoch, format="mjd", scale="tai").ymdhms
            ahead += float(dat(day["year"], day["month"], day["day"], 0.0))
    return replace(time_format, epoch=time_format.epoch + ahead / DAY)
