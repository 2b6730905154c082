"""Tables written by ``stingray.Lightcurve.write``."""

import numpy as np

from ....provenance import from_header
from ....utils import Array
from ...table import Table
from ...time_format import TimeFormat
from ..layout import Layout, Widths, instrument, numbers_of, pairs
from .generic import find_limits


def recognise(table: Table) -> Layout | None:
    """Describe a table that keeps a light curve's attributes as keywords."""
    time, counts = table.find("time"), table.find("counts")
    values = pairs(table, ("countrate", "countrate_err"), ("counts", "counts_err"))
    if not values and (given := counts or table.find("countrate")):
        values = [(given, None)]
    if not (time and values and "ERR_DIST" in table.keywords):
        return None
    source, notes, _ = from_header(table.keywords.get("HEADER"))
    # Without an epoch, people also keep days in a Lightcurve.
    epoch = table.keyword("MJDREF")
    return Layout(
        table,
        f"Stingray {table.container}",
        instrument(table),
        time=time,
        time_format=TimeFormat("s", 1.0, epoch or None) if epoch or source else None,
        values=values,
        widths=_widths(table, table.numbers(time), is_stated=source is not None),
        limits=find_limits(table),
        notes=[f"it was written from {notes.removesuffix('.')}"] if notes else [],
        rates_note="its bg_counts are not subtracted" if table.has("bg_counts") else None,
    )


def _widths(table: Table, time: Array, is_stated: bool) -> Widths | None:
    widths = numbers_of(table, "dt")
    if widths is None and np.shape(stored := np.asarray(table.keywords.get("DT"))) == time.shape:
        widths = stored.astype(float)
    if widths is not None:
        return Widths(widths, seconds=None)
    if not (width := table.keyword("DT")):
        return None
    # Given no width, Stingray stores the median spacing, which says nothing of uneven times.
    steps = np.diff(np.sort(time)) / width
    is_stated |= np.allclose(steps, np.round(steps), 0, 1e-3) or not np.isclose(np.median(steps), 1)
    return Widths(width, seconds=None) if is_stated else None
