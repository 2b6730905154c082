"""A Parquet file of any length, cut wherever no object has rows on both sides."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...utils import IntArray
from ..errors import ReadError
from ..identify.columns import lookup
from ..options import ColumnChoice
from ..parse.parquet import from_arrow, reading_parquet, require_pyarrow
from .ids import ids_of_arrow
from .pieces import Piece

if TYPE_CHECKING:
    import pyarrow as pa

#: A piece has about this many cells, unless its objects are interleaved over more.
PIECE_CELLS = 1_000_000
_BUFFER_BYTES = 2**20


class ParquetPieces:
    """The `Pieces` of a Parquet file. Opening it reads the IDs alone."""

    def __init__(self, path: Path, by: ColumnChoice) -> None:
        with reading_parquet():
            # By default Arrow holds whole column chunks, or all that it will be asked for.
            self._file = require_pyarrow().parquet.ParquetFile(
                path, buffer_size=_BUFFER_BYTES, pre_buffer=False
            )
            schema, metadata = self._file.schema_arrow, self._file.metadata
            column = lookup(from_arrow(schema.empty_table()), by, "by")
            assert column is not None
            self.by, self._size = column.name, max(1, PIECE_CELLS // len(schema))
            first, last = self._find_objects()
        sizes = (metadata.row_group(k).num_rows for k in range(metadata.num_row_groups))
        self._group_starts = [0, *accumulate(sizes)]
        self.first_objects: Sequence[int] = _cuts(first, last, self._size)
        self._starts = [0, *first[list(self.first_objects[1:])].tolist(), metadata.num_rows]
        self._batches: Iterator[pa.RecordBatch] = iter(())
        #: The rows that were decoded and not yet used, and the place of the first in the file.
        self._ahead: list[pa.RecordBatch] = []
        self._position = -1

    def read(self, index: int) -> Piece:
        """Return one piece. In their order, each row is decoded once."""
        start, stop = self._starts[index : index + 2]
        with reading_parquet():
            rows = require_pyarrow().Table.from_batches(
                self._batches_between(start, stop), self._file.schema_arrow
            )
            return Piece(from_arrow(rows), ids_of_arrow(rows[self.by]))

    def _find_objects(self) -> tuple[IntArray, IntArray]:
        """Set the IDs, and return the first and the last row of each."""
        found, offset, self.n_without_id = [], 0, 0
        for batch in self._file.iter_batches(self._size, columns=[self.by], use_threads=False):
            values, codes = ids_of_arrow(batch[self.by])
            self.n_without_id += int(np.count_nonzero(codes < 0))
            starts = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1]])
            stops = np.append(starts[1:], len(codes)) - 1
            spans = _spans(codes[starts], offset + starts, offset + stops, len(values))
            found.append((values, *spans))
            offset += len(codes)
        if not found:
            raise ReadError("the table has no rows.")
        values, first, last = map(np.concatenate, zip(*found, strict=True))
        distinct, codes = np.unique(values, return_inverse=True)
        first, last = _spans(codes, first, last, len(distinct))
        order = np.argsort(first)
        self.ids = distinct[order]
        return first[order], last[order]

    def _batches_between(self, start: int, stop: int) -> list[pa.RecordBatch]:
        group = bisect_right(self._group_starts, start) - 1
        position, self._position = self._position, -1  # after an error, start afresh
        if not self._group_starts[group] <= position <= start:
            groups = range(group, len(self._group_starts) - 1)
            self._batches = self._file.iter_batches(self._size, list(groups), use_threads=False)
            self._ahead, position = [], self._group_starts[group]
        wanted = []
        while position < stop:
            batch = self._ahead.pop() if self._ahead else next(self._batches)
            if position + len(batch) > stop:
                self._ahead.append(batch.slice(stop - position))
                batch = batch.slice(0, stop - position)
            if position + len(batch) > start:
                wanted.append(batch.slice(max(0, start - position)))
            position += len(batch)
        self._position = position
        return wanted


def _spans(
    codes: IntArray, starts: IntArray, stops: IntArray, n_codes: int
) -> tuple[IntArray, IntArray]:
    """Return the least start and the greatest stop of each code, but -1."""
    first, last = np.full(n_codes + 1, np.iinfo(np.int64).max), np.full(n_codes + 1, -1)
    np.minimum.at(first, codes, starts)
    np.maximum.at(last, codes, stops)
    return first[:-1], last[:-1]


def _cuts(first: IntArray, last: IntArray, size: int) -> list[int]:
    """Return the objects that start pieces of at least ``size`` rows.

    The last piece is no shorter, since a few rows could mislead the rules that look at a column.
    """
    free = 1 + np.flatnonzero(np.maximum.accumulate(last)[:-1] < first[1:])
    free = free[first[free] <= last.max(initial=0) + 1 - size]
    rows, cuts = first[free], [0]
    while len(free) and (at := np.searchsorted(rows, first[cuts[-1]] + size)) < len(free):
        cuts.append(int(free[at]))
    return cuts
