"""The widths of the bins, from the edges, a column, a keyword or the user."""

import re
from numbers import Integral

import numpy as np

from .. import names
from ..errors import ReadError, option, shown
from ..options import ReadOptions
from ..photometry import Bins
from ..table import Column, Table
from ..time_format import TimeFormat, seconds_in
from .columns import lookup, matching
from .layout import Layout, Widths, numbers_of
from .times import stated_format

_START = re.compile(r"((t|time|time_bin|bin|[mhb]?jd|met|date)_?)(start|min|begin|lo)|start(_\w+)?")
_WIDTHS = ("timedel", "bin_width", "binwidth", "bin_size", "binsize", "time_bin_size")
_LIKE_A_WIDTH = re.compile(
    r"dt|delta_?t(ime)?|(t|time|mjd)_?(bin|width)|width|(\w+_)?(duration|dwell)(_\w+)?|telapse"
)
_EXPOSURE = re.compile(r"(exp|exposure|int|integration)_?time|t_?exp|exposure")


def find_widths(table: Table) -> tuple[Column | None, Widths | None]:
    """Find the bins, and the time column if it is their start."""
    starts = (c for c in table.columns if _START.fullmatch(c.key))
    start = next((c for c in starts if c.content in ("number", "date")), None)
    if start:
        word = r"^start|(start|min|begin|lo)$"
        ends = (re.sub(word, end, start.key, count=1) for end in ("stop", "end", "max", "hi"))
        if stop := table.find(*ends):
            return start, _between(table, start, stop)
        start = None if start.key.startswith(("start", "bin")) else start
    position = table.keyword("TIMEPIXR")
    position = 0.0 if start else 0.5 if position is None else position
    unit = seconds_in(table.word("TIMEUNIT"))
    if (column := table.find(*_WIDTHS)) and column.content == "number":
        unit = seconds_in(column.unit) or unit
        widths = table.numbers(column)
        return start, Widths(widths, (0.5 - position) * widths, unit, assumed=unit is None)
    width = table.keyword("TIMEDEL")
    if width and width > 0:
        if (
            unit is None
            and (time := table.find("time"))
            and (time_format := stated_format(table, time))
        ):
            unit = time_format.seconds
        return start, Widths(width, (0.5 - position) * width, unit, assumed=unit is None)
    return None, None


def guess_widths(table: Table) -> Widths | None:
    """Find the bins in a column that is called a duration, an exposure or the error of a time."""
    if sides := from_time_errors(table, "time_pos", "time_neg"):  # as swifttools names them
        return sides
    for column in table.columns:
        if column.content != "number" or column.shape:
            continue
        # "dwell_min" has its unit in its name.
        key, _, last = column.key.rpartition("_")
        key = key if key and seconds_in(last) else column.key
        unit = seconds_in(column.unit) or (seconds_in(last) if key != column.key else None)
        is_of_time = names.time_rank(names.error_of(key) or "") is not None
        if _LIKE_A_WIDTH.fullmatch(key) and (unit or not column.unit):
            widths = table.numbers(column)
            if np.all(np.diff(widths) == 1):  # it numbers the bins
                continue
        elif _EXPOSURE.fullmatch(key) and (unit or (key != "exposure" and not column.unit)):
            widths, unit = table.numbers(column), unit or 1.0
        elif key == "xax_e" or (is_of_time and not names.is_one_sided(key)):
            widths = 2 * table.numbers(column)
        else:
            continue
        return Widths(widths, seconds=unit, assumed=True, guessed_from=column.name)
    return None


def from_time_errors(table: Table, later_key: str, earlier_key: str) -> Widths | None:
    """Find the bins from how far they reach after and before each time."""
    later, earlier = numbers_of(table, later_key), numbers_of(table, earlier_key)
    if later is None or earlier is None:
        return None
    after, before = np.abs(later), np.abs(earlier)
    return Widths(after + before, (after - before) / 2, seconds=None)


def note_unread_widths(table: Table) -> list[str]:
    """Point out a column that is called a width, but holds text."""
    return [
        f"ignored the bin widths in {shown(column.name)}, which are not plain numbers"
        for column in table.columns
        if column.content == "text"
        and (column.key in _WIDTHS or _LIKE_A_WIDTH.fullmatch(column.key))
    ]


def named_width(table: Table, options: ReadOptions) -> Column | Widths | None:
    """Return the column or the constant that the user gave as the bins' width or stop."""
    choice = options.width
    if choice is None:
        return lookup(table, options.stop, "stop")
    if isinstance(choice, str | Integral) and matching(table, str(choice)):
        return lookup(table, str(choice), "width")
    text = str(choice)
    match = re.fullmatch(r"\s*(\d*\.?\d+\.?(?:e[+-]?\d+)?)\s*([A-Za-z]*)\s*", text)
    if not match or not float(match[1]) or (match[2] and not seconds_in(match[2])):
        raise ReadError(
            f"{option('width')} is {shown(choice)}, but must be a positive duration, such as "
            f"'100s', or one of {table.choices()}."
        )
    if text.strip().isdecimal():
        raise ReadError(f"there is no column {text}. For a width, add its unit, as in '{text}s'.")
    return Widths(float(match[1]), seconds=seconds_in(match[2]))


def to_bins(
    layout: Layout,
    options: ReadOptions,
    named: Column | Widths | None,
    time: Column,
    time_format: TimeFormat,
) -> Bins | None:
    """Return the bins in seconds: the user's, or else the format's."""
    table, widths, unit = layout.table, layout.widths, time_format.seconds
    is_own_time = layout.time in (None, time)
    if isinstance(named, Column) and options.stop is not None:
        widths, is_own_time = _between(table, time, named), True
    elif named is not None:
        if isinstance(named, Column):
            named = Widths(table.numbers(named), seconds=seconds_in(named.unit))
        from_start = 0.5 if _START.fullmatch(time.key) else 0.0
        widths, is_own_time = Widths(named.width, from_start * named.width, named.seconds), True
    elif layout.time is not None and not is_own_time:
        own = layout.time_format or stated_format(table, layout.time)
        unit = own.seconds if own else np.nan
    if widths is None:
        return None
    unit, shape = widths.seconds or unit, (len(table),)
    to_centre = widths.to_centre * unit if is_own_time else 0.0
    width = np.broadcast_to(widths.width * unit, shape)
    return Bins(width, np.broadcast_to(to_centre, shape), widths.assumed)


def _between(table: Table, start: Column, stop: Column) -> Widths:
    span = table.numbers(stop) - table.numbers(start)
    return Widths(span, span / 2, seconds=None)
