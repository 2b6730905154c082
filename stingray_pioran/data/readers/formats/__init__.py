"""Light-curve formats: each recognises its tables and says what their columns mean."""

from ..layout import Layout
from ..table import Table
from . import asassn, atlas, crts, fermi_lcr, generic, kepler, ogip, qdp, ztf

#: Tried in order. A new format is a module with a ``recognise`` function, listed here.
FORMATS = (kepler, ogip, qdp, fermi_lcr, ztf, asassn, atlas, crts)


def recognise(table: Table) -> Layout:
    """Return the layout of the first format that knows the table."""
    for module in FORMATS:
        if layout := module.recognise(table):
            return layout
    return generic.recognise(table)
