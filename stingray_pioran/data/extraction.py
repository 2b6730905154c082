"""The usable points of one light curve, and what the user should know of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from astropy import units

from ..utils import Array, Mask, are_whole
from .fields import Fields, Times
from .sampling import Sampling, sampling_of
from .values import PASS_ERRORS, Values, values_of

#: The years 1941 to 2050, as an MJD and as a JD.
_DATES = {"MJD": (30_000, 70_000), "JD": (2_430_000, 2_470_000)}
_PARTLY = "only partly inside the GTIs, which would look like dips"


class Usable(NamedTuple):
    """One instrument's points in the order given, and remarks that the user should see.

    The arrays are those of `Series`.
    """

    time: Times
    flux: Array
    error: Array
    width: Array
    upper_limit: Mask
    counts: Array
    live_time: Array
    background: Array
    binning: str | None
    flux_attr: str
    flux_unit: str | None
    remarks: list[str]


def usable_points(fields: Fields, flux_attr: str | None) -> Usable:
    """Take the points inside the GTIs. The caller names the instrument in any `ValueError`."""
    sampling = sampling_of(fields)
    values = values_of(fields, sampling, flux_attr)
    keep, left_out = _selection(fields, sampling, values)
    flux, error = values.flux.values, values.error.values
    # The counts that a value of 1 stands for. They are NaN unless the values are counts or rates.
    unit_bin = {"counts": np.ones(()), "countrate": sampling.dt}.get(values.attr, np.array(np.nan))
    with np.errstate(invalid="ignore"):
        counts, live_time = flux * unit_bin, fields.frac_exp * unit_bin
    _refuse_invalid(fields, sampling, values, keep, counts)

    remarks = [*_about_the_times(fields), *values.remarks, *left_out]
    has_counts = values.are_sums and are_whole(counts[keep])
    if (spacing := sampling.other_spacing) and values.are_sums:
        remarks += _about_other_bins(spacing, sampling, has_counts)
    if (fields.frac_exp[keep] != 1).any():
        exposed = np.where(keep, fields.frac_exp, 1)
        if _is_uncorrected(counts[keep], exposed[keep], values.are_sums):
            flux, error = flux / exposed, error / exposed  # `remarks_on_counts` tells of it
        else:
            remarks.append(
                "its values are taken to be corrected for its frac_exp, which goes down to "
                f"{exposed.min():.3g}. If they are not, divide them and their errors by it"
            )

    binning = sampling.binning
    if binning == "even" and has_counts and fields.given:
        binning = "stated"  # counts are always sums over bins
    if fields.instantaneous:
        binning = "instantaneous"
    unit = None if values.flux.unit is None else values.flux.unit.to_string()
    columns = (fields.time, flux, error, sampling.width, fields.upper_limit)
    kept = (column[keep] for column in (*columns, counts, live_time, fields.background))
    return Usable._make((*kept, binning, values.attr, unit, remarks))


def _selection(fields: Fields, sampling: Sampling, values: Values) -> tuple[Mask, list[str]]:
    """Return the points to keep, and a remark that counts each other one under its first reason."""
    keep, counted = np.ones(len(fields.time), bool), {}
    for reason, rows in {
        "masked": fields.time_masked | values.flux.masked | values.error.masked,
        "outside the GTIs": ~sampling.inside,
        "with a frac_exp of 0": fields.frac_exp == 0,
        # Whether such a bin lacks counts is known only if frac_exp says so.
        _PARTLY: sampling.partly_outside & (fields.frac_exp == 1) & values.are_sums,
    }.items():
        if count := np.count_nonzero(rows & keep):
            counted[reason] = count
            keep &= ~rows
    if not counted:
        return keep, []
    reasons = ", ".join(f"{count} {reason}" for reason, count in counted.items())
    fix = "To keep such bins, give the share of each that was exposed as frac_exp"
    if not keep.any():
        fix = f"{fix}." if _PARTLY in counted else "Are the GTIs in the times' unit?"
        raise ValueError(f"no point is left ({reasons}). {fix}")
    sentences = [f"left out {np.sum(~keep)} of {len(keep)} points ({reasons})"]
    if _PARTLY in counted:
        sentences.append(fix)
    if "outside the GTIs" in counted and sampling.may_have_stale_gti:
        sentences.append(
            "If you set no GTI, this is one that Stingray made before the times were sorted: "
            "sort them before you make the Lightcurve"
        )
    return keep, [". ".join(sentences)]


def _refuse_invalid(
    fields: Fields, sampling: Sampling, values: Values, keep: Mask, counts: Array
) -> None:
    flux, error, width = values.flux.values, values.error.values, sampling.width
    for bad, what, fix in [
        (~np.isfinite(fields.time), "times are NaN or infinite", "Remove those points."),
        (~np.isfinite(flux), "values are NaN or infinite", "Remove or mask those points."),
        (~np.isfinite(error), "errors are NaN or infinite", "Remove or mask those points."),
        (error < 0, "errors are negative", "Give their sizes."),
        # The root of an empty bin's counts is 0. Only the noise model knows whether that matters.
        ((error == 0) & (counts != 0), "errors are zero", f"Remove those points. {PASS_ERRORS}"),
        ((width < 0) | np.isinf(width), "values of dt are negative or infinite", "Correct them."),
        (
            ~np.isfinite(fields.frac_exp) | (fields.frac_exp < 0),
            "values of frac_exp are negative or not finite",
            "Set them to 0 to leave those points out.",
        ),
    ]:
        if (found := np.flatnonzero(bad & keep)).size:
            raise ValueError(
                f"{found.size} of its {what} inside the GTIs, the first at index {found[0]}. {fix}"
            )
    if np.median(error[keep]) > 1e3 * np.abs(flux[keep]).max() > 0:
        raise ValueError(
            "its errors are thousands of times its values, as when Stingray makes up Poisson "
            f"errors for a flux and then rebins or adds them. {PASS_ERRORS}"
        )


def _is_uncorrected(counts: Array, frac_exp: Array, are_sums: bool) -> bool:
    """Say whether values are as detected: Stingray keeps frac_exp, but never applies it."""
    as_they_are, if_corrected = are_whole(counts), are_whole(counts * frac_exp)
    return are_sums if as_they_are == if_corrected else as_they_are


def _about_other_bins(spacing: float, sampling: Sampling, has_counts: bool) -> Iterator[str]:
    if has_counts or not sampling.is_guessed:  # fluxes may simply change their cadence
        yield (
            f"a long run of its bins is spaced at {spacing / sampling.dt:.4g} times its dt, as "
            "after a join of curves with different bins, whose rates are then wrong by that "
            "factor. Pass those curves separately, or give dt= as an array"
        )


def _about_the_times(fields: Fields) -> Iterator[str]:
    known, unit = np.unique(fields.time[np.isfinite(fields.time)]), fields.time_unit
    if len(known) < 2:
        return
    years, spacing = float(np.ptp(known)) * unit.to(units.year), np.median(np.diff(known))
    if unit != units.s and (years > 1000 or fields.read_from is not None):
        yield (
            f"with time_unit='{unit}' it lasts {years:.3g} years. Leave time_unit out if its times "
            "are in seconds, as they are from read_lightcurve, a Time or a Quantity"
        )
    if unit == units.s and fields.mjdref == 0 and fields.read_from is None and spacing < 100:
        for kind, (first, last) in _DATES.items():
            if first < known[0] and known[-1] < last:
                yield (
                    f"its times, from {known[0]:.1f} to {known[-1]:.1f}, look like dates ({kind}) "
                    "but are taken to be seconds. If they are days, pass time_unit='d'; if not, "
                    "set its mjdref"
                )
    dtype = fields.time_dtype
    is_short = dtype.kind == "f" and dtype.itemsize < 8
    if is_short and np.finfo(dtype.name).eps * np.abs(known).max() > 0.1 * spacing:
        yield f"its times are {dtype.name}, which has rounded them badly. Keep them in float64"
