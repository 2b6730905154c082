"""From the numbers of the value and error columns to rates, fluxes or counts."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...utils import Array, Mask
from ..errors import ReadError, option, shown
from ..photometry import Photometry


@dataclass(frozen=True)
class Values:
    """Rates or fluxes with their errors, or whole counts with none.

    ``reference_magnitude`` is that of a flux of 1, and ``extras`` holds Stingray's ``frac_exp``,
    ``bg_counts`` and ``bg_ratio``.
    """

    flux: Array
    error: Array | None
    unit: str | None
    reference_magnitude: float | None = None
    extras: dict[str, Array] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def to_values(points: Photometry) -> Values:
    """Convert magnitudes and logarithms, divide counts by their exposure, and keep all else."""
    if points.as_counts:
        return _whole_counts(points)
    value = points.value
    error = np.sqrt(value) if points.error is None else points.error
    is_limit = points.is_limit
    if points.limits is not None:
        value = np.where(is_limit, points.limits.level, value)
        error = np.where(is_limit, points.limits.error, error)
    values = Values(value, error, points.unit)
    if points.kind == "magnitude":
        reference = float(np.median(value[~is_limit]))
        flux = 10 ** (-0.4 * (value - reference))
        error = np.where(is_limit, np.nan, 0.4 * np.log(10) * flux * error)
        values = Values(flux, error, None, reference)
    elif points.kind == "log10":
        flux = 10**value
        values = Values(flux, np.where(is_limit, np.nan, np.log(10) * flux * error), None)
    elif points.kind == "counts" and (exposure := exposure_of(points)) is not None:
        values = Values(value / exposure, error / exposure, points.rate_unit)
    elif points.kind == "unknown" and _look_like_magnitudes(value[~is_limit], error[~is_limit]):
        note = (
            f"read column {shown(points.columns['flux'])} as fluxes, but its numbers could be "
            "magnitudes: set magnitudes=True (--magnitudes) or magnitudes=False (--no-magnitudes)"
        )
        values = replace(values, notes=(note,))
    if points.limits is not None:
        if points.kind == "raw magnitude":
            raise ReadError(
                "a limit on a magnitude is an upper limit only on the flux. With limits=True "
                "(--limits), leave magnitudes=False (--no-magnitudes) out."
            )
        values = _complete_limits(values, is_limit, points.limits.sigmas)
    return values


def exposure_of(points: Photometry) -> Array | None:
    """Return what each bin's counts are divided by, if that is known."""
    if points.bins is None or points.exposure is None:
        return points.exposure if points.bins is None else points.bins.width
    return np.where(np.isfinite(points.exposure), points.exposure, points.bins.width)


def _look_like_magnitudes(value: Array, error: Array) -> bool:
    low, middle, high = np.percentile(value, [5, 50, 95])
    return bool(7 < middle < 27 and high - low < 4 and np.median(error) < 0.3)


def _complete_limits(values: Values, is_limit: Mask, sigmas: float) -> Values:
    """Give a level and an error to the limits that lack them, and say how."""
    assert values.error is not None
    no_level = is_limit & ~(np.isfinite(values.flux) & (values.flux > 0))
    no_error = is_limit & ~no_level & ~(np.isfinite(values.error) & (values.error > 0))
    # An undetected source is fainter than the threshold, which the faintest detections show.
    faint = ~is_limit & (values.flux <= np.percentile(values.flux[~is_limit], 25))
    noise = float(np.median(values.error[faint]))
    flux = np.where(no_level, sigmas * noise, values.flux)
    error = np.where(no_level | no_error, flux / sigmas, values.error)
    notes = [f"kept {is_limit.sum()} upper limits" if is_limit.any() else "found no upper limits"]
    if no_error.any():
        notes.append(
            f"took {no_error.sum()} limits that have no error to be {sigmas:g}-sigma limits, with "
            f"an error of 1/{sigmas:g} of their value"
        )
    if no_level.any():
        notes.append(
            f"put {no_level.sum()} limits that have no value at {sigmas:g} times the error of "
            f"the faintest detections, {noise:.3g}, and gave them that error"
        )
    return replace(values, flux=flux, error=error, notes=(*values.notes, *notes))


def _whole_counts(points: Photometry) -> Values:
    exposure = exposure_of(points)
    if points.bins is None or exposure is None:
        raise ReadError(
            f"counts need the widths of their bins, and the file's are not sound. Set "
            f"{option('width')} or {option('stop')}."
        )
    share, notes = exposure / points.bins.width, []
    if share.max() > 1 + 1e-3:  # an effective area, or a correction factor, is part of it
        notes.append(f"took frac_exp relative to its largest value, {share.max():.6g}")
        share = share / share.max()
    extras = {} if np.allclose(share, 1, rtol=1e-9) else {"frac_exp": np.minimum(share, 1)}
    if points.background is not None:
        extras |= {"bg_counts": points.background.counts, "bg_ratio": points.background.ratio}
    return Values(points.value, None, "count", extras=extras, notes=tuple(notes))
