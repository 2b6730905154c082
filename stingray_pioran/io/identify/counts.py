"""Whole counts, with their exposure and background, for a Poisson likelihood."""

from dataclasses import replace

import numpy as np

from ...utils import Array
from .. import names
from ..errors import ReadError, option, shown
from ..photometry import Background, Bins, Photometry
from ..table import Column, Table
from .layout import numbers_of

_LEAVE_OUT = "Leave counts=True (--counts) out"


def counts_column(table: Table) -> Column | None:
    """Return the column of the counts in the source region, if there is just one."""
    found = [
        column
        for column in table.columns
        if names.is_counts(column.key, column.unit) and not column.key.startswith("net")
    ]
    return found[0] if len(found) == 1 else table.find("counts") if found else None


def as_counts(table: Table, photometry: Photometry) -> Photometry:
    """Return the photometry as whole counts, which may have to be recovered from rates."""
    name = shown(photometry.columns["flux"])
    if photometry.kind not in ("counts", "flux", "unknown"):
        raise ReadError(f"the file ({photometry.format}) has magnitudes, not counts. {_LEAVE_OUT}.")
    notes = list(photometry.notes)
    bins = photometry.bins or _implied_bins(photometry, notes)
    exposure = bins.width if photometry.exposure is None else photometry.exposure
    # A row that will be left out may hold anything.
    counts = np.where(np.any(list(photometry.rejected.values()), axis=0), np.nan, photometry.value)
    may_be_counts = photometry.kind == "unknown" or photometry.error is not None
    if photometry.kind != "counts" and not (
        may_be_counts and _are_poisson(counts, photometry.error)
    ):
        counts, exposure = _from_rates(photometry, counts, exposure, bins.width)
        notes.append(f"recovered the counts from the rates in {name}")
    elif not _are_whole(counts):
        raise ReadError(
            f"column {name} does not hold whole counts of 0 or more, as after a correction or a "
            f"background subtraction. {_LEAVE_OUT}, or set {option('flux')} to the raw counts."
        )
    background = _background(table, exposure)
    # OGIP/93-003: DEADC is the live share of a bin. Swift-XRT's CorrFact restores the counts
    # that were lost to pile-up and bad columns.
    if table.word("DEADAPP") in ("F", "FALSE") and (live := numbers_of(table, "deadc")) is not None:
        exposure = exposure * live
    if (factor := numbers_of(table, "corrfact")) is not None:
        exposure = exposure / factor
    return replace(
        photometry,
        value=np.rint(counts),
        error=None,
        kind="counts",
        as_counts=True,
        bins=bins,
        exposure=exposure,
        background=background,
        notes=tuple(notes),
    )


def _implied_bins(photometry: Photometry, notes: list[str]) -> Bins:
    time = photometry.time
    if photometry.exposure is not None and photometry.rate_unit == "count/s":
        notes.append("took the exposures, in seconds, as the widths of the bins")
        return Bins(photometry.exposure, np.zeros(len(time)))
    steps = np.diff(np.unique(time[np.isfinite(time)])) * photometry.time_format.seconds
    width = float(np.median(steps)) if steps.size else np.nan
    if not np.allclose(steps / width, np.maximum(np.round(steps / width), 1), rtol=0, atol=1e-2):
        raise ReadError(
            f"the format ({photometry.format}) gives no bin widths, which counts need. {_LEAVE_OUT}"
            f"; or, if it does hold counts, set {option('width')} or {option('stop')}."
        )
    notes.append(f"took the spacing of the times, {width:.6g} s, as the width of the bins")
    return Bins(np.full(len(time), width), np.zeros(len(time)))


def _from_rates(photometry: Photometry, rates: Array, *exposures: Array) -> tuple[Array, Array]:
    """Find the exposure that turns the rates into whole counts with Poisson errors."""
    error = photometry.error
    for exposure in exposures:
        counts = rates * exposure
        if _are_poisson(counts, None if error is None else error * exposure):
            return counts, exposure
    raise ReadError(
        f"the file ({photometry.format}) has no counts, and {shown(photometry.columns['flux'])} "
        "is no raw count rate: times the exposure, it gives no whole numbers with Poisson errors. "
        f"{_LEAVE_OUT}, or read the light curve from before any correction."
    )


def _are_whole(counts: Array) -> bool:
    counts = counts[np.isfinite(counts)]
    # The tolerance allows for rates that were written with four digits.
    tolerance = np.minimum(0.01 + 1e-3 * counts, 0.1)
    return bool(np.all((counts >= 0) & (np.abs(counts - np.round(counts)) <= tolerance)))


def _are_poisson(counts: Array, errors: Array | None) -> bool:
    if not _are_whole(counts) or not np.any(counts > 0.5):
        return False
    if errors is None:
        return True
    filled = (counts > 0.5) & (errors > 0)
    # From the root of the counts to Gehrels's (1986) upper error, which Chandra's tools write.
    low, high = np.sqrt(counts[filled]), 1 + np.sqrt(counts[filled] + 0.75)
    agree = (errors[filled] > 0.9 * low) & (errors[filled] < 1.1 * high)
    return bool(filled.any() and np.mean(agree) > 0.9)


def _background(table: Table, exposure: Array) -> Background | None:
    """Read the background as Chandra's dmextract, eROSITA's srctool, Stingray or OGIP write it."""
    ones = np.ones(len(table))
    counts = numbers_of(table, "bg_counts", "back_counts", "bkg_counts", "background_counts")
    if counts is not None:
        ratio = numbers_of(table, "bg_ratio", "backratio")
        if ratio is None:
            ratio = ones
            for own, other in (("area", "bg_area"), ("exposure", "bg_exposure")):
                source, region = numbers_of(table, own), numbers_of(table, other)
                if source is not None and region is not None:
                    ratio = ratio * source / region
        return Background(counts, ratio)
    if (expected := numbers_of(table, "bginsrc")) is not None:  # Swift-XRT
        return Background(expected, ones)
    if table.word("BACKAPP") not in ("T", "TRUE"):
        rate = numbers_of(table, "backv")
        return None if rate is None else Background(rate * exposure, ones)
    return None
