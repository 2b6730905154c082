"""The readers' public face: a file in, Stingray light curves out."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Unpack, overload

from astropy.units import Quantity

from ..typing import PathLike, UnitLike
from ..utils import PioranWarning
from .build import Reading, build
from .errors import ReadError, naming, shown
from .identify import Selection, find_layouts, identify, select_curve, select_every_band
from .options import ColumnChoice, ErrorChoice, ReadKeywords, ReadOptions
from .parse import parse
from .photometry import Photometry
from .survey import SurveyLightcurves

if TYPE_CHECKING:
    from stingray import Lightcurve


def read_file(
    path: PathLike, *, band: str | int | None = None, **keywords: Unpack[ReadKeywords]
) -> Reading:
    """Read a file as `read_lightcurve` does, but give an account in place of a warning.

    The parameters and the exceptions are those of `read_lightcurve`.

    Returns
    -------
    Reading
        The light curve, the choices that were made and the rows that were left out.
    """
    path, options = Path(path).expanduser(), ReadOptions(**keywords)
    with naming(path):
        layouts = find_layouts(parse(path), options)
        selection = select_curve(layouts, None if band is None else str(band), options)
        return build(_photometry(selection, options), path)


def _photometry(selection: Selection, options: ReadOptions) -> Photometry:
    everything = identify(selection.layout, options)
    return everything.take(selection.rows, band=selection.band, object_id=selection.object_id)


def read_lightcurve(
    path: PathLike,
    *,
    time: ColumnChoice | None = None,
    flux: ColumnChoice | None = None,
    error: ErrorChoice | None = None,
    band: str | int | None = None,
    time_unit: UnitLike | None = None,
    magnitudes: bool | None = None,
    stop: ColumnChoice | None = None,
    width: ColumnChoice | float | Quantity | None = None,
    object_id: str | int | None = None,
    quality_bitmask: str | int | None = None,
    counts: bool = False,
    limits: bool = False,
    log10: bool | None = None,
) -> "Lightcurve":
    r"""Read a light curve from a mission's, a survey's or one's own file.

    The format is recognised by content: OGIP, Kepler and TESS FITS, Swift-XRT QDP, tables of
    the Fermi Light Curve Repository, Rubin, Gaia, ZTF, ASAS-SN, ATLAS, CRTS, WISE, Swift-UVOT and
    Swift-BAT, ECSV, Parquet, and most text tables. A file may be compressed, and may hold up to
    100 MB or two million lines.

    Parameters
    ----------
    path : str or path-like
        The file.
    time, flux : str or int, optional
        Columns, by name or by index from 0. By default they are found from their names.
    error : str, int, pair of those, or float, optional
        A column; the columns of the two sides, which are averaged; or a float or a header
        keyword, for the same error at every point.
    band : str or int, optional
        The filter, energy band or observing mode, where the file holds several; "all" joins
        the rows of every one.
    time_unit : str or astropy.units.Unit, optional
        The unit of the times where the file gives none: "s", "ks", "min", "h", "d" or "yr", or,
        to give the epoch too, "mjd", "jd" or the like of "jd-2450000".
    magnitudes : bool, optional
        Whether to convert the values from magnitudes to flux relative to their median. By
        default, those are converted that the file calls magnitudes.
    stop : str or int, optional
        The column of the bins' ends; the times are then their starts.
    width : str, int, float or astropy.units.Quantity, optional
        The column of the bins' widths, or one width: a duration such as "100s", or a float in
        the unit of the times.
    object_id : str or int, optional
        The object, where the file holds several; "all" joins them.
    quality_bitmask : str or int, optional
        The quality bits that drop a row; by default any. "none" keeps all flagged rows, and
        Kepler and TESS also have lightkurve's "default" and "hard".
    counts : bool, optional
        Return whole ``counts`` with the empty bins, and ``frac_exp``, ``bg_counts`` and
        ``bg_ratio`` where the file has them.
    limits : bool, optional
        Keep the upper limits, marked in the boolean array ``upper_limit``. The value of each is
        the limit, and its error the noise of that measurement.
    log10 : bool, optional
        Whether the values are base-10 logarithms with errors in dex, to be converted. By default
        they are not, and there is a warning if their name or their numbers suggest it.

    Returns
    -------
    stingray.Lightcurve
        Sorted, with the values in ``countrate`` and ``countrate_err``, and the bins' centres in
        seconds from ``mjdref``, which is 0 if the file has no epoch. ``dt`` holds the bins' widths
        where the file gives them, and otherwise the median spacing. ``read_from`` names the file,
        the band and the column, and ``read_notes`` repeats the warning, for the report.

    Raises
    ------
    ValueError
        If the file is not a readable light curve, or does not settle a column, the band or the
        time unit. The message lists all that is open, with the choices.
    OSError
        If the file cannot be opened.

    Warns
    -----
    PioranWarning
        Once, with the number of rows that were left out for each reason.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "xrt.csv")
    ...     _ = path.write_text("MJD,rate,error\n58000.5,1.2,0.1\n58002.0,1.5,0.1\n")
    ...     lc = read_lightcurve(path)
    >>> lc.mjdref, lc.time.tolist(), lc.countrate.tolist()
    (58000.0, [43200.0, 172800.0], [1.2, 1.5])
    """
    reading = read_file(
        path,
        time=time,
        flux=flux,
        error=error,
        band=band,
        time_unit=time_unit,
        magnitudes=magnitudes,
        stop=stop,
        width=width,
        object_id=object_id,
        quality_bitmask=quality_bitmask,
        counts=counts,
        limits=limits,
        log10=log10,
    )
    if reading.message:
        warnings.warn(reading.message, PioranWarning, stacklevel=2)
    return reading.lightcurve


@overload
def read_lightcurves(
    path: PathLike,
    *,
    by: None = None,
    band: str | int | None = None,
    **keywords: Unpack[ReadKeywords],
) -> dict[str, "Lightcurve"]: ...


@overload
def read_lightcurves(
    path: PathLike,
    *,
    by: ColumnChoice,
    band: str | int | None = None,
    **keywords: Unpack[ReadKeywords],
) -> SurveyLightcurves: ...


def read_lightcurves(
    path: PathLike,
    *,
    by: ColumnChoice | None = None,
    band: str | int | None = None,
    **keywords: Unpack[ReadKeywords],
) -> dict[str, "Lightcurve"] | SurveyLightcurves:
    r"""Read every band of a file, or every object of a survey's long table.

    Parameters
    ----------
    path : str or path-like
        The file.
    by : str or int, optional
        The column of the objects' IDs, in a table with a row for each epoch of each object.
    band : str or int, optional
        Read only this band. With ``by`` it is needed where an object has several.
    **keywords
        Those of `read_lightcurve`, which hold for every band.

    Returns
    -------
    dict of stingray.Lightcurve
        By band, in the file's order. A curve without a band is named after its instrument.
        With ``by``, a mapping from each ID, as an exact string, whose curves are built when they
        are asked for. `fit_many` takes it as it is. See :doc:`/many_sources`.

    Raises
    ------
    ValueError
        As `read_lightcurve` does, and if no band has two usable points.

    Warns
    -----
    PioranWarning
        For each band that has rows left out, or is left out itself for want of usable points.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> rows = "58000,V,1.2,0.1\n58001,B,2.2,0.1\n58002,V,1.5,0.1\n58003,B,2.5,0.1\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "campaign.csv")
    ...     _ = path.write_text("MJD,filter,flux,error\n" + rows)
    ...     curves = read_lightcurves(path)
    >>> {band: lc.countrate.tolist() for band, lc in curves.items()}
    {'V': [1.2, 1.5], 'B': [2.2, 2.5]}
    """
    path, options = Path(path).expanduser(), ReadOptions(**keywords)
    if by is not None:
        return SurveyLightcurves(path, by, None if band is None else str(band), options)
    curves, messages, problems = {}, [], []
    with naming(path):
        layouts = find_layouts(parse(path), options)
        if band is None:
            found = select_every_band(layouts, options)
        else:
            found = [select_curve(layouts, str(band), options)]
        for photometry in [_photometry(selection, options) for selection in found]:
            try:
                reading = build(photometry, path)
            except ReadError as problem:
                problems.append(problem)
                messages.append(f"{path.name}: left out band {shown(photometry.band)}: {problem}")
                continue
            curves[reading.band or reading.lightcurve.instr] = reading.lightcurve
            if reading.message:
                which = f"Band {shown(reading.band)} of " if reading.band else ""
                messages.append(which + reading.message)
        if not curves:
            raise problems[0]
    for message in messages:
        warnings.warn(message, PioranWarning, stacklevel=2)
    return curves
