"""What a format knows about a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...utils import Array, Mask
from ..table import Column, Table
from ..time_format import TimeFormat


@dataclass(frozen=True)
class Widths:
    """The widths of the bins, and the step from each time to its bin's centre.

    ``seconds`` is the unit of both; None stands for that of the time column. ``assumed`` marks
    a guess at the unit or the meaning, and ``guessed_from`` names a column of the latter kind.
    """

    width: Array | float
    to_centre: Array | float = 0.0
    seconds: float | None = 1.0
    assumed: bool = False
    guessed_from: str | None = None


@dataclass(frozen=True)
class UpperLimits:
    """The rows that are no detections, and how many standard deviations a limit lies above zero.

    The value of one of the ``rows`` is its limit; that of an ``undetected`` row need not be.
    ``levels`` holds the limits of a value column, where the format has to work them out.
    """

    rows: Mask | np.bool_ = np.False_
    undetected: Mask | np.bool_ = np.False_
    sigmas: float = 3.0
    levels: Mapping[Column, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """A table, and the parts that its format fixes. The rest is found from the column names.

    Attributes
    ----------
    time_format
        The meaning of ``time``, where neither its label nor the keywords give it.
    values
        Value columns with their errors, the preferred first.
    bands
        The band of each row.
    by_band
        A layout for each band, where each has columns of its own.
    catalogue_ids
        Identifiers of which one object may have several; the positions tell which.
    flagged
        The rows that the format's quality flags reject.
    quality_bits, bitmasks
        The column of quality bits, if there is one, and the masks that have a name.
    rejected
        Other rows to leave out, by reason.
    limits
        None if the format has no upper limits.
    default_note
        What to tell a user who left the choice of the value column to the format.
    rates_note
        What to tell a user who takes the rates, and not the counts.
    magnitude
        A column of magnitudes whose name does not say so.
    flux_unit
        The unit of the preferred value column, where its label gives none.
    steps
        The MJDs at which the calibration jumps, with the cause.
    questions
        What the user has yet to say about the band and the object.
    """

    table: Table
    name: str
    instrument: str | None = None
    time: Column | None = None
    time_format: TimeFormat | None = None
    values: Sequence[tuple[Column, Column | None]] = ()
    bands: Column | None = None
    by_band: Mapping[str, "Layout"] = field(default_factory=dict)
    catalogue_ids: Column | None = None
    widths: Widths | None = None
    flagged: Mask | None = None
    quality_bits: Column | None = None
    bitmasks: Mapping[str, int] = field(default_factory=dict)
    rejected: Mapping[str, Mask] = field(default_factory=dict)
    limits: UpperLimits | None = None
    notes: Sequence[str] = ()
    default_note: str | None = None
    rates_note: str | None = None
    magnitude: Column | None = None
    flux_unit: str | None = None
    steps: Mapping[float, str] = field(default_factory=dict)
    questions: Sequence[str] = ()


def pairs(table: Table, *keys: tuple[str, str]) -> list[tuple[Column, Column | None]]:
    """Return those pairs of a value and its error of which the table has both."""
    found = [(table.find(value), table.find(error)) for value, error in keys]
    return [(value, error) for value, error in found if value and error]


def is_set(table: Table, *keys: str) -> Mask:
    """Mark the rows in which the first of these flag columns is neither zero nor blank."""
    column = table.find(*keys)
    if column is None:
        return np.zeros(len(table), bool)
    if column.content != "number":
        return column.among("true", "t", "yes", "y", "b", "bad", "<", ">", "ul")
    if not column.is_text and column.values.dtype.kind != "f" and column.missing is None:
        flags = column.values != 0
    else:
        flags = np.nan_to_num(table.numbers(column)) != 0
    return flags.reshape(len(table), -1).any(axis=1) if column.shape else flags


def any_set(table: Table, *keys: str) -> Mask:
    """Mark the rows in which any of these flag columns is set."""
    flagged = np.zeros(len(table), bool)
    for key in keys:
        if table.has(key):
            flagged |= is_set(table, key)
    return flagged


def some_flagged(table: Table, *keys: str) -> tuple[Mask, list[str]]:
    """Mark flagged rows, unless all are: the flag then cannot tell good rows from bad."""
    flagged = is_set(table, *keys)
    column = table.find(*keys)
    if column and flagged.all():
        return ~flagged, [f"kept the rows although {column.key!r} is set in every one"]
    return flagged, []


def numbers_of(table: Table, *keys: str) -> Array | None:
    """Return the first of these columns that holds numbers."""
    for key in keys:
        if (column := table.find(key)) and column.content == "number":
            return table.numbers(column)
    return None


def instrument(table: Table) -> str | None:
    """Name the instrument from the keywords."""
    words = [table.word("TELESCOP") or table.word("MISSION")]
    words.append(table.word("INSTRUME") or table.word("INSTR"))
    return "_".join(dict.fromkeys(w for w in words if w not in ("", "NONE", "UNKNOWN"))) or None
