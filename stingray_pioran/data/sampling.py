"""What can be trusted of a Stingray light curve's ``dt`` and GTIs, which it makes up if it must."""

from typing import NamedTuple

import numpy as np

from ..gti import contains, covered, merge
from ..utils import Array, Mask
from .fields import Fields, Times

#: Spacings that differ by less than this share of the bin are taken to be rounded, not irregular.
_ROUNDING = 1e-3
#: This many equal spacings in a row are a stretch of bins, and no accident of gaps.
_LONG_RUN = 8


class Sampling(NamedTuple):
    """One light curve's bins, in the order given.

    Attributes
    ----------
    dt
        A number, or one for each point.
    is_guessed
        Whether ``dt`` is just the median spacing of irregular times.
    width
        Each point's exposure; NaN if ``dt`` is not one.
    binning
        Whether the widths were "stated" or follow from "even" times; None if they are unknown.
    inside
        Whether each point's centre lies in a GTI.
    partly_outside
        Whether over 1% of the bin of such a point is outside the GTIs.
    may_have_stale_gti
        Whether the one GTI runs from a point's bin to another's, as a default one would.
    other_spacing
        That of a long run of bins which are not ``dt`` apart, although others are; or None.
    """

    dt: Array
    is_guessed: bool
    width: Array
    binning: str | None
    inside: Mask
    partly_outside: Mask
    may_have_stale_gti: bool
    other_spacing: float | None


class _Spacings(NamedTuple):
    """The steps between the sorted times, beside a ``dt`` that is one number."""

    steps: Array
    dt: float
    may_be_guess: bool

    @property
    def adjacent(self) -> float:
        return float(np.mean(np.abs(self.steps - self.dt) < _ROUNDING * self.dt))

    @property
    def overlapping(self) -> float:
        return float(np.mean(self.steps < (1 - _ROUNDING) * self.dt)) if len(self.steps) else 0

    @property
    def is_nonsense(self) -> bool:
        """Recognise a guess that has outlived the sorting or the slicing of its light curve."""
        return self.dt <= 0 or (self.may_be_guess and self.overlapping > 0.3)


def sampling_of(fields: Fields) -> Sampling:
    """Judge a curve's ``dt`` and GTIs by its times."""
    time, dt, gti = fields.time, fields.dt, fields.gti
    known = time[np.isfinite(time)]
    ordered = np.sort(known)
    steps = np.diff(ordered).astype(float)
    spacings = None if dt.ndim else _Spacings(steps, float(dt), fields.dt_may_be_guess)
    if gti is not None and _is_default(known, dt, gti, spacings):
        gti = None
    in_one_gti = np.ones(len(steps), bool)
    if gti is not None:
        in_one_gti = np.diff(np.searchsorted(np.sort(gti[:, 0]), ordered, "right")) == 0

    is_guessed, has_widths, other_spacing = False, True, None
    if spacings is not None and len(steps):
        spacings, is_guessed = _checked(spacings, known, in_one_gti)
        dt, overlapping = np.asarray(spacings.dt), spacings.overlapping
        # Adjacent bins with a few gaps leave no doubt.
        has_widths = not is_guessed or (spacings.adjacent >= 0.75 and overlapping == 0)
        if spacings.may_be_guess and overlapping > 0.05:  # a guess from before a cut
            has_widths = False
        other_spacing = _other_spacing(np.where(in_one_gti, steps, np.nan), spacings.dt)
    width = np.broadcast_to(dt if has_widths else np.nan, time.shape)
    binning = "even" if fields.dt_may_be_guess or is_guessed else "stated"

    # A NaN counts as inside, so that it is reported.
    inside = np.ones(len(time), bool) if gti is None else contains(gti, time) | np.isnan(time)
    partly = np.zeros(len(time), bool) if gti is None else _time_outside(time, width, gti)
    return Sampling(
        dt,
        is_guessed,
        width,
        None if np.isnan(width).any() else binning,
        inside,
        inside & (partly > 0.01 * np.abs(width)),
        gti is not None and _default_ends(time, dt, gti) is not None,
        other_spacing,
    )


def _checked(spacings: _Spacings, time: Times, in_one_gti: Mask) -> tuple[_Spacings, bool]:
    """Say whether ``dt`` is a guess at irregular times, and mend one made from a shuffled order."""
    dt, spacing = spacings.dt, float(np.median(spacings.steps))
    medians = np.array([spacing, np.median(np.diff(time))], float)
    if not (spacings.is_nonsense or np.isclose(dt, medians, rtol=1e-6, atol=0).any()):
        return spacings, False
    gaps = in_one_gti & (np.abs(spacings.steps - spacing) >= _ROUNDING * spacing)
    stated = not spacings.may_be_guess and dt > 0 and spacings.overlapping == 0
    if not (dt != 0 and spacing > 0 and (not gaps.any() or (stated and spacings.adjacent >= 0.5))):
        return spacings, True
    is_right = np.isclose(dt, spacing, rtol=_ROUNDING, atol=0)
    return spacings if is_right else spacings._replace(dt=spacing), False


def _other_spacing(steps: Array, dt: float) -> float | None:
    is_dt = np.abs(steps - dt) < _ROUNDING * dt
    if is_dt.sum() < 3:
        return None
    starts = np.flatnonzero(np.r_[True, ~(np.abs(np.diff(steps)) < _ROUNDING * dt)])
    is_long = np.diff(starts, append=len(steps)) >= _LONG_RUN
    others = steps[starts[is_long & ~is_dt[starts] & (steps[starts] > 0)]]
    return float(others[0]) if len(others) else None


def _default_ends(time: Times, dt: Array, gti: Times) -> Mask | None:
    """Return which points lie half a bin inside the two ends of a single GTI, if both have."""
    if len(gti) != 1 or len(time) == 0:
        return None
    half = np.ravel(dt)[[0, -1]] / 2
    tolerance = 1e-6 * np.abs(half).max() + 4 * np.spacing(float(np.abs(gti).max()))
    matches = np.abs(time - (gti[0] + [half[0], -half[1]])[:, None]) <= tolerance
    return matches if matches.any(axis=1).all() else None


def _is_default(time: Times, dt: Array, gti: Times, spacings: _Spacings | None) -> bool:
    """Recognise the GTI from the first point to the last, which is wrong for unsorted times."""
    if (ends := _default_ends(time, dt, gti)) is None:
        return False
    is_inverted = time[ends[0]].min() > time[ends[1]].max()
    is_nonsense = spacings is not None and spacings.is_nonsense
    return bool((ends[0, 0] and ends[1, -1]) or is_inverted or is_nonsense)


def _time_outside(time: Times, width: Array, gti: Times) -> Array:
    """Return how much of each bin no interval covers, be it at an end or in the middle."""
    if not len(gti):
        return width
    known = time[np.isfinite(time)]
    origin = known[0] if len(known) else 0
    centre, reach = (time - origin).astype(float), np.abs(known - origin).max(initial=0)
    reach = float(reach) + np.abs(width[np.isfinite(width)]).max(initial=0)
    start, stop = np.clip((gti - origin).astype(float), -reach, reach).T  # an end may be infinite
    edges = merge(start, np.maximum(start, stop))
    with np.errstate(invalid="ignore"):
        return width - covered(edges, centre - width / 2, centre + width / 2)
