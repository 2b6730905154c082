"""Gaia epoch photometry, with a row for each band or with columns for each."""

import numpy as np

from ...table import Table
from ...time_format import DAY, JD_ZERO, TimeFormat
from ..layout import Layout, any_set, pairs

#: The Gaia DR3 data model counts the times of epoch_photometry from this Barycentric Julian Date.
_TIME_FORMAT = TimeFormat("BJD-2455197.5", DAY, 2455197.5 + JD_ZERO, is_date=True)
_REJECTED = ("rejected_by_photometry", "rejected_by_variability")
#: The time and the flux of each band, in the wide layout.
_WIDE = {
    "G": ("g_transit_time", "g_transit_flux"),
    "BP": ("bp_obs_time", "bp_flux"),
    "RP": ("rp_obs_time", "rp_flux"),
}


def recognise(table: Table) -> Layout | None:
    """Describe a table of fluxes in electrons a second, without the epochs that Gaia rejects."""
    if table.find("transit_id", *_REJECTED) and (layout := _band(table, "time", "flux")):
        return layout
    found = {
        band: _band(table, *keys, f"variability_flag_{band.lower()}_reject")
        for band, keys in _WIDE.items()
    }
    by_band = {band: layout for band, layout in found.items() if layout}
    return Layout(table, "Gaia", "gaia", by_band=by_band) if by_band else None


def _band(table: Table, time_key: str, flux_key: str, *flags: str) -> Layout | None:
    time, values = table.find(time_key), pairs(table, (flux_key, f"{flux_key}_error"))
    if not (time and values):
        return None
    is_converted = np.mean(table.numbers(time) > 15_000) > 0.5  # to a full date, by a user
    return Layout(
        table,
        "Gaia",
        "gaia",
        time=time,
        time_format=None if is_converted else _TIME_FORMAT,
        values=values,
        flagged=any_set(table, *_REJECTED, *flags),
        flux_unit="electron/s",
    )
