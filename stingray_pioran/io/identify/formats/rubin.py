"""Tables of the Vera C. Rubin Observatory: ForcedSource, ForcedSourceOnDiaObject and DiaSource."""

from ...table import Table
from ...time_format import DAY, TimeFormat
from ..layout import Layout, any_set, pairs

# The names are those of Rubin's Science Data Model schemas, in lower case.
_TIMES = ("expmidptmjd", "midpointmjdtai", "midpointtai")
_BAD_PIXELS = ("bad", "nodata", "saturatedcenter", "crcenter", "suspectcenter")
_DIFFERENCES = "read psfFlux, which in this table is the change from a template, not a total flux"


def recognise(table: Table) -> Layout | None:
    """Describe a table of PSF fluxes in nanojansky, each of which has its own failure flag."""
    fluxes = ("scienceflux", "psfflux", "psfdiffflux")
    values = pairs(table, *((name, name + "err") for name in fluxes))
    time = table.find(*_TIMES)
    if not (values and (time or table.find("psfflux_flag", "diaobjectid"))):
        return None
    is_difference = table.has("diasourceid") and values[0][0].key == "psfflux"
    return Layout(
        table,
        "Rubin",
        "rubin",
        time=time,
        time_format=TimeFormat("MJD", DAY, 0.0, is_date=True) if time else None,
        values=values,
        flagged=any_set(table, "invalidpsfflag", *(f"pixelflags_{name}" for name in _BAD_PIXELS)),
        default_note=_DIFFERENCES if is_difference else None,
        flux_unit="nJy",
    )
