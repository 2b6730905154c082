"""Choosing the columns of time and value: the user's, the format's, or by name and content."""

import re

import numpy as np

from .. import names
from ..errors import ReadError, Unsettled, option, shown
from ..options import ColumnChoice
from ..table import Column, Table
from ..time_format import named_format
from .layout import Layout
from .plausibility import can_be_stops, can_be_times, can_be_values

_FILTER_NAME = re.compile(r"[ubvrigzjhkm]|ks|w[1-4]|uv[wm][12]")


def lookup(table: Table, choice: ColumnChoice | None, role: str) -> Column | None:
    """Return the column that the user named, or numbered from 0."""
    if choice is None:
        return None
    found = matching(table, choice)
    if len(found) != 1:
        raise ReadError(
            f"there is {'more than one' if found else 'no'} column {shown(choice)}. Set "
            f"{option(role)} to an index from 0 to {len(table.columns) - 1} or to one of "
            f"{table.choices()}."
        )
    return found[0]


def matching(table: Table, choice: ColumnChoice) -> list[Column]:
    """Return the columns that a name or an index may mean."""
    text = str(choice).strip()
    if found := [c for c in table.columns if c.name == choice]:
        return found
    if re.fullmatch(r"-?\d+", text):
        in_range = -len(table.columns) <= int(text) < len(table.columns)
        return [table.columns[int(text)]] if in_range else []
    key = names.split_label(text)[0]
    found = [c for c in table.columns if c.name.lower() == text.lower()]
    return found or [c for c in table.columns if key and c.key == key]


def unsettled(table: Table, role: str, candidates: list[Column]) -> Unsettled:
    """Ask which of some columns has a role."""
    cause = "the file does not settle" if table.named else "no header says"
    return Unsettled(
        f"{cause} which column is the {role}. "
        f"Set {option(role)} to one of {table.choices(candidates)}."
    )


def numeric(table: Table, *taken: Column | None) -> list[Column]:
    """Return the free columns of numbers, without the nameless row index of a data frame."""
    return [
        column
        for column in table.columns
        if column.content in ("number", "date") and column.name and column not in taken
    ]


def choose_time(table: Table, n_open: int, *taken: Column | None) -> Column:
    """Find the time column by its label or content, or as the first of ``n_open`` columns."""
    free = [column for column in numeric(table, *taken) if not column.shape]
    ranks = {c: rank for c in free if (rank := _time_rank(table, c)) is not None}
    best = [column for column in ranks if ranks[column] == min(ranks.values())]
    if len(best) > 1:
        # The same moments in several formats: any gives the same curve, and it is reported.
        plain = [c for c in best if re.fullmatch(r"[hbm]?jd(_(tdb|utc|tt|obs))?|time", c.key)]
        best = plain[:1] if len({c.key for c in plain}) == len(plain) and plain else best
    best = best or [column for column in free if column.content == "date"]
    if len(best) == 1 and len(ranks) > 1 and not can_be_times(table.numbers(best[0])):
        best += [c for c in ranks if c is not best[0] and can_be_times(table.numbers(c))]
    if len(best) == 1:
        return best[0]
    is_first = not best and 0 < len(free) <= n_open and not names.is_known(free[0].name)
    if is_first and not names.is_duration(free[0].key) and can_be_times(table.numbers(free[0])):
        return free[0]
    raise unsettled(table, "time", best or free)


def _time_rank(table: Table, column: Column) -> int | None:
    rank = names.time_rank(column.key)
    time_format = named_format(column.unit)
    is_other = names.is_duration(column.key) or names.error_of(column.key) is not None
    if time_format and time_format.is_date and not is_other:  # such as "Centre (MJD)"
        return names.DATE_RANK if rank is None else min(rank, names.DATE_RANK)
    if rank is None or rank <= names.DATE_RANK or names.is_plain_time(column.key):
        return rank
    # A name such as "slew time" may be that of a duration.
    return rank if column.content == "date" or can_be_times(table.numbers(column)) else None


def hint_at_edges(table: Table) -> str:
    """Point out two unnamed columns that look like the starts and stops of bins."""
    free = numeric(table)
    if table.named or len(free) < 3 or not can_be_stops(*map(table.numbers, free[:2])):
        return ""
    return (
        f" Columns {free[0].name} and {free[1].name} may be the bins' edges: if so, set "
        f"{option('time')} to the first and {option('stop')} to the second."
    )


