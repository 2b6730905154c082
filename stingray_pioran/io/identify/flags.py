"""The rows that are no measurements: those with quality flags, and upper limits."""

import re

import numpy as np

from ...utils import Array, Mask
from ..errors import ReadError, listing, option, shown
from ..photometry import FLAGGED, UPPER_LIMIT, Limits
from ..table import Column
from ..text_numbers import ABOVE, BELOW
from .layout import Layout, is_set, numbers_of, some_flagged


def flagged_rows(
    layout: Layout, flux: Column, bitmask: str | int | None
) -> tuple[dict[str, Mask], list[str]]:
    """Apply the format's quality flags, or those of them that the user's mask keeps."""
    table = layout.table
    own, notes = some_flagged(table, f"{flux.key}_flag")
    asked = str(bitmask).strip().lower()
    if bitmask is None or asked == "hardest":
        return {FLAGGED: own if layout.flagged is None else own | layout.flagged}, notes
    if asked in ("none", "0"):
        return {}, []
    bits, named = layout.quality_bits, layout.bitmasks
    if bits is None or bits.content != "number":
        raise ReadError(
            f"this {layout.name} has no column of quality bits. Leave {option('quality_bitmask')} "
            "out, or set it to 'none' to keep the flagged rows."
        )
    if asked not in named and not (asked.isdecimal() and int(asked) < 2**63):
        choices = listing(map(shown, ["none", *named, "hardest"]))
        raise ReadError(
            f"{option('quality_bitmask')} is {shown(bitmask)}, but for this {layout.name} it must "
            f"be a whole number or one of {choices}."
        )
    mask = named[asked] if asked in named else int(asked)
    return {FLAGGED: own | (np.nan_to_num(table.numbers(bits)).astype(np.int64) & mask != 0)}, notes


def limit_rows(
    layout: Layout, flux: Column, errors: list[Column], are_magnitudes: bool
) -> tuple[dict[str, Mask], Array]:
    """Mark the limits, and return the level of each upper one; NaN where the file has none."""
    table, marked = layout.table, layout.limits
    values = table.numbers(flux)
    # Either sign before a magnitude means "fainter than": observers differ.
    signs = BELOW + ABOVE if are_magnitudes else BELOW
    signed = np.any([column.signed(signs) for column in (flux, *errors)], axis=0)
    rejected = {UPPER_LIMIT: signed, "lower limit": flux.signed(ABOVE) & ~signed}
    if marked is None:
        return rejected, values
    stated = marked.levels.get(flux)
    if stated is None:
        stated = _limit_column(layout, flux, are_magnitudes)
    rows = signed | marked.rows | _own_limit_flag(layout, flux)
    # A non-detection's value is a measurement if it has an error, and else its limit.
    has_error = np.abs(table.numbers(errors[0])) > 0 if errors else np.True_
    level = np.where(marked.undetected & has_error & ~rows, np.nan, values)
    rows |= marked.undetected
    if stated is not None:
        rows |= np.isnan(values) & (stated > 0)
        level = np.where(~flux.signed(signs) & (stated > 0), stated, level)
    return rejected | {UPPER_LIMIT: rows}, level


def keep_limits(layout: Layout, level: Array, values: Array, error: Array | None) -> Limits:
    """Return the limits with those errors that belong to them, or refuse a format without any."""
    if layout.limits is None:
        raise ReadError(
            f"the format ({layout.name}) has no upper limits. Leave limits=True (--limits) out."
        )
    own = np.nan if error is None else np.where(level == values, error, np.nan)
    return Limits(level, np.broadcast_to(own, level.shape), layout.limits.sigmas)


def _own_limit_flag(layout: Layout, flux: Column) -> Mask | np.bool_:
    """Read a flag of one value column: UL_100_300000 beside FLUX_100_300000, or flux_is_ul."""
    table, key = layout.table, flux.key
    keys = (f"ul_{key.removeprefix('flux_')}", f"{key}_is_ul", f"{key}_ul", f"{key}_uplim")
    flags = numbers_of(table, *keys)
    return is_set(table, *keys) if flags is None or _is_flag(flags) else np.False_


def _is_flag(values: Array) -> bool:
    return bool(np.isin(np.nan_to_num(values), (0, 1)).all())


def _limit_column(layout: Layout, flux: Column, are_magnitudes: bool) -> Array | None:
    pattern = rf"{re.escape(flux.key)}_?(lim|limit|ul\d*|upper_?limit|uplim)"
    if are_magnitudes:
        pattern += "|(diff)?mag_?lim|lim(it|iting)?_?mag"
    else:
        pattern += r"|ul\d*|upper_?limit|uplim"
    for column in layout.table.columns:
        if re.fullmatch(pattern, column.key):
            levels = numbers_of(layout.table, column.key)
            if levels is not None and not _is_flag(levels):
                return levels
    return None
