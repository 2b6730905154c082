"""Swift-UVOT photometry, as uvotsource and uvotmaghist write it."""

from ...table import Table
from ...time_format import MJDREF_2001, TimeFormat
from ..bins import find_widths
from ..layout import Layout, UpperLimits, Widths, is_set, numbers_of, pairs

_VALUES = ("mag", "ab_mag", "flux_aa", "flux_hz", "corr_rate")


def recognise(table: Table) -> Layout | None:
    """Describe a table with a row for each exposure, at whose middle MET lies."""
    magnitude, limit = numbers_of(table, "mag"), numbers_of(table, "mag_lim")
    time = table.find("met")
    if not (time and table.has("saturated")) or magnitude is None or limit is None:
        return None
    start, edges = find_widths(table)
    flagged = is_set(table, "saturated")
    # uvotsource writes -99.9 for a source on one of the detector's patches of low sensitivity.
    if (sensitivity := numbers_of(table, "sss_factor")) is not None:
        flagged |= sensitivity < 0
    sigmas = numbers_of(table, "mag_lim_sig")
    return Layout(
        table,
        "Swift-UVOT",
        "swift_uvot",
        time=time,
        time_format=TimeFormat("s", 1.0, MJDREF_2001),
        values=pairs(table, *((name, name + "_err") for name in _VALUES)),
        widths=Widths(edges.width) if start and edges else None,
        flagged=flagged,
        limits=UpperLimits(
            undetected=(magnitude > limit) & ~flagged,
            sigmas=float(sigmas[0]) if sigmas is not None and sigmas[0] > 0 else 3.0,
        ),
    )
