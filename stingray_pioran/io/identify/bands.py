"""Choosing one band and one object from a file that holds several."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...utils import Mask
from .. import names
from ..errors import ReadError, listing, option, shown
from ..options import ReadOptions
from ..table import Column, Table
from .columns import lookup, value_candidates
from .layout import Layout
from .objects import id_columns, several_objects, with_counts
from .recognition import find_layouts

#: The band or object that stands for every row.
ALL = "all"
_VALUE_OF_BAND = r"((flux|mag|rate|f)_?)?({})(_?(flux|mag|rate))?"


@dataclass(frozen=True)
class Selection:
    """The rows of one light curve, in the table that has them."""

    layout: Layout
    rows: Mask
    band: str | None
    object_id: str | None


def select_curve(layouts: Sequence[Layout], band: str | None, options: ReadOptions) -> Selection:
    """Find one band of one object. What stays open is added to the layout's questions."""
    layout, band = _with_own_columns(_choose_table(layouts, band), band, options)
    object_id = None if options.object_id is None else str(options.object_id).strip()
    if band is not None and object_id is None:
        object_id, band = _object_in_band(layout, band)
    rows = _rows_of_object(layout, object_id)
    layout = _with_column_of(layout, band)
    questions, name = list(layout.questions), layout.table.band
    if layout.bands is not None:
        labels = layout.bands.labels
        present = np.unique(labels[rows]).tolist()
        name = match_band(present, band)
        if name is None and layout.bands is layout.table.blocks:  # which may also be numbered
            name = {str(i): str(block) for i, block in enumerate(dict.fromkeys(labels))}.get(
                band or ""
            )
        if name is not None:
            rows = rows & (labels == name)
        elif band is not None and band.lower() == ALL:
            name = ALL
        else:
            problem = "the file holds several bands"
            if band is not None:
                problem = f"{shown(band)} is not one of the file's bands"
            choices = with_counts(layout.bands, rows)
            questions.append(f"{problem}. Set {option('band')} to one of {choices}.")
    if object_id is None:
        questions += _ask_for_object(layout, rows)
    return Selection(replace(layout, questions=questions), rows, name, object_id)


def select_every_band(layouts: Sequence[Layout], options: ReadOptions) -> list[Selection]:
    """Find every band of one object."""
    if len(layouts) > 1:
        return [select_curve([layout], None, options) for layout in layouts]
    layout = layouts[0]
    bands: Iterable[str | None] = [None]
    if layout.bands is not None:
        object_id = None if options.object_id is None else str(options.object_id).strip()
        rows = _rows_of_object(layout, object_id)
        # A catalogue may give one object another ID in each band.
        if object_id is None and layout.catalogue_ids is None:
            for question in _ask_for_object(layout, rows):
                raise ReadError(question)
        bands = dict.fromkeys(layout.bands.labels[rows].tolist())
    elif options.flux is None and layout.by_band:
        bands = layout.by_band
    elif options.flux is None and not layout.values:
        keys = [column.key for column in value_candidates(layout)]
        found = [re.fullmatch(_VALUE_OF_BAND.format(".+?"), key) for key in keys]
        short = [match[3] for match in found if match]
        if len(keys) > 1:
            unique = all(_value_column(layout.table, name) for name in short)
            bands = short if unique and len(set(short)) == len(keys) else keys
    return [select_curve(layouts, band, options) for band in bands]


def band_in_rows(table: Table, band: str | None, options: ReadOptions) -> tuple[Layout, str | None]:
    """Recognise a long table for one band, without looking at its objects."""
    layout, band = _with_own_columns(
        _choose_table(find_layouts([table], options), band), band, options
    )
    return _with_column_of(layout, band), band


def _with_column_of(layout: Layout, band: str | None) -> Layout:
    """Look for a band in the columns of text, if no column is named as that of the bands."""
    if band is None or layout.bands is not None:
        return layout
    for column in layout.table.columns:
        if column.content == "text" and column.among(band).any():
            return replace(layout, bands=column)
    question = (
        f"the file has no band {shown(band)}, nor a column of bands. Leave "
        f"{option('band')} out; {option('flux')} chooses among {layout.table.choices()}."
    )
    return replace(layout, questions=[question])


