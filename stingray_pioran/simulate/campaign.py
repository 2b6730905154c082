"""When each instrument observes, and how well."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from astropy import units
from numpy.typing import ArrayLike

from ..data.extraction import usable_points
from ..data.fields import read_fields
from ..gti import merge
from ..utils import (
    Array,
    IntArray,
    Mask,
    PioranWarning,
    quiet_stingray,
    require_choice,
    require_integer,
)

if TYPE_CHECKING:
    from stingray import Lightcurve, StingrayTimeseries

#: The paper's gaps leave at least three quarters of the duration.
_LONGEST_GAPS = 0.25
_MOST_GAPS = 1_000_000


@dataclass(frozen=True)
class Campaign:
    """One instrument's points, in the order given. None stands for what was not given."""

    time: Array
    width: Array | None = None
    error: Array | None = None
    relative_error: Array | None = None
    template_flux: Array | None = None
    paper_noise: bool = False
    mjdref: float | None = None
    frac_exp: Array | None = None
    background: Array | None = None
    detection_limit: Array | None = None

    def select(self, keep: Mask | IntArray) -> Campaign:
        """Return some of the points."""
        arrays = {name: value[keep] for name, value in vars(self).items() if np.ndim(value)}
        return replace(self, **arrays)

    def lightcurve(self, flux: Array, error: Array | None, name: str | None) -> Lightcurve:
        """Return a light curve of rates, or of counts if there are no errors.

        Its ``dt`` is an exposure only if one is known.
        """
        from stingray import Lightcurve

        order = np.argsort(self.time, kind="stable")
        time = self.time[order]
        steps = np.diff(time).astype(float)
        dt: float | Array = np.median(steps) if len(steps) else np.float64(0)
        gti = np.array([[time[0], time[-1]]]) + np.array([-0.5, 0.5]) * (dt or 1)
        if self.width is not None:
            width = self.width[order]
            is_regular = np.ptp(width) == 0 and np.allclose(steps, dt, rtol=1e-6, atol=0)
            dt = float(width[0]) if is_regular else self.width.copy()
            gti = merge(time - width / 2, time + width / 2, slack=1e-3 * width.min())
        with quiet_stingray():
            return Lightcurve(
                self.time.copy(),
                flux,
                err=error,
                input_counts=error is None,
                err_dist="poisson" if error is None else "gauss",
                frac_exp=self.frac_exp if error is None else None,
                bg_counts=self.background,
                bg_ratio=None if self.background is None else np.ones(len(flux)),
                dt=dt,
                gti=gti,
                mjdref=self.mjdref or 0,
                instr=name,
                skip_checks=True,
            )


def plan(
    given: ArrayLike | StingrayTimeseries,
    unit: units.UnitBase,
    is_counted: bool,
    *,
    dt: ArrayLike | None,
    error: ArrayLike | None,
    relative_error: ArrayLike | None,
    flux_attr: str | None,
    background: ArrayLike | None,
    detection_limit: ArrayLike | None,
) -> Campaign:
    """Take the points of a template light curve or of an array of times."""
    from stingray import StingrayTimeseries

    if isinstance(given, StingrayTimeseries):
        points = usable_points(read_fields(given, unit), flux_attr)
        for remark in points.remarks:
            warnings.warn(f"The template light curve: {remark}.", PioranWarning, stacklevel=4)
        campaign = Campaign(
            points.time.astype(np.result_type(float, np.asarray(given.time).dtype)),
            None if np.isnan(points.width).any() else points.width,
            points.error,
            template_flux=points.flux,
            mjdref=getattr(given, "mjdref", None),
        )
        if is_counted and campaign.width is not None and points.flux_attr == "countrate":
            frac_exp = points.live_time / campaign.width
            campaign = replace(campaign, frac_exp=frac_exp, background=points.background)
    else:
        campaign = Campaign(_numbers("times", given, unit))
        if campaign.time.ndim != 1 or not len(campaign.time):
            raise ValueError("times must be a 1-D array of times, or a Lightcurve.")
    size = len(campaign.time)
    if dt is not None:
        campaign = replace(campaign, width=_per_point("dt", dt, size, unit))
    if is_counted and not (error is None and relative_error is None and detection_limit is None):
        raise ValueError("counts have Poisson noise: leave out their errors and detection_limit.")
    if background is not None:
        if not is_counted:
            raise ValueError("background is in counts, so it needs noise=PoissonNoise().")
        campaign = replace(campaign, background=_per_point("background", background, size))
    if detection_limit is not None:
        threshold = _per_point("detection_limit", detection_limit, size)
        campaign = replace(campaign, detection_limit=threshold)
    if error is not None and relative_error is not None:
        raise ValueError("give error or relative_error, not both.")
    if isinstance(error, str):
        require_choice("error", error, ["paper"])
        return replace(campaign, error=None, paper_noise=True)
    if error is not None:
        return replace(campaign, error=_per_point("error", error, size))
    if relative_error is not None:
        relative_error = _per_point("relative_error", relative_error, size)
        return replace(campaign, error=None, relative_error=relative_error)
    return campaign


def thinned(
    campaign: Campaign,
    n_gaps: int | tuple[int, int] | None,
    n_points: int | None,
    rng: np.random.Generator,
) -> Campaign:
    """Cut random gaps, then keep a random subset. The first and the last point always stay."""
    limits = n_gaps if isinstance(n_gaps, tuple | list) else (n_gaps or 0,) * 2
    if len(limits) != 2:
        raise ValueError(f"n_gaps must be a number or (fewest, most), not {n_gaps!r}.")
    low = require_integer("n_gaps", limits[0], 0, _MOST_GAPS)
    count = rng.integers(low, require_integer("n_gaps", limits[1], low, _MOST_GAPS), endpoint=True)
    if not count and n_points is None:
        return campaign
    time = campaign.time - campaign.time.min()
    lengths = rng.uniform(0, _LONGEST_GAPS * time.max() / max(count, 1), count)
    ends = np.sort(rng.uniform(0, time.max() - lengths.sum(), count)) + np.cumsum(lengths)
    keep = np.searchsorted(ends - lengths, time) == np.searchsorted(ends, time)
    if n_points is not None:
        if require_integer("n_points", n_points, 2) > keep.sum():
            raise ValueError(
                f"n_points is {n_points}, but only {keep.sum()} times lie outside the gaps, "
                "which can take a quarter of the duration. Give more times, or lower n_points."
            )
        priority = np.where(keep, rng.uniform(size=len(time)), np.inf)
        priority[[time.argmin(), time.argmax()]] = -1
        keep = np.sort(np.argsort(priority)[:n_points])
    return campaign.select(keep)


def _numbers(name: str, given: ArrayLike, unit: units.UnitBase | None = None) -> Array:
    try:
        if unit is not None and getattr(given, "unit", None) is not None:
            given = units.Quantity(given).to_value(unit)
        values: Array = np.ma.filled(np.ma.array(given, float, copy=True), np.nan)
    except (TypeError, ValueError) as problem:
        raise ValueError(f"{name} cannot be used as numbers ({problem}).") from None
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, with no masked values.")
    return np.asarray(values)


def _per_point(name: str, given: ArrayLike, size: int, unit: units.UnitBase | None = None) -> Array:
    values = _numbers(name, given, unit)
    if values.shape not in ((), (size,)) or np.any(values < 0):
        raise ValueError(
            f"{name} must be one number, or one for each of the {size} times, and not negative."
        )
    return np.full(size, values)
