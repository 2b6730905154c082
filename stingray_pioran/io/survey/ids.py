"""The identifiers of a long table's objects, which never pass through floats."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...utils import Mask
from ..errors import ReadError, shown
from ..parse.parquet import require_pyarrow
from ..table import Column

if TYPE_CHECKING:
    import pyarrow as pa

_INTEGER = re.compile(r"0|-?[1-9]\d{0,19}", re.ASCII)
#: How a spreadsheet or a table of floats writes a long integer, whose last digits are gone.
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+?[1-9]\d")


class Ids(NamedTuple):
    """Which object each row belongs to.

    Attributes
    ----------
    values
        The distinct IDs in their own type, in the order of their first rows.
    codes
        Each row's index in ``values``, or -1 if its ID is missing.
    """

    values: NDArray[Any]
    codes: NDArray[np.signedinteger[Any]]


def ids_of_column(column: Column) -> Ids:
    """Encode a column that is in memory."""
    if column.shape:
        raise ReadError(f"column {shown(column.name)} holds several values in each row, not an ID.")
    cells = column.labels if column.is_text else column.values
    rows = np.arange(len(cells)) if column.missing is None else np.flatnonzero(~column.missing)
    values, first, inverse = np.unique(cells[rows], return_index=True, return_inverse=True)
    order, codes = np.argsort(first), np.full(len(cells), -1)
    codes[rows] = np.argsort(order)[inverse]
    return _without_blanks(values[order].astype(values.dtype.newbyteorder("=")), codes)


def ids_of_arrow(cells: pa.Array | pa.ChunkedArray) -> Ids:
    """Encode a column of Arrow's, by its hash table, which is far quicker than a sort."""
    pyarrow = require_pyarrow()
    if pyarrow.types.is_dictionary(cells.type):  # whose order need not be that of the rows
        cells = cells.cast(cells.type.value_type)
    is_number = pyarrow.types.is_integer(cells.type) or pyarrow.types.is_floating(cells.type)
    if not is_number:
        cells = cells.cast(pyarrow.large_string())
    if isinstance(cells, pyarrow.ChunkedArray):
        cells = cells.combine_chunks()
    encoded = cells.dictionary_encode()
    values = encoded.dictionary.to_numpy(zero_copy_only=False)
    codes = encoded.indices.fill_null(-1).to_numpy()
    return _without_blanks(values if is_number else values.astype(str), codes)


def _without_blanks(values: NDArray[Any], codes: NDArray[np.signedinteger[Any]]) -> Ids:
    blank = np.strings.strip(values) == "" if values.dtype.kind == "U" else values != values
    if not blank.any():
        return Ids(values, codes)
    recoded = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1)
    return Ids(values[~blank], recoded[codes])


def typed(texts: NDArray[np.str_]) -> NDArray[Any]:
    """Make integers of the IDs of a text table, if that changes none of them: 007 stays text."""
    if not all(map(_INTEGER.fullmatch, texts.tolist())):
        return texts
    numbers = [int(text) for text in texts.tolist()]
    for dtype in (np.int64, np.uint64):
        if np.iinfo(dtype).min <= min(numbers) and max(numbers) <= np.iinfo(dtype).max:
            return np.array(numbers, dtype)
    return texts


def refuse_rounded(values: NDArray[Any], name: str) -> None:
    """Refuse long integers that were stored as floats, since neighbours may have become one."""
    rounded = []
    if values.dtype.kind == "f":
        rounded = values[np.abs(values) >= 2.0 ** (np.finfo(values.dtype).nmant + 1)].tolist()
    elif values.dtype.kind == "U":
        rounded = list(filter(_ROUNDED.fullmatch, values.tolist()))
    if rounded:
        raise ReadError(
            f"the IDs in column {shown(name)} are floats, such as {rounded[0]}, which cannot hold "
            "all their digits, so objects may have been merged. Write the table again from its "
            "source, with the IDs as integers or text."
        )


def rows_by_object(ids: Ids, wanted: Mask | None) -> tuple[NDArray[Any], list[int]]:
    """Return the wanted rows, object by object, and where each object's rows start among them."""
    has_id = ids.codes >= 0
    rows = np.flatnonzero(has_id if wanted is None else has_id & wanted)
    codes = ids.codes[rows]
    if np.any(codes[1:] < codes[:-1]):
        # NumPy's stable sort is a radix sort for 16 bits, and several times as fast.
        order = np.argsort(codes.astype(np.uint16), kind="stable")
        if len(ids.values) > 2**16:
            order = order[np.argsort((codes[order] >> 16).astype(np.uint16), kind="stable")]
        rows = rows[order]
    return rows, [0, *np.cumsum(np.bincount(codes, minlength=len(ids.values))).tolist()]
