"""Which rows are measurements, and why the others are not."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...utils import Array, Mask
from ..errors import ReadError, shown
from ..photometry import MISSING, UPPER_LIMIT, Photometry
from .fluxes import exposure_of

# Numbers that stand for "no value". The round ones are too likely as real values to count alone.
_SENTINELS = (99.99, 99.999, 999.99, 999.999, 9999.99, 9999.999, 99999.0)
_ROUND_SENTINELS = (99.0, 99.9, 999.0, 999.9, 9999.0)


def _among(values: Array, sentinels: Iterable[float]) -> Mask:
    # The tolerance is that of single precision.
    column = np.array(list(sentinels))[:, None]
    return np.any(np.abs(values - column) < 1e-7 * np.abs(column), axis=0)


def _stands_out(values: Array) -> Mask:
    """Mark sentinels outside the range of the other values; inside it they are taken as real."""
    if not np.any(np.abs(values) > 98):
        return np.zeros(len(values), bool)
    negative = [-sentinel for sentinel in (*_SENTINELS, *_ROUND_SENTINELS)]
    suspect, is_round = _among(values, (*_SENTINELS, *negative)), _among(values, _ROUND_SENTINELS)
    others = values[~suspect & ~is_round & np.isfinite(values)]
    if not others.size:
        return suspect
    outside = (values < others.min()) | (values > others.max())
    return (suspect & outside) | (is_round & (values > 3 * np.abs(others).max()))


def _placeholders(flux: Array, error: Array, are_logs: bool) -> Mask:
    """Mark the rows whose value or error is NaN or a number such as 99.99 or -999."""
    missing = ~np.isfinite(flux) | ~np.isfinite(error) | _stands_out(flux) | _stands_out(error)
    missing |= (flux == error) & _among(np.abs(flux), (*_SENTINELS, *_ROUND_SENTINELS))
    if are_logs:
        missing |= (np.abs(flux) >= 90) | (error >= 9)
        if np.any(np.abs(flux[~missing]) > 5):  # no source goes from there to exactly zero
            missing |= flux == 0
    return missing


def screen(photometry: Photometry) -> tuple[Mask, dict[str, int], list[str]]:
    """Return the rows to keep, the count of the others under their first reason, and notes."""
    keep = np.ones(len(photometry), bool)
    left_out: dict[str, int] = {}
    empty = np.zeros_like(keep)
    for reason, rows in _reasons(photometry):
        if reason == "zero error":
            empty = keep & rows & (photometry.value == 0)
        if count := int(np.count_nonzero(rows & keep)):
            left_out[reason] = left_out.get(reason, 0) + count
            keep &= ~rows
    limits = keep & photometry.is_limit
    if (usable := keep.sum() - limits.sum()) < 2:
        counted = left_out | ({UPPER_LIMIT: int(limits.sum())} if limits.any() else {})
        reasons = f" ({count_by_reason(counted)})" if counted else ""
        raise ReadError(
            f"only {usable} of {len(keep)} rows of column {shown(photometry.columns['flux'])} "
            f"can be used{reasons}; a light curve needs two or more measured values."
        )
    notes = [_about_empty_bins(photometry, keep, empty)] if empty.any() else []
    if UPPER_LIMIT in left_out and left_out[UPPER_LIMIT] > 0.1 * usable:
        notes.append("losing the limits biases the curve high: limits=True (--limits) keeps them")
    return keep, left_out, notes


def _reasons(photometry: Photometry) -> Iterator[tuple[str, Mask]]:
    time, value, rejected = photometry.time, photometry.value, dict(photometry.rejected)
    error = np.sqrt(value) if photometry.error is None else photometry.error
    # A 0 or a -999 among full MJDs or JDs.
    no_date = (time <= 0) & bool(
        photometry.time_format.is_date and 2 * np.sum(time > 3e4) > len(time)
    )
    yield "missing time", ~np.isfinite(time) | no_date
    is_limit = rejected.pop(UPPER_LIMIT, np.zeros(len(time), bool))
    if photometry.as_counts:
        unknown = ~np.isfinite(value)
        if photometry.background is not None:
            unknown |= ~(photometry.background.counts * photometry.background.ratio >= 0)
        yield UPPER_LIMIT, is_limit
        yield from rejected.items()
        yield MISSING, unknown
        if photometry.exposure is not None:
            yield "no exposure", photometry.exposure <= 0
        return
    if photometry.limits is None:
        yield UPPER_LIMIT, is_limit
    if "lower limit" in rejected:
        yield "lower limit", rejected.pop("lower limit")
    are_logs = photometry.kind in ("magnitude", "raw magnitude", "log10")
    yield MISSING, _placeholders(value, error, are_logs) & ~is_limit
    if photometry.limits is not None:
        level = photometry.limits.level
        yield MISSING, is_limit & (_stands_out(level) | (are_logs & (np.abs(level) >= 90)))
    yield from rejected.items()
    yield "zero error", (error == 0) & ~is_limit
    yield "negative error", (error < 0) & ~is_limit


def _about_empty_bins(photometry: Photometry, keep: Mask, empty: Mask) -> str:
    exposure = exposure_of(photometry) if photometry.kind == "counts" else None
    mean = np.mean((photometry.value if exposure is None else photometry.value / exposure)[keep])
    with_them = mean * keep.sum() / (keep.sum() + empty.sum())
    return (
        f"the loss of {empty.sum()} empty bins is a bias, which raises the mean from "
        f"{with_them:.4g} to {mean:.4g}: keep them with counts=True (--counts), or use longer bins"
    )


def count_by_reason(left_out: Mapping[str, int]) -> str:
    """Put the counts into words."""
    return ", ".join(f"{reason}: {count}" for reason, count in left_out.items())
