"""Parquet files, and other tables of Apache Arrow."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..errors import ReadError, first_line
from ..table import Column, Table

if TYPE_CHECKING:
    import pyarrow as pa

_UNIX_EPOCH_MJD = 40587


def require_pyarrow() -> ModuleType:
    """Return pyarrow, with its ``parquet`` module loaded."""
    try:
        import pyarrow.parquet
    except ImportError:
        raise ReadError(
            "reading Parquet needs pyarrow: pip install 'stingray-pioran[parquet]'."
        ) from None
    return pyarrow


@contextmanager
def reading_parquet() -> Iterator[None]:
    """Turn Arrow's complaints about a file into ours."""
    try:
        yield
    except (require_pyarrow().ArrowException, OSError, StopIteration) as problem:
        raise ReadError(
            f"the Parquet file is truncated or damaged: {first_line(problem)}."
        ) from problem


def parse(content: bytes) -> list[Table]:
    """Read a whole Parquet file."""
    pyarrow = require_pyarrow()
    with reading_parquet():
        table = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content)).read(use_threads=False)
    return [from_arrow(table)]


def from_arrow(table: "pa.Table | pa.RecordBatch", container: str = "Parquet") -> Table:
    """Convert Arrow's columns to NumPy's, with the units and keywords that astropy stores."""
    units, keywords = _astropy_header(table.schema.metadata or {})
    columns = []
    for field, cells in zip(table.schema, table.columns, strict=True):
        unit = (field.metadata or {}).get(b"unit", b"").decode() or units.get(field.name, "")
        # Pandas stores a row index under such a name.
        name = "" if re.fullmatch(r"__index_level_\d+__", field.name) else field.name
        if (column := _column(name, cells, unit)) is not None:
            columns.append(column)
    if not columns or (len(columns) < table.num_columns and _holds_lists_of_times(table)):
        raise ReadError(
            "the table holds a list of epochs in each cell. Write it with a row for each epoch, "
            "as DataFrame.explode of pandas does."
        )
    return Table(container, columns, keywords=keywords)


def _holds_lists_of_times(table: "pa.Table | pa.RecordBatch") -> bool:
    nested = [field for field in table.schema if require_pyarrow().types.is_nested(field.type)]
    return any(re.search(r"(?i)time|jd", f"{field.name} {field.type}") for field in nested)


def _astropy_header(metadata: dict[bytes, bytes]) -> tuple[dict[str, str], dict[str, object]]:
    if b"table_meta_yaml" not in metadata:
        return {}, {}
    from astropy.table.meta import get_header_from_yaml

    header = get_header_from_yaml(metadata[b"table_meta_yaml"].decode().split("\n"))
    units = {column["name"]: str(column.get("unit", "")) for column in header["datatype"]}
    return units, {str(name).upper(): value for name, value in header.get("meta", {}).items()}


def _column(name: str, cells: "pa.Array | pa.ChunkedArray", unit: str) -> Column | None:
    pyarrow = require_pyarrow()
    types = pyarrow.types
    if isinstance(cells, pyarrow.ChunkedArray):
        cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
    if types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if types.is_nested(cells.type):
        return None
    if types.is_timestamp(cells.type) or types.is_date(cells.type):
        moments = cells.to_numpy(zero_copy_only=False).astype("datetime64[us]")
        days = (moments - np.datetime64(0, "us")) / np.timedelta64(1, "D")
        return Column(name, days + _UNIX_EPOCH_MJD, "MJD")
    if types.is_floating(cells.type):
        return Column(name, cells.to_numpy(zero_copy_only=False), unit)
    if types.is_integer(cells.type) or types.is_boolean(cells.type):
        missing = cells.is_null().to_numpy(zero_copy_only=False) if cells.null_count else None
        if missing is not None:
            cells = cells.fill_null(pyarrow.scalar(0).cast(cells.type))
        return Column(name, cells.to_numpy(zero_copy_only=False), unit, missing)
    # Text repeats in a long table, so each distinct string is converted once.
    encoded = cells.cast(pyarrow.large_string()).fill_null("").dictionary_encode()
    words = np.array([word.strip() for word in encoded.dictionary.to_pylist()], dtype=str)
    return Column(name, words[encoded.indices.to_numpy()], unit)
