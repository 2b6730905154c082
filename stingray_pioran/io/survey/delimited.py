"""A long table as plain CSV, with its header on the first line.

The parser of free text would take the ID ``#1`` for a comment, and is too slow for millions of
rows. It still reads whatever is not plain, and explains what is damaged.
"""

import csv
import gzip
import io
from importlib.util import find_spec
from pathlib import Path

from ..identify.columns import matching
from ..options import ColumnChoice
from ..parse.header import COMMENT_SIGNS
from ..parse.parquet import from_arrow
from ..parse.text import LONGEST_LINE
from ..table import Column, Table
from ..text_numbers import is_number
from .ids import ids_of_arrow, ids_of_column
from .pieces import Piece


def read_delimited(path: Path, by: ColumnChoice, is_gzip: bool) -> tuple[Piece, str] | None:
    """Return the table and the name of its column of IDs; None if the file is not plain CSV."""
    with gzip.open(path) if is_gzip else path.open("rb") as stream:
        try:
            start = [stream.readline(LONGEST_LINE).decode("utf-8-sig") for _ in range(2)]
            if (header := _header(start, by)) is None:
                return None
            names, delimiter, index = header
            stream.seek(0)
            read = _with_arrow if find_spec("pyarrow") else _with_python
            return read(stream, names, delimiter, index), names[index]
        except (ValueError, EOFError, OSError, csv.Error):
            return None


def _header(lines: list[str], by: ColumnChoice) -> tuple[list[str], str, int] | None:
    if lines[0].startswith(COMMENT_SIGNS):
        return None
    for delimiter in ",\t;":
        names, first_row = (next(csv.reader([line], delimiter=delimiter), []) for line in lines)
        # Cells that are padded, and a row of units, need the parser of free text.
        is_plain = all(name == name.strip() and not is_number(name) for name in names)
        if is_plain and len({*names}) == len(first_row) and any(map(is_number, first_row)):
            found = matching(Table("text", [Column(name, []) for name in names]), by)
            return (names, delimiter, names.index(found[0].name)) if len(found) == 1 else None
    return None


def _with_arrow(stream: io.BufferedIOBase, names: list[str], delimiter: str, index: int) -> Piece:
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    rows = arrow_csv.read_csv(
        stream,
        arrow_csv.ReadOptions(use_threads=False),
        arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
        arrow_csv.ConvertOptions(column_types={names[index]: pa.string()}),
    )
    return Piece(from_arrow(rows, "text"), ids_of_arrow(rows.column(index)))


def _with_python(stream: io.BufferedIOBase, names: list[str], delimiter: str, index: int) -> Piece:
    with io.TextIOWrapper(stream, "utf-8-sig", newline="") as text:  # type: ignore[type-var]
        _, *rows = filter(None, csv.reader(text, delimiter=delimiter))
    cells = list(zip(*rows, strict=True))
    columns = [Column(n, [c.strip() for c in part]) for n, part in zip(names, cells, strict=True)]
    return Piece(Table("text", columns), ids_of_column(Column(names[index], list(cells[index]))))
