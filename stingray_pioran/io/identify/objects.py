"""Telling the objects of a table apart."""

import re

import numpy as np

from ...utils import Mask
from ..errors import listing, shown
from ..table import Column, Table
from .layout import Layout

_OBJECT = re.compile(r"(dia_?)?(object|obj|target|star|asas_sn|ztf|gaia)_?(id|name)?|oid")
# These may also number the rows, or say where each measurement came from.
_LIKE_AN_OBJECT = re.compile(
    r"(source|src)_?(id|name)?|(lc|light_?curve|qso|quasar|agn|cat|db|u|unique)_?(id|name)"
    r"|name|id|ident|identifier|designation"
)
_SAME_OBJECT_DEGREES = 5 / 3600


def id_columns(layout: Layout) -> list[Column]:
    """Return the columns that may name an object, the likeliest first."""
    found = [layout.catalogue_ids] if layout.catalogue_ids else []
    for pattern in (_OBJECT, _LIKE_AN_OBJECT):
        found += [c for c in layout.table.columns if pattern.fullmatch(c.key) and c not in found]
    return [column for column in found if not column.shape]


def several_objects(layout: Layout, rows: Mask) -> Column | None:
    """Return the column that shows these rows to be of more than one object."""
    for column in id_columns(layout):
        names, counts = np.unique(column.labels[rows], return_counts=True)
        counts = counts[names != ""]
        if len(counts) < 2:
            continue
        if column is layout.catalogue_ids:
            if not _at_one_place(layout.table, column, rows):
                return column
        elif _OBJECT.fullmatch(column.key) or np.sum(counts > 1) > 1:
            return column
    return None


def with_counts(column: Column, rows: Mask) -> str:
    """List the labels of some rows for a message."""
    names, counts = np.unique(column.labels[rows], return_counts=True)
    return listing(f"{shown(name)} ({n} rows)" for name, n in zip(names, counts, strict=True))


def _at_one_place(table: Table, ids: Column, rows: Mask) -> bool:
    """Say whether a cone search has caught only one source."""
    ra, dec = table.find("ra"), table.find("dec")
    if not (ra and dec):
        return False
    direction = np.exp(1j * np.radians(table.numbers(ra)))
    latitude = table.numbers(dec)
    located = rows & np.isfinite(direction) & np.isfinite(latitude)
    if not located.any():
        return False
    east = np.degrees(np.angle(direction * direction[located][0].conjugate()))
    east *= np.cos(np.radians(latitude))
    groups = (located & (ids.labels == name) for name in np.unique(ids.labels[located]))
    places = (np.median(east[own]) + 1j * np.median(latitude[own]) for own in groups)
    first = next(places)
    return all(abs(place - first) < _SAME_OBJECT_DEGREES for place in places)
