"""From a layout and the user's options to plain arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from .. import names
from ..errors import ReadError, Unsettled, option, shown
from ..options import ReadOptions
from ..photometry import Photometry
from ..table import Column
from ..time_format import TimeFormat
from . import bins, columns, counts, flags, uncertainties
from .exposure import find_exposure
from .layout import Layout, Widths
from .objects import id_columns
from .times import settle_format, stated_format

_INSTRUMENTS = ("instrument", "inst", "instr", "telescope", "tel", "observatory", "mission")


@dataclass(frozen=True)
class _Roles:
    time: Column
    time_format: TimeFormat
    flux: Column
    kind: str
    errors: uncertainties.Errors
    width: Column | Widths | None
    notes: list[str]

    @property
    def error_columns(self) -> list[Column]:
        return self.errors if isinstance(self.errors, list) else []


# Rows that will be left out hold NaNs and huge placeholders.
@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def identify(layout: Layout, options: ReadOptions) -> Photometry:
    """Give every row of a table its time, value and error, whatever its band or object."""
    table = layout.table
    roles = _assign_roles(layout, options)
    flux, time_format = roles.flux, roles.time_format
    time, value = table.numbers(roles.time), table.numbers(flux)
    error, on_errors = uncertainties.error_values(table, flux, roles.errors)
    widths = bins.to_bins(layout, options, roles.width, roles.time, time_format)
    of_counts = roles.kind == "counts" or options.counts
    exposure = find_exposure(
        table, time * time_format.seconds + time_format.zero, widths, of_counts
    )
    flagged, on_flags = flags.flagged_rows(layout, flux, options.quality_bitmask)
    limits, level = flags.limit_rows(layout, flux, roles.error_columns, "magnitude" in roles.kind)
    negative = {"negative flux": value < 0} if flux is layout.magnitude else {}
    if options.counts and roles.kind == "counts":
        limits = {}  # the counts of a non-detection are as good as any
    rejected = limits | negative | flagged | dict(layout.rejected) | exposure.rejected
    if roles.kind == "magnitude":
        scale = uncertainties.in_magnitudes(flux)
        value, level, error = value * scale, level * scale, None if error is None else error * scale
    if options.counts:
        on_errors = []
    elif layout.rates_note:
        on_errors.append(layout.rates_note)
    notes = (table.notes, layout.notes, roles.notes, on_errors, on_flags, exposure.notes)
    is_preferred = bool(layout.values) and flux is layout.values[0][0]
    error_name = " and ".join(column.name for column in roles.error_columns) or None
    guessed = layout.widths and roles.width is None and layout.widths.guessed_from
    photometry = Photometry(
        format=layout.name,
        instrument=layout.instrument,
        columns={
            "time": roles.time.name,
            "flux": flux.name,
            "error": f"{roles.errors:g}" if isinstance(roles.errors, float) else error_name,
            **({"width": guessed} if guessed else {}),
        },
        time=time,
        time_format=time_format,
        value=value,
        error=error,
        unit=flux.unit or (layout.flux_unit if is_preferred else None),
        kind=roles.kind,
        rejected={reason: rows for reason, rows in rejected.items() if rows.any()},
        notes=tuple(note for group in notes for note in group),
        bins=widths,
        exposure=exposure.amount,
        rate_unit=exposure.rate_unit,
        limits=flags.keep_limits(layout, level, value, error) if options.limits else None,
        single_precision=not roles.time.is_text and roles.time.values.dtype == np.float32,
        id_columns=tuple(column.name for column in id_columns(layout)),
        origins={column.name: column.values for column in _origins(layout)},
        steps=layout.steps,
        band=table.band,
    )
    return counts.as_counts(table, photometry) if options.counts else photometry


def _origins(layout: Layout) -> list[Column]:
    instruments = layout.table.find(*_INSTRUMENTS)
    return [*([instruments] if instruments else []), *id_columns(layout)]


@contextmanager
def _asking(questions: list[str]) -> Iterator[None]:
    try:
        yield
    except Unsettled as question:
        questions.append(str(question))


def _assign_roles(layout: Layout, options: ReadOptions) -> _Roles:
    """Take the user's choices, then the format's, then those that the names and numbers settle.

    One error lists all that stays open.
    """
    table, questions, notes = layout.table, list(layout.questions), []
    if not len(table):
        raise ReadError("the table has no rows.")
    time = columns.lookup(table, options.time, "time") or layout.time
    flux = columns.lookup(table, options.flux, "flux")
    errors = uncertainties.named_errors(table, options.error)
    width = bins.named_width(table, options)
    if options.counts and flux is None:
        flux = counts.counts_column(table)
    taken = [layout.bands, *(errors if isinstance(errors, list) else [])]
    taken += [width] if isinstance(width, Column) else []
    n_open = [time, flux, errors].count(None)
    time_format = kind = None
    with _asking(questions):
        time = time or columns.choose_time(table, n_open, flux, *taken)
    if flux is None:
        with _asking(questions):
            flux = columns.choose_flux(layout, options.magnitudes, time, 2 - bool(errors), *taken)
            notes += [layout.default_note] if layout.default_note else []
    if flux is not None:
        with _asking(questions):
            if options.log10:
                kind = "log10"
            else:
                kind = columns.kind_of_values(layout, flux, options.magnitudes)
        if errors is None:
            with _asking([] if options.counts else questions):
                errors = uncertainties.choose_errors(layout, time, flux, *taken)
            errors = [] if options.counts and errors is None else errors
    elif errors is None and not table.named:
        questions.append(f"set {option('error')} to the column of errors, or to one number.")
    if time is not None:
        with _asking(questions):
            own = layout.time_format if time is layout.time else None
            stated = own or stated_format(table, time)
            time_format, on_unit = settle_format(table, time, stated, options)
            notes += on_unit
    elif options.time_unit is None and not table.named:
        questions.append(f"set {option('time_unit')} to the unit of the times, such as s or mjd.")
    if questions or not (time and time_format and flux and kind) or errors is None:
        edges = "" if width else columns.hint_at_edges(table)
        raise ReadError(" Also, ".join(questions) + edges)
    roles = _Roles(time, time_format, flux, kind, errors, width, notes)
    _check(layout, options, roles)
    return roles


def _check(layout: Layout, options: ReadOptions, roles: _Roles) -> None:
    """Refuse columns that cannot have their roles, and note those that are in doubt."""
    time, flux, errors = roles.time, roles.flux, roles.error_columns
    chosen = [time, flux, *errors, *([roles.width] if isinstance(roles.width, Column) else [])]
    for column in chosen:
        if chosen.count(column) > 1:
            raise ReadError(
                f"column {shown(column.name)} cannot serve twice. Set {option('time')}, "
                f"{option('flux')} and {option('error')} to three different columns."
            )
        if column in (flux, *errors) and column.content == "date":
            raise ReadError(f"column {shown(column.name)} holds dates, not values or errors.")
        if column.shape:
            raise ReadError(f"column {shown(column.name)} holds several numbers in each row.")
    is_guess = options.error is None and not layout.values and layout.table.named
    if errors and is_guess and not names.is_known(errors[0].name):
        used = layout.table.choices([time, flux, *errors])
        roles.notes.append(f"took {used} as the time, the value and its error")
    if options.log10 is None and columns.may_be_logarithms(layout.table, flux, roles.kind):
        roles.notes.append(
            f"read column {shown(flux.name)} as fluxes, but its numbers could be logarithms: set "
            "log10=True (--log10) or log10=False (--no-log10)"
        )
