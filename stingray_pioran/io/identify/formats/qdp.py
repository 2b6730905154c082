"""Swift-XRT light curves of the UK Swift Science Data Centre, and other QDP files."""

import re

import numpy as np

from ...table import Table
from ...time_format import MJDREF_2001, TimeFormat
from ..bins import from_time_errors
from ..layout import Layout, UpperLimits, is_set
from ..times import stated_format

_TRIGGER = re.compile(r"Swift MET\s*=\s*(\d+\.?\d*)", re.IGNORECASE)


def recognise(table: Table) -> Layout | None:
    """Describe a QDP table, whose errors in time are the edges of the bins."""
    if table.container != "QDP":
        return None
    time, modes = table.columns[0], table.columns[-2]
    comments = "\n".join(table.comments)
    swift = "swift" in comments.lower() or bool({"PC", "WT"} & set(modes.cells))
    time_format = stated_format(table, time)
    trigger = _TRIGGER.search(comments)
    if trigger and (time_format is None or time_format.name == "s"):
        # Only the header row tells seconds since T0 from MJD or from mission elapsed time.
        times = table.numbers(time)
        low, high, zero = np.nanmin(times), np.nanmax(times), float(trigger[1])
        if "met" in time.key.split("_"):
            time_format = TimeFormat("s", 1.0, MJDREF_2001)
        elif time_format or not 53_000 < low <= high < 70_000:
            time_format = TimeFormat("s", 1.0, MJDREF_2001, zero)
    bins = from_time_errors(table, "time_err_pos", "time_err_neg")
    bins = bins or from_time_errors(table, "time_err", "time_err")
    vectors = [column for column in table.columns[1:-2] if "_err" not in column.key]
    return Layout(
        table,
        "Swift-XRT QDP" if swift else "QDP",
        "swift_xrt" if swift else None,
        time=time,
        time_format=time_format,
        values=[(vectors[0], None)] if swift and vectors else (),
        bands=modes,
        widths=bins,
        # The UK Swift Science Data Centre gives 3-sigma limits (Evans et al. 2007).
        limits=UpperLimits(is_set(table, "upper_limit"), sigmas=3),
    )
