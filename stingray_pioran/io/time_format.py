"""What the numbers of a time column mean: their unit and their epoch."""

import re
from dataclasses import dataclass

import numpy as np

from ..utils import Array
from .errors import ReadError, option

DAY = 86400.0
#: The epoch of Fermi's and Swift's mission elapsed time: 2001-01-01 00:00 UTC, as an MJD in TT.
MJDREF_2001 = 51910 + 64.184 / DAY
JD_ZERO = -2400000.5
_UNITS = {
    "ms": 1e-3,
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "met"), 1.0),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
    **dict.fromkeys(("ks", "ksec"), 1e3),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), DAY),
    **dict.fromkeys(("yr", "year", "years"), 365.25 * DAY),
}
#: The MJD at which each count of days is zero. TJD and RJD each have several meanings.
_DAY_COUNTS = {
    r"[hb]?mjd|m[hb]jd|modified julian": 0.0,
    r"btjd": 2457000 + JD_ZERO,
    r"bkjd": 2454833 + JD_ZERO,
    r"[hb]?jd|julian": JD_ZERO,
    r"[tr]jd": None,
}
UNIT_CHOICES = "s, ks, min, h, d, yr, or for dates mjd, jd, btjd, bkjd or the like of jd-2450000"


@dataclass(frozen=True)
class TimeFormat:
    """A time of ``x`` in the file is ``x * seconds + zero`` seconds after the MJD ``epoch``."""

    name: str
    seconds: float
    epoch: float | None = None
    zero: float = 0.0
    #: A count of days, whose own origin would be a needlessly remote ``mjdref``.
    is_date: bool = False

    def to_seconds(self, values: Array) -> tuple[Array, float]:
        """Return the times in seconds, and the MJD that they count from."""
        if self.epoch is None or not self.is_date:
            return values * self.seconds + self.zero, self.epoch or 0.0
        mjdref = float(np.floor(values.min() + self.epoch))
        return (values - (mjdref - self.epoch)) * DAY + self.zero, mjdref


def seconds_in(unit: str) -> float | None:
    """Return the length of a unit of time, or None if it is not one."""
    unit = unit.strip()
    return 1e6 if unit == "Ms" else _UNITS.get(unit.lower())


def named_format(label: str) -> TimeFormat | None:
    """Read a format from words such as "days", "Time (MJD)" or "HJD-2450000"."""
    text = label.lower().replace("_", " ")
    for pattern, epoch in _DAY_COUNTS.items():
        match = re.search(
            rf"(?<![a-z])(?:obs|t|time)??({pattern})(?:obs|mid|cent[er]+)?(?![a-z])", text
        )
        if not match:
            continue
        name = match[1].upper().replace("MODIFIED JULIAN", "MJD").replace("JULIAN", "JD")
        offset = re.search(
            r"(-\s*|\s|\+\s*|^)(\d[\d,]{3,}\.?\d*(?:e\d)?|2\.\d+e6)", text[match.end() :]
        )
        if offset and epoch is not None and name not in ("BTJD", "BKJD"):
            days = float(offset[2].replace(",", ""))
            epoch, name = epoch + days, f"{name}-{days:.12g}"
        # "seconds since MJD 55000" gives an epoch, but does not count days.
        since = re.search(r"([a-z]+)\W+(since|from|after)\b", text[: match.start()])
        if since and (seconds := seconds_in(since[1])) and seconds != DAY:
            return TimeFormat("s" if seconds == 1 else since[1], seconds, epoch if offset else None)
        return TimeFormat(name, DAY, epoch, is_date=True)
    words = re.findall(r"[A-Za-z]+", label)
    # "min" beside another word, as in TIME_MIN, is more often a minimum than a minute.
    if len(words) > 1:
        words = [word for word in words if word.lower() != "min"]
    for word in words:
        if seconds := seconds_in(word):
            return TimeFormat("s" if seconds == 1 else "d" if seconds == DAY else word, seconds)
    return None


def check_dates(time_format: TimeFormat, values: Array) -> tuple[TimeFormat, list[str]]:
    """Keep a mislabelled count of days, such as a shortened JD, from giving a false epoch."""
    middle = float(np.median(values))
    # Some monitors write MJDs under a header that has their mission's MJDREF.
    if (
        not time_format.is_date
        and time_format.seconds == DAY
        and min(middle, time_format.epoch or 0) > 40_000
    ):
        note = f"read times near {middle:.6g} days as MJDs, since adding MJDREF gives no real date"
        return TimeFormat("MJD", DAY, 0.0, is_date=True), [note]
    if not time_format.is_date or time_format.name == "date":
        return time_format, []
    if time_format.epoch is not None:
        mjd = middle + time_format.epoch + time_format.zero / DAY
        if 10_000 < mjd < 90_000:
            return time_format, []
        if mjd > 1e7:
            raise ReadError(
                f"times near {middle:.6g} cannot be {time_format.name}. Name the column with "
                f"{option('time')} and set {option('time_unit')} to {UNIT_CHOICES}."
            )
    note = (
        f"times near {middle:.6g} called {time_format.name} have no clear epoch and were read "
        f"as plain days; to give one, set {option('time_unit')} to the like of jd-2450000"
    )
    return TimeFormat("d", DAY, zero=time_format.zero), [note]
