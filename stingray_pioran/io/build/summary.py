"""The account of how a file was read."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from .rows import count_by_reason

if TYPE_CHECKING:
    from stingray import Lightcurve


@dataclass(frozen=True, eq=False)
class Reading:
    """A light curve, with an account of how its file was read.

    Attributes
    ----------
    lightcurve : stingray.Lightcurve
        What `read_lightcurve` returns.
    path : pathlib.Path
        The file.
    format : str
        The format that was recognised, such as "OGIP FITS".
    columns : mapping
        The names of the "time", "flux" and "error" columns; their indices in a file without a
        header. The error is None where it is the square root of the counts. "width" is a column
        that was taken for the bins' widths because it is called a duration or the like.
    band, object_id : str or None
        The band that was read, if the file names one, and the object, if one was chosen.
    time_unit : str
        What the file's times were, such as "s" or "MJD".
    flux_unit : str or None
        The unit of the light curve's values, if it is known.
    reference_magnitude : float or None
        The magnitude of a flux of 1, if magnitudes were converted.
    has_bin_widths : bool
        Whether ``lightcurve.dt`` comes from the file, and is not just the median spacing.
    left_out : mapping
        The number of the band's rows that were left out, by reason.
    notes : tuple of str
        Choices that the user should know of.
    log10 : bool
        Whether logarithms were converted.
    """

    lightcurve: "Lightcurve"
    path: Path
    format: str
    columns: Mapping[str, str | None]
    band: str | None
    object_id: str | None
    time_unit: str
    flux_unit: str | None
    reference_magnitude: float | None
    has_bin_widths: bool
    left_out: Mapping[str, int]
    notes: tuple[str, ...]
    log10: bool = False

    @property
    def magnitudes(self) -> bool:
        """Whether magnitudes were converted to relative flux."""
        return self.reference_magnitude is not None

    @property
    def source(self) -> str:
        """Which file, band and column were read, for a result to keep."""
        parts = [self.path.name, *[f"object {self.object_id}"] * (self.object_id is not None)]
        parts += [f"band {self.band}"] * (self.band is not None)
        parts.append(f"column {self.columns['flux']}")
        if self.reference_magnitude is not None:
            parts.append(f"as flux relative to magnitude {self.reference_magnitude:.6g}")
        elif self.log10:
            parts.append("converted from log10")
        elif self.flux_unit:
            parts.append(f"in {self.flux_unit}")
        if self.has_bin_widths and "width" in self.columns:
            parts.append(f"bin widths from {self.columns['width']}")
        return ", ".join(parts)

    @property
    def message(self) -> str | None:
        """What was left out and the notes, as `read_lightcurve` warns; None if there is nothing."""
        parts = list(self.notes)
        if dropped := sum(self.left_out.values()):
            total = dropped + len(self.lightcurve.time)
            reasons = count_by_reason(self.left_out)
            parts.insert(0, f"left out {dropped} of {total} rows ({reasons})")
        return f"{self.path.name}: {'; '.join(parts)}." if parts else None