def match_band(present: Iterable[str], asked: str | None) -> str | None:
    """Return the band that was asked for, or the only one; None if that is not settled."""
    matches = list(present)
    if asked is not None:
        # Case counts where it can: r and R are different filters. ZTF calls g "zg".
        wanted = asked.strip()
        matches = (
            [name for name in matches if name == wanted]
            or [name for name in matches if name.lower() == wanted.lower()]
            or [n for n in matches if re.sub(r"^z(tf_?)?", "", n.lower()) == wanted.lower()]
        )
    return str(matches[0]) if len(matches) == 1 else None


def _with_own_columns(
    layout: Layout, band: str | None, options: ReadOptions
) -> tuple[Layout, str | None]:
    """Take a band's own columns if it has such.

    Also returns the band if it is still to be looked for among the rows.
    """
    table = layout.table
    if table.band is not None:
        return layout, None
    if layout.by_band:
        flux, parts = lookup(table, options.flux, "flux"), layout.by_band
        owners = [name for name, part in parts.items() if flux in dict(part.values)]
        name = match_band(owners if band is None and owners else parts, band)
        if name is None:
            raise _several_curves(parts)
        return replace(parts[name], table=replace(table, band=name)), None
    is_open = band is not None and layout.bands is None and options.flux is None
    if is_open and (column := _value_column(layout.table, str(band))):
        values = [(column, dict(layout.values).get(column))]
        named = replace(layout.table, band=band)
        return replace(layout, table=named, values=values, default_note=None, flux_unit=None), None
    return layout, band


def _choose_table(layouts: Sequence[Layout], band: str | None) -> Layout:
    if len(layouts) == 1:
        return layouts[0]
    named = {str(layout.table.band): layout for layout in layouts}
    if (name := match_band(named, band)) is None:
        raise _several_curves(named)
    return named[name]


def _several_curves(bands: Iterable[str]) -> ReadError:
    return ReadError(
        f"the file holds several light curves. Set {option('band')} to one of "
        f"{listing(map(shown, bands))}."
    )


def _value_column(table: Table, band: str) -> Column | None:
    """Find a band in a wide table, which has a value column for each."""
    key = names.split_label(band)[0]
    pattern = _VALUE_OF_BAND.format(re.escape(key))
    found = [column for column in table.columns if re.fullmatch(pattern, column.key)]
    return found[0] if table.named and key and len(found) == 1 else None


def _object_in_band(layout: Layout, band: str) -> tuple[str | None, str | None]:
    """Take an object's ID out of a band that is written as "ID" or "ID:band"."""
    if layout.bands is None or not match_band(np.unique(layout.bands.labels), band):
        for object_id, rest in ((band, ""), band.rpartition(":")[::2]):
            if object_id and any(object_id in column.labels for column in id_columns(layout)):
                return object_id, rest or None
    return None, band


def _rows_of_object(layout: Layout, object_id: str | None) -> Mask:
    everything = np.ones(len(layout.table), bool)
    if object_id is None or object_id == ALL:
        return everything
    columns = id_columns(layout)
    for column in columns:
        if (rows := column.labels == object_id).any():
            return rows
    if not columns:
        raise ReadError(f"the file has no column of object IDs. Leave {option('object_id')} out.")
    raise ReadError(
        f"the file has no object {shown(object_id)}. Set {option('object_id')} to one of "
        f"{with_counts(columns[0], everything)}."
    )


def _ask_for_object(layout: Layout, rows: Mask) -> list[str]:
    column = several_objects(layout, rows)
    if column is None:
        return []
    return [
        f"the file holds several objects, by column {shown(column.name)}. Set "
        f"{option('object_id')} to one of {with_counts(column, rows)}, or to 'all' if they are "
        f"one source; read_lightcurves and batch take each on its own with by= (--by)."
    ]
