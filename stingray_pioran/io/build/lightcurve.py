"""The Stingray light curve that the readers return."""

import numpy as np
from astropy.table import Table
from stingray import Lightcurve
from stingray.gti import cross_two_gtis

from ...gti import merge
from ...provenance import Provenance
from ...utils import Array, Mask, quiet_stingray
from .fluxes import Values

#: What a point may have beside its value, and Stingray's own methods would drop.
_OF_A_POINT = ("upper_limit", "frac_exp", "bg_counts", "bg_ratio")


class FileLightcurve(Lightcurve):
    """A `stingray.Lightcurve` that keeps what was read when it is sliced, joined or written.

    Stingray's own class loses the errors of rates in a slice, and everywhere the upper limits,
    exposures and backgrounds.

    Attributes
    ----------
    read_from : str
        The file, the band and the column.
    read_notes : str or None
        What was left out, converted or assumed.
    """

    read_from: str | None = None
    read_notes: str | None = None

    def __getitem__(self, index: int | slice) -> "float | FileLightcurve":
        if not isinstance(index, slice):
            return super().__getitem__(index)
        rows = np.arange(len(self.time))[index]
        if not rows.size or (index.step or 1) < 0:
            raise IndexError("A slice of a light curve must run forwards, and hold a point.")
        part = self.apply_mask(rows)
        part.gti = cross_two_gtis(self.gti, _intervals(part.time, part.dt))
        part.tstart, part.tseg = part.gti[0, 0], np.ptp(part.gti)
        return part

    def join(self, other: Lightcurve, skip_checks: bool = False) -> Lightcurve:
        """Join two curves as Stingray does; those that do not overlap keep all that they have."""
        if other.mjdref != self.mjdref:
            other = other.change_mjdref(self.mjdref)
        if np.intersect1d(self.time, other.time).size:
            self._refuse_to_lose("joined where their times are the same", other)
            return self._with_source(super().join(other, skip_checks), other)
        curves = (self, other)
        time = np.concatenate([curve.time for curve in curves])
        order = np.argsort(time, kind="stable")

        def of_both(name: str, default: float) -> Array:
            parts = [(getattr(curve, name, None), len(curve.time)) for curve in curves]
            filled = [np.broadcast_to(default if p is None else p, n) for p, n in parts]
            return np.concatenate(filled)[order]

        extras = {
            name: of_both(name, default)
            for name, default in zip(_OF_A_POINT, (False, 1.0, 0.0, 1.0), strict=True)
            if any(getattr(curve, name, None) is not None for curve in curves)
        }
        is_limit = extras.pop("upper_limit").astype(bool) if "upper_limit" in extras else None
        if all(curve.input_counts and curve.err_dist == "poisson" for curve in curves):
            values = Values(of_both("counts", 0), None, None, extras=extras)
        else:
            values = Values(
                of_both("countrate", 0), of_both("countrate_err", 0), None, None, extras
            )
        width = None if any(isinstance(c.dt, np.floating) for c in curves) else of_both("dt", 0)
        joined = make_lightcurve(time[order], width, values, self.mjdref, self.instr, is_limit)
        if width is None or not all(curve.mask.all() for curve in curves):
            joined.gti = merge(*np.concatenate([self.gti, other.gti]).astype(float).T)
        return self._with_source(joined, other)

    def rebin(
        self, dt_new: float | None = None, f: float | None = None, method: str = "sum"
    ) -> Lightcurve:
        """Rebin as Stingray does, unless that would give a wrong curve."""
        self._refuse_to_lose("rebinned")
        if np.ndim(self.dt):
            raise ValueError("Stingray cannot rebin a light curve whose bins differ in width.")
        if isinstance(self.dt, np.floating) and not np.allclose(np.diff(self.time), self.dt, 1e-3):
            raise ValueError(
                "Stingray cannot rebin uneven times whose bin widths are unknown. Read the file "
                "with width=, or fit the points as they are."
            )
        return self._with_source(super().rebin(dt_new, f, method))

    def to_astropy_table(self, **kwargs: bool) -> Table:
        """Return the table that ``write`` saves, and `read_lightcurve` reads back whole."""
        table = super().to_astropy_table(**kwargs)
        given, derived = ("counts", "countrate") if self.input_counts else ("countrate", "counts")
        # Stingray's reader would pair the values of one kind with the errors of the other.
        table.remove_columns([name for name in table.colnames if name.startswith(derived)])
        if f"{given}_err" in table.colnames and self.err_dist == "poisson":
            table.remove_column(f"{given}_err")
        for name in (*_OF_A_POINT, "dt"):
            if (values := getattr(self, name, None)) is not None and np.ndim(values):
                table[name] = values
                if name != "upper_limit":  # Stingray's reader looks for these among the keywords
                    table.meta[name] = values
        if isinstance(self.dt, np.floating):  # so that it is not taken for a stated width
            del table.meta["dt"]
        limit_times = self.time[getattr(self, "upper_limit", [])].tolist()
        table.meta["header"] = Provenance(self.read_from, self.read_notes, limit_times).to_header()
        return table

    def _refuse_to_lose(self, how: str, *others: Lightcurve) -> None:
        for curve in (self, *others):
            for name in _OF_A_POINT:
                if np.any(getattr(curve, name, None)):
                    raise ValueError(
                        f"Light curves with {name} cannot be {how}: Stingray would lose it. Fit "
                        "them as they are, or read them without counts=True and limits=True."
                    )

    def _with_source(self, curve: Lightcurve, *others: Lightcurve) -> Lightcurve:
        for name, separator in (("read_from", "; "), ("read_notes", " ")):
            texts = dict.fromkeys(getattr(part, name, None) for part in (self, *others))
            setattr(curve, name, separator.join(filter(None, texts)) or None)
        curve.instr = self.instr
        return curve


def make_lightcurve(
    time: Array,
    width: Array | None,
    values: Values,
    mjdref: float,
    instrument: str,
    upper_limit: Mask | None,
) -> FileLightcurve:
    """Make a light curve of sorted points.

    Its ``dt`` is a plain float or an array if the widths are known. If not it is the median
    spacing as a NumPy scalar, like Stingray's own guess, and that type tells the two apart.
    """
    dt: float | Array
    if width is None:
        dt = np.median(np.diff(time))
    else:
        # Edges that were written as Julian Dates are rounded to 40 microseconds.
        are_equal = np.ptp(width) <= max(1e-6 * width[0], min(1e-4, 1e-4 * width[0]))
        dt = float(np.median(width)) if are_equal else np.array(width)
    is_counts = values.error is None
    with quiet_stingray():
        curve = FileLightcurve(
            time,
            values.flux.astype(np.int64) if is_counts else values.flux,
            err=values.error,
            input_counts=is_counts,
            err_dist="poisson" if is_counts else "gauss",
            dt=dt,
            gti=_intervals(time, dt),
            mjdref=mjdref,
            instr=instrument,
            skip_checks=True,
            **values.extras,
        )
    if upper_limit is not None:
        curve.upper_limit = upper_limit
    return curve


def _intervals(time: Array, dt: float | Array) -> Array:
    """Return the bins themselves, so that a missing row is a gap; without widths, the span."""
    if isinstance(dt, np.floating):
        margin = dt / 2 or 0.5
        return np.array([[time[0] - margin, time[-1] + margin]])
    width = np.broadcast_to(dt, time.shape)
    # Stingray's mask judges an interval's end by the width of the next bin, so allow for that.
    reach = np.maximum(width, np.append(width[1:], 0)) / 2
    return merge(time - width / 2, time + reach, slack=1e-3 * width.min())
