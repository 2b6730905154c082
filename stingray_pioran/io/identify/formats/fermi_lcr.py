"""Tables of the Fermi-LAT Light Curve Repository."""

import numpy as np

from ...table import Table
from ...time_format import DAY, MJDREF_2001, TimeFormat
from ..layout import Layout, Widths, is_set, pairs
from .generic import find_limits

_CADENCES = (30 * DAY, 7 * DAY, 3 * DAY)


def recognise(table: Table) -> Layout | None:
    """Describe a table of photon or energy fluxes, each from a likelihood fit to one bin."""
    values = pairs(table, *((name, name + "_error") for name in ("photon_flux", "energy_flux")))
    time = table.find("met")
    if not (time and values and table.has("ts")):
        return None
    # The file does not state its cadence, but every step is a multiple of one of the three.
    times = table.numbers(time)
    steps = np.diff(np.unique(times[np.isfinite(times)]))
    fitting = [c for c in _CADENCES if np.allclose(steps / c, np.round(steps / c), 0, 1e-3)]
    return Layout(
        table,
        "Fermi Light Curve Repository",
        "fermi_lat",
        time=time,
        time_format=TimeFormat("s", 1.0, MJDREF_2001),
        values=values,
        widths=Widths(fitting[0]) if fitting else None,
        flagged=is_set(table, "minuit_return_code"),
        limits=find_limits(table),
    )
