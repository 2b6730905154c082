"""The unit and the epoch of a time column, from its label, the keywords and the user."""

import re
from dataclasses import replace

import numpy as np

from ...utils import Array
from .. import dates
from ..errors import ReadError, Unsettled, option, shown
from ..options import ReadOptions
from ..table import Column, Table
from ..time_format import (
    DAY,
    JD_ZERO,
    MJDREF_2001,
    UNIT_CHOICES,
    TimeFormat,
    named_format,
    seconds_in,
)

_TJD_ZERO = 40000.0


def stated_format(table: Table, column: Column, default_unit: str = "") -> TimeFormat | None:
    """Find what a column's label and the file's keywords say about its times."""
    if column.content == "date":
        return TimeFormat("date", DAY, 0.0, is_date=True)
    labelled = [c for text in (column.unit, column.name) if (c := named_format(text))]
    # "BJD - 2457000" beside "d" says more, and an offset more than none.
    dated = sorted((c for c in labelled if c.is_date), key=lambda c: "-" not in c.name)
    if dated and (dated[0].epoch is not None or table.keyword("MJDREF") is None):
        return dated[0]
    keyword_unit = str(table.keywords.get("TIMEUNIT") or "")
    time_format = labelled[0] if labelled else named_format(keyword_unit or default_unit)
    if time_format is None or time_format.is_date or time_format.epoch is not None:
        return time_format
    return with_keywords(table, time_format)


def with_keywords(table: Table, time_format: TimeFormat) -> TimeFormat:
    """Add the epoch and the zero point of the FITS timing keywords."""
    zero = table.keyword("TIMEZERO") or table.keyword("TIMEOFFS") or 0.0
    zero *= keyword_seconds(table, time_format)
    epoch = _epoch(table, zero)
    if epoch is None and time_format.seconds == 1 and table.word("TELESCOP") in ("SWIFT", "GLAST"):
        epoch = MJDREF_2001 if table.has("met") else None
    if epoch is not None and epoch <= 0:
        if time_format.seconds == DAY:
            return TimeFormat("JD" if epoch else "MJD", DAY, epoch, zero, is_date=True)
        if zero > 1e4 * DAY:  # the date is all in TIMEZERO
            return replace(time_format, epoch=epoch + zero / DAY, zero=0.0)
        epoch = None
    return replace(time_format, epoch=epoch, zero=zero)


def _epoch(table: Table, zero: float) -> float | None:
    """Find the MJD of time 0. The order of the keywords is the FITS standard's (4.0, 9.2.2)."""
    system, epoch = table.word("TIMESYS"), table.keyword("MJDREF")
    # XRONOS turns all times into truncated Julian Dates, yet may keep its input's MJDREF. One
    # of its files is among Stingray's test data: lcurveA.fits.
    if table.word("CONTENT") == "XRONOS OUTPUT" and system not in ("MJD", "JD"):
        days = zero / DAY or table.keyword("TSTART") or 0.0
        if days > 1000 and (system in ("", "TJD") or (epoch or 0) + days > 65_000):
            return _TJD_ZERO
    if epoch is not None:
        return epoch
    for name in ("BJDREF", "JDREF"):
        if jd := table.keyword(name):
            return jd + JD_ZERO
    if date := table.word("DATEREF"):
        return float(dates.to_mjd([date], ["DATEREF"], "keyword")[0])
    return {"MJD": 0.0, "JD": JD_ZERO, "TJD": _TJD_ZERO}.get(system)


def keyword_seconds(table: Table, time_format: TimeFormat) -> float:
    """Return the unit of TIMEZERO and TIMEDEL, which need not be that of the column."""
    return seconds_in(str(table.keywords.get("TIMEUNIT", ""))) or time_format.seconds


def settle_format(
    table: Table, column: Column, stated: TimeFormat | None, options: ReadOptions
) -> tuple[TimeFormat, list[str]]:
    """Combine the file's word with the user's, which overrules it only for a named column."""
    if options.time_unit is None:
        if stated is None:
            raise Unsettled(
                f"the file does not give the unit of the times in column {shown(column.name)}"
                f"{_describe(table.numbers(column))}. Set {option('time_unit')} to {UNIT_CHOICES}."
            )
        return stated, []
    asked = str(options.time_unit)
    time_format = (
        named_format(asked) if re.fullmatch(r"\s*[A-Za-z]+(\s*-\s*[\d.]+)?\s*", asked) else None
    )
    if time_format is None:
        raise ReadError(f"{option('time_unit')} is {shown(asked)}, but must be {UNIT_CHOICES}.")
    if column.content == "date" and stated:
        return stated, []
    if stated is None:
        return time_format if time_format.is_date else with_keywords(table, time_format), []
    if time_format.seconds == stated.seconds and (
        not time_format.is_date or time_format.epoch == stated.epoch
    ):
        return stated, []
    if time_format.seconds == stated.seconds and (stated.epoch is None or "-" in time_format.name):
        return time_format, []
    if options.time is None:
        raise ReadError(
            f"the file gives its times as {stated.name}, not {asked}. Leave {option('time_unit')} "
            f"out, or overrule the file by also setting {option('time')} to {shown(column.name)}."
        )
    return time_format, [f"read the times as {asked} although the file says {stated.name}"]


def _describe(values: Array) -> str:
    values = values[np.isfinite(values)]
    if not values.size:
        return ""
    low, high = values.min(), values.max()
    hint = ", perhaps mjd" if 47_000 < low <= high < 70_000 else ""
    hint = ", perhaps jd" if 2_400_000 < low <= high < 2_470_000 else hint
    return f" ({low:.9g} to {high:.9g}{hint})"
