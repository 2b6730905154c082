"""FITS files: the table that holds the light curve, its keywords and its good time intervals."""

import warnings
from io import BytesIO
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...utils import Array
from ..errors import ReadError, first_line
from ..names import is_known
from ..table import Column, Table
from ..time_format import seconds_in

if TYPE_CHECKING:
    from astropy.io import fits

Keywords = dict[str, object]

_BLOCK = 2880
_EQUIVALENT = (("MJDREF", "JDREF", "BJDREF", "DATEREF"), ("TIMEZER", "TIMEOFFS"))
_TRUNCATED = "the FITS file is truncated or damaged"


def parse(content: bytes) -> list[Table]:
    """Read the light-curve extensions of a FITS file."""
    from astropy.io import fits

    # Missions' headers often break the standard in ways that do not touch the data.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            with fits.open(BytesIO(content), lazy_load_hdus=False) as hdus:
                _check_complete(hdus, content)
                tables = [h for h in hdus if isinstance(h, fits.BinTableHDU | fits.TableHDU)]
                return _light_curves(hdus[0].header, tables)
        except ReadError:
            raise
        except Exception as problem:  # astropy raises many types on a damaged header
            raise ReadError(f"{_TRUNCATED}: {first_line(problem)}.") from problem


def _check_complete(hdus: "fits.HDUList", content: bytes) -> None:
    last = hdus[-1]
    end = last.fileinfo()["datLoc"] + last.size
    # astropy passes over an extension whose header is cut short.
    rest = content[-(-end // _BLOCK) * _BLOCK :]
    if end > len(content) or (rest and b"XTENSION".startswith(rest[:8])):
        raise ReadError(f"{_TRUNCATED}. Copy or download it again.")


def _kind(hdu: "fits.BinTableHDU") -> str:
    return f"{hdu.name} {hdu.header.get('HDUCLAS1', '')}".upper()


def _light_curves(primary: "fits.Header", tables: list["fits.BinTableHDU"]) -> list[Table]:
    others = [hdu for hdu in tables if "GTI" not in _kind(hdu)]
    curves = [h for h in others if {"RATE", "LIGHTCURVE"} & set(_kind(h).split())]
    for word, kind in (("EVENT", "an event list; bin it first"), ("SPECTRUM", "a spectrum")):
        if not curves and any(word in _kind(hdu) for hdu in others):
            raise ReadError(f"this is not a light curve but {kind}.")
    curves = curves or [h for h in others if sum(map(is_known, h.columns.names)) > 1] or others
    if not curves:
        raise ReadError("the FITS file holds no table: it is an image, or it is truncated.")
    names = [hdu.name for hdu in curves]
    if len(set(names)) < len(names) or not all(names):
        names = [f"{name or 'TABLE'}{number}" for number, name in enumerate(names, 1)]
    found, gti = [], _good_times(tables)
    for name, hdu in zip(names, curves, strict=True):
        keywords = _inherit(_keywords(primary), _keywords(hdu.header))
        columns = [_column(spec, hdu.data[spec.name], keywords) for spec in hdu.columns]
        band = name if len(curves) > 1 else None
        found.append(Table("FITS", columns, keywords=keywords, gti=gti, band=band))
    return found


def _inherit(primary: Keywords, own: Keywords) -> Keywords:
    """Add the primary header's keywords, unless the table gives the same in another form."""
    for forms in _EQUIVALENT:
        if any(name.startswith(forms) for name in own):
            primary = {name: v for name, v in primary.items() if not name.startswith(forms)}
    return primary | own


def _keywords(header: "fits.Header") -> Keywords:
    from astropy.io.fits import VerifyError

    keywords = {}
    for card in header.cards:
        try:
            keywords[card.keyword.upper()] = card.value
        except VerifyError:
            # Kept as text, so that it stops the reading only if the keyword is needed.
            keywords[card.keyword.upper()] = "unreadable"
    return keywords


def _column(spec: "fits.Column", data: NDArray[np.generic], keywords: Keywords) -> Column:
    unit = (spec.unit or "").strip()
    if data.dtype.kind not in "biuf":
        return Column(spec.name, [str(cell).strip() for cell in data], unit)
    values = np.array(data, dtype=data.dtype.newbyteorder("="))
    values = values[:, 0] if values.shape[1:] == (1,) else values
    missing = None
    if isinstance(spec.null, int):
        missing = values == spec.null * (spec.bscale or 1) + (spec.bzero or 0)
    if values.shape[1:] == (2,) and unit == "d" and keywords.get("JDREF") == 0:
        # astropy writes a Time as the two parts of a Julian Date.
        return Column(spec.name, (values[:, 0] - 2400000.5) + values[:, 1], "MJD")
    return Column(spec.name, values, unit, missing)


def _good_times(tables: list["fits.BinTableHDU"]) -> Array | None:
    """Gather the intervals of every chip, leaving out those of a background region."""
    found = [
        hdu
        for hdu in tables
        if "GTI" in _kind(hdu)
        and "BKG" not in hdu.name
        and {"START", "STOP"} <= {name.upper() for name in hdu.columns.names}
    ]
    intervals = []
    for hdu in [hdu for hdu in found if "SRC" in hdu.name] or found:
        zero = Table("FITS", [], keywords=_keywords(hdu.header)).keyword("TIMEZERO") or 0.0
        unit = seconds_in(str(hdu.header.get("TIMEUNIT", "s"))) or 1.0
        edges = np.column_stack([hdu.data["START"], hdu.data["STOP"]])
        intervals.append(
            edges * (seconds_in(hdu.columns["START"].unit or "") or unit) + zero * unit
        )
    return np.concatenate(intervals).astype(float) if intervals else None
