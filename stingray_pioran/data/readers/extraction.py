"""From a table and the user's options to plain arrays. Nothing here needs Stingray."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._common import Array
from . import bands, columns, formats, names
from .clock import check_dates, settle_clock, stated_clock
from .columns import Choice
from .containers import open_table
from .errors import ReadError, option, shown
from .layout import UPPER_LIMIT, Layout
from .screening import count_by_reason, placeholders, screen
from .source import load
from .table import Column, Mask, Table


@dataclass(frozen=True)
class Points:
    """The usable rows in order of time, and the fields of a `Reading` that describe them."""

    time: Array
    flux: Array
    error: Array
    width: Array | None
    mjdref: float
    instrument: str
    description: dict[str, Any]


@dataclass(frozen=True)
class _Band:
    """The part of a table that belongs to one band: some rows, or one element of each vector."""

    name: str | None
    rows: Mask
    element: int = 0

    def of(self, values: Any) -> Any:
        """Cut a column, a mask or a constant down to the band."""
        values = np.asarray(values)
        if values.ndim > 1:
            values = values[:, min(self.element, values.shape[1] - 1)]
        return np.broadcast_to(values, self.rows.shape)[self.rows]


def extract(
    path: Path,
    *,
    time: Choice = None,
    flux: Choice = None,
    error: Choice = None,
    band: str | None = None,
    time_unit: str | None = None,
    magnitudes: bool | None = None,
) -> Points:
    """Read the points of one light curve; the options are those of `read_lightcurve`."""
    table = open_table(load(path))
    if not len(table):
        raise ReadError("the table has no rows.")
    layout = formats.recognise(table)
    notes = [*table.notes, *layout.notes]
    band_column, remarks = (layout.bands, []) if layout.bands else bands.find_bands(table, band)
    notes += remarks

    flux_column = columns.lookup(table, flux, "flux")
    error_column = columns.lookup(table, error, "error")
    band_names_column = False
    if band is not None and band_column is None and flux_column is None:
        flux_column = _column_of_band(table, band)
        band_names_column = flux_column is not None
    taken = (flux_column, error_column, band_column)
    time_column = columns.lookup(table, time, "time") or layout.time
    time_column = time_column or columns.choose_time(table, *taken)
    if flux_column is None:
        flux_column = columns.choose_flux(table, layout, magnitudes, time_column, *taken)
        notes += [layout.default_note] if layout.default_note else []
    error_columns = [error_column] if error_column else []
    error_columns = error_columns or columns.choose_errors(table, layout, time_column, flux_column)
    _check_roles(time_column, flux_column, error_columns)
    if band_names_column:
        part = _Band(band, np.ones(len(table), bool))
    else:
        part = _choose_band(table, band_column, flux_column, band)
    convert = columns.settle_magnitudes(table, layout, flux_column, magnitudes)
    clock = layout.clock if time_column is layout.time else None
    clock = clock or stated_clock(table, time_column)
    clock, remarks = settle_clock(table, time_column, clock, time_unit, overrule=time is not None)
    notes += remarks

    times, values = part.of(table.numbers(time_column)), part.of(table.numbers(flux_column))
    errors = _errors([part.of(table.numbers(column)) for column in error_columns], values)
    limits = np.any([column.limits for column in (flux_column, *error_columns)], axis=0)
    rejected = {reason: part.of(rows) for reason, rows in layout.rejected.items()}
    in_magnitudes = convert or columns.is_magnitude(flux_column, layout)
    keep, left_out = screen(
        len(times),
        [
            ("missing time", ~np.isfinite(times) | _is_no_date(times, clock.is_date)),
            (UPPER_LIMIT, part.of(limits) | rejected.pop(UPPER_LIMIT, False)),
            ("missing value", placeholders(values, errors, in_magnitudes)),
            ("negative flux", (values < 0) & (flux_column is layout.magnitude)),
            *rejected.items(),
            ("zero error", errors == 0),
            ("negative error", errors < 0),
        ],
    )
    if keep.sum() < 2:
        reasons = f" ({count_by_reason(left_out.items())})" if left_out else ""
        raise ReadError(
            f"only {keep.sum()} of {len(keep)} rows of column {shown(flux_column.name)} "
            f"can be used{reasons}; a light curve needs two or more."
        )
    values, errors = values[keep], errors[keep]
    clock, remarks = check_dates(clock, times[keep])
    notes += remarks
    seconds, mjdref = clock.to_seconds(times[keep])

    width = None
    if layout.bins:
        unit = layout.bins.seconds or _unit_of_default_time(
            table, layout, time_column, clock.seconds
        )
        width = part.of(layout.bins.width)[keep] * unit
        if not np.all(np.isfinite(width) & (width > 0)):
            width = None
            notes.append("ignored the bin widths, of which some are missing or not positive")
        elif layout.time in (None, time_column):
            seconds = seconds + part.of(layout.bins.to_centre)[keep] * unit

    flux_unit = flux_column.unit or None
    if layout.values and flux_column is layout.values[0][0]:
        flux_unit = flux_unit or layout.flux_unit
    reference = None
    if convert:
        reference, flux_unit = float(np.median(values)), None
        values = 10 ** (-0.4 * (values - reference))
        errors = 0.4 * np.log(10) * values * errors
    elif names.is_counts(flux_column.key, flux_column.unit) and width is not None:
        exposure = width if layout.exposure is None else part.of(layout.exposure)[keep]
        exposure = np.where(np.isfinite(exposure), exposure, width)
        values, errors, flux_unit = values / exposure, errors / exposure, "count/s"
    if not error_columns:
        notes.append("took the errors as the square roots of the counts")
    if table.named and not any(names.is_known(c.name) for c in table.columns) and flux is None:
        notes.append(f"took {table.choices([time_column, flux_column])} as the time and the value")

    order = np.argsort(seconds, kind="stable")
    used = {
        "time": time_column.name,
        "flux": flux_column.name,
        "error": " and ".join(column.name for column in error_columns) or None,
    }
    return Points(
        seconds[order],
        values[order],
        errors[order],
        None if width is None else width[order],
        mjdref,
        _instrument(layout.instrument, path),
        {
            "format": layout.name,
            "columns": used,
            "band": part.name,
            "time_unit": clock.name,
            "flux_unit": flux_unit,
            "reference_magnitude": reference,
            "has_bin_widths": width is not None,
            "left_out": left_out,
            "notes": tuple(notes),
        },
    )


def _column_of_band(table: Table, band: str) -> Column | None:
    """Find a band in a wide table, which has a value column for each."""
    key = names.split_label(band)[0]
    found = [
        column
        for column in table.columns
        if re.fullmatch(rf"((flux|mag|rate|f)_?)?{re.escape(key)}(_?(flux|mag|rate))?", column.key)
    ]
    return found[0] if table.named and key and len(found) == 1 else None


def _choose_band(table: Table, column: Column | None, flux: Column, asked: str | None) -> _Band:
    everything = np.ones(len(table), bool)
    if not isinstance(flux.cells, list) and flux.cells.ndim > 1:
        element = bands.choose_element(flux, asked)
        return _Band(str(element), everything, element)
    if column is not None:
        return _Band(*bands.choose_rows(column, asked))
    if asked is not None:
        raise ReadError(
            f"the file has no band {shown(asked)}, nor a column of bands. Leave {option('band')} "
            f"out; {option('flux')} chooses among {table.choices()}."
        )
    return _Band(None, everything)


def _check_roles(time: Column, flux: Column, errors: list[Column]) -> None:
    chosen = [time, flux, *errors]
    for column in chosen:
        if chosen.count(column) > 1:
            raise ReadError(
                f"column {shown(column.name)} cannot serve twice. Set {option('time')}, "
                f"{option('flux')} and {option('error')} to three different columns."
            )
        if column is not time and column.content == "date":
            raise ReadError(f"column {shown(column.name)} holds dates, not values or errors.")
    if not isinstance(time.cells, list) and time.cells.ndim > 1:
        raise ReadError(f"column {shown(time.name)} holds several times in each row.")


def _errors(sides: list[Array], counts: Array) -> Array:
    if not sides:
        return np.sqrt(counts)
    return sides[0] if len(sides) == 1 else (np.abs(sides[0]) + np.abs(sides[1])) / 2


def _is_no_date(times: Array, is_date: bool) -> Mask:
    """Mark a 0 or a -999 among full MJDs or JDs."""
    return (times <= 0) & (is_date and np.mean(times > 30_000) > 0.5)


def _unit_of_default_time(table: Table, layout: Layout, time: Column, seconds: float) -> float:
    """Return the unit of the column that the bins belong to, if the user chose another."""
    if layout.time is None or layout.time is time:
        return seconds
    clock = layout.clock or stated_clock(table, layout.time)
    return clock.seconds if clock else np.nan


def _instrument(name: str | None, path: Path) -> str:
    """Return a name that can stand in a parameter's, such as ``gamma_xmm_epn``."""
    stem = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name, flags=re.IGNORECASE)).stem
    return re.sub(r"\W+", "_", name.lower()).strip("_") if name else stem
