"""Daily and orbital light curves of the Swift-BAT transient monitor, as text or FITS."""

import numpy as np

from ...table import Table
from ...time_format import DAY, MJDREF_2001, TimeFormat
from ..layout import Layout, Widths, is_set, pairs


def recognise(table: Table) -> Layout | None:
    """Describe a table whose TIME is an MJD for days, and mission elapsed time for orbits."""
    time = table.find("time")
    if not (time and table.has("rate", "error", "year", "day", "stat_err", "sys_err")):
        return None
    daily = not np.any(table.numbers(time) > 1e6)
    # A daily average is stamped with the day's start: its TIME is the whole MJD of YEAR and DAY.
    widths = Widths(DAY, DAY / 2) if daily else None
    if not daily and (width := table.find("timedel")):
        widths = Widths(table.numbers(width))
    return Layout(
        table,
        "Swift-BAT transient monitor",
        "swift_bat",
        time=time,
        time_format=TimeFormat("MJD", DAY, 0.0, is_date=True)
        if daily
        else TimeFormat("s", 1.0, MJDREF_2001),
        values=pairs(table, ("rate", "error")),
        widths=widths,
        flagged=is_set(table, "data_flag"),
        quality_bits=table.find("data_flag"),
    )