def is_magnitude(column: Column, layout: Layout) -> bool:
    """Say whether the file calls a column's values magnitudes."""
    is_named = names.is_magnitude(column.key) or names.is_magnitude_unit(column.unit)
    return column is layout.magnitude or is_named


def value_candidates(layout: Layout, *taken: Column | None) -> list[Column]:
    """Return the columns that are named as fluxes or magnitudes, or have an error of their own."""
    table = layout.table
    return [
        column
        for column in _free_for_values(table, *taken)
        if not names.is_auxiliary(column.key)
        and (names.is_flux(column.key) or is_magnitude(column, layout) or own_errors(table, column))
    ]


def _free_for_values(table: Table, *taken: Column | None) -> list[Column]:
    free = [
        column
        for column in numeric(table, *taken)
        if column.content == "number" and names.error_of(column.key) is None
    ]
    return [c for c in free if names.time_rank(c.key) is None] or free


def choose_flux(
    layout: Layout, magnitudes: bool | None, time: Column | None, n_open: int, *taken: Column | None
) -> Column:
    """Find the value column: the format's own, or the only one that can be meant."""
    table = layout.table
    candidates = [value for value, _ in layout.values] or value_candidates(layout, time, *taken)
    free = _free_for_values(table, time, *taken)
    if not candidates and time is not None:
        plain = [c for c in free if not (names.is_auxiliary(c.key) or names.is_duration(c.key))]
        if len(plain) == 1 or len(numeric(table, time, *taken)) <= n_open:
            times = table.numbers(time)
            candidates = [c for c in plain[:1] if can_be_values(table.numbers(c), times)]
    if magnitudes is not None:
        candidates = [c for c in candidates if is_magnitude(c, layout) == magnitudes] or candidates
    if len(candidates) == 1 or layout.values:
        return candidates[0]
    if not free:
        raise ReadError(f"the file has no column of values, only {table.choices()}.")
    raise unsettled(table, "flux", candidates or free)


def own_errors(table: Table, flux: Column) -> list[Column]:
    """Return the columns that are named as errors of this one."""
    stem = flux.key.replace("_", "")
    found = [
        c for c in table.columns if stem and (names.error_of(c.key) or "").replace("_", "") == stem
    ]
    if len(found) > 1:  # "Flux (Jy)" and "Flux (erg)" share a key
        found = [column for column in found if column.unit == flux.unit] or found
    return found


def kind_of_values(layout: Layout, flux: Column, magnitudes: bool | None) -> str:
    """Return the `Photometry.kind` of a column, and ask where there is a hint but no word."""
    if magnitudes or is_magnitude(flux, layout):
        return "magnitude" if magnitudes or magnitudes is None else "raw magnitude"
    if names.is_counts(flux.key, flux.unit):
        return "counts"
    if magnitudes is not None or flux.unit or (names.is_flux(flux.key) and flux.key != "value"):
        return "flux"
    comments = " ".join(layout.table.comments)
    mentioned = re.search(r"(?i)(?<![a-z])mag(s|nitudes?)?(?![a-z])", comments)
    if mentioned or _FILTER_NAME.fullmatch(flux.key):
        raise Unsettled(
            f"column {shown(flux.name)} may hold magnitudes. Set magnitudes=True "
            "(--magnitudes) if it does, and magnitudes=False (--no-magnitudes) if not."
        )
    return "unknown"


def may_be_logarithms(table: Table, flux: Column, kind: str) -> bool:
    """Say whether a column's label, or else its numbers, are those of log fluxes in cgs units."""
    if kind not in ("flux", "unknown"):
        return False
    if names.is_logarithm(flux.key) or re.match(r"(?i)dex|log", flux.unit):
        return True
    if not np.isfinite(values := table.numbers(flux)).any():
        return False
    low, middle, high = np.percentile(values[np.isfinite(values)], [10, 50, 90])
    is_luminosity = 35 < middle < 50 and (kind == "unknown" or flux.key.startswith("l"))
    return bool(high - low < 3 and (is_luminosity or -17 < middle < -7))
