"""How much of each bin was exposed: from a column, or from the good time intervals."""

from dataclasses import dataclass, field

import numpy as np

from ...gti import contains, covered, merge
from ...utils import Array, Mask
from ..photometry import Bins
from ..table import Table
from ..time_format import seconds_in
from .layout import numbers_of

#: A bin with less than this share of a well exposed bin's exposure has no reliable rate.
_BARELY = 0.01
#: A bin with at least this share inside the good time intervals counts as whole.
_WHOLE = 0.999


@dataclass(frozen=True)
class Exposure:
    """What counts are divided by, if it is known, and the rows to leave out for want of it."""

    amount: Array | None
    rate_unit: str = "count/s"
    rejected: dict[str, Mask] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def find_exposure(table: Table, seconds: Array, bins: Bins | None, of_counts: bool) -> Exposure:
    """Work out the exposure of the bins at ``seconds``, counted as the table's intervals are."""
    share = numbers_of(table, "fracexp", "frac_exp")
    amount = None if share is None or bins is None else share * bins.width
    unit = "count/s"
    live = table.find("exposure", "livetime")
    if live and live.content == "number" and (of_counts or table.container == "FITS"):
        amount = table.numbers(live) * (seconds_in(live.unit) or 1.0)
        # The exposure that gtexposure adds to a Fermi-LAT aperture light curve is in cm2 s.
        if "cm" in live.unit or table.word("INSTRUME") == "LAT":
            unit = "ph/(cm2 s)"
        if share is None and bins is not None:
            share = amount / bins.width
    rejected, notes = {}, []
    if (known := share if amount is None else amount) is not None and np.any(known > 0):
        rejected["no exposure"] = known <= 0
    if table.gti is not None and len(table.gti):
        inside = _share_inside(table.gti, seconds, bins)
        if not np.any(inside > 0):
            notes.append("ignored the file's good time intervals, which hold none of its bins")
        else:
            rejected["outside the good time intervals"] = inside <= 0
            partly = (inside > 0) & (inside < _WHOLE)
            if of_counts and amount is None and bins is not None and partly.any():
                if table.container != "FITS":  # its counts need not have been screened by them
                    rejected["partly outside the good time intervals"] = partly
                else:
                    share, amount = inside, inside * bins.width
                    notes.append(
                        f"took the exposure of {partly.sum()} bins that are only partly inside "
                        "the good time intervals from those"
                    )
    if share is not None and np.any(share > 0):
        rejected["barely exposed"] = share < _BARELY * np.percentile(share[share > 0], 90)
    return Exposure(amount, unit, rejected, notes)


def _share_inside(gti: Array, seconds: Array, bins: Bins | None) -> Array:
    """Return the share of each bin that lies in an interval; without bins, 1 or 0."""
    gti = merge(gti[:, 0], gti[:, 1])
    if bins is None or not np.all(bins.width > 0):
        return contains(gti, seconds).astype(float)
    centre = seconds + bins.to_centre
    share = covered(gti, centre - bins.width / 2, centre + bins.width / 2) / bins.width
    return np.where(share < 1e-6, 0.0, share)
