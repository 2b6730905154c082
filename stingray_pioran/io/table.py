"""A file's columns as they stand, before any is given a meaning."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..utils import Array, Mask
from . import dates, text_numbers
from .errors import ReadError, listing, shown
from .names import split_label


@dataclass(frozen=True, eq=False)
class Column:
    """A label and its cells: a list of text, or an array in the file's own type.

    An array is 2-D if it has an element for each energy band. Integers stay integers, so that
    identifiers are exact; ``missing`` marks their empty cells.
    """

    name: str
    cells: NDArray[Any] | list[str]
    stated_unit: str = ""
    missing: Mask | None = None

    @property
    def is_text(self) -> bool:
        """Whether the cells are strings, be they of digits."""
        return isinstance(self.cells, list) or self.cells.dtype.kind not in "biuf"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one cell."""
        return () if isinstance(self.cells, list) else self.cells.shape[1:]

    @cached_property
    def key(self) -> str:
        """The name in lower case, without its unit."""
        return split_label(self.name)[0]

    @cached_property
    def unit(self) -> str:
        """The unit that the file gives, in a place of its own or in the name."""
        return self.stated_unit or split_label(self.name)[1]

    @cached_property
    def content(self) -> str:
        """What most cells hold: "number", "date", "text" or "nothing"."""
        if not self.is_text:
            return "number"
        sample = list(islice((c for c in self.cells if not text_numbers.is_placeholder(c)), 50))
        if not sample:
            return "nothing"
        for content, test in (("number", text_numbers.is_number), ("date", dates.is_date)):
            if 2 * sum(map(test, sample)) >= len(sample):
                return content
        return "text"

    @cached_property
    def values(self) -> NDArray[Any]:
        """The cells as an array, without any conversion."""
        return np.array(self.cells, dtype=str) if isinstance(self.cells, list) else self.cells

    @cached_property
    def labels(self) -> NDArray[np.str_]:
        """The cells as exact text."""
        if isinstance(self.cells, list):
            return np.array([cell.replace("\xa0", " ") for cell in self.cells], dtype=str)
        labels = self.values.astype(str, copy=False)
        if self.values.dtype.kind == "f":
            labels = np.array([label.removesuffix(".0") for label in labels], dtype=str)
        return labels if self.missing is None else np.where(self.missing, "", labels)

    def among(self, *words: str) -> Mask:
        """Mark the cells that are one of these words, in any letter case."""
        spellings = {case(word) for word in words for case in (str.lower, str.upper, str.title)}
        return np.isin(self.labels, list(spellings))

    def signed(self, signs: str) -> Mask:
        """Mark the numbers that are written after one of these signs, as limits are."""
        if not self.is_text:
            return np.zeros(len(self.cells), bool)
        return np.isin(self.labels.astype("U1"), list(signs)) & ~self.among("<na>")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length, with what the file says around them.

    Attributes
    ----------
    container
        The syntax that the file is written in, such as "FITS" or "text".
    named
        False if the names are only positions, for want of a header.
    keywords
        Header keywords, in upper case.
    comments
        The lines above the data.
    lines
        The line of the file on which each row stands.
    gti
        Good time intervals, in seconds from the file's epoch.
    band
        The name of the table, if the file holds a table for each band.
    blocks
        The block of each row, if the file holds curves one below the other.
    notes
        What the user should know about how the file was taken apart.
    unreadable
        If given, a cell that is not a number is noted here by its row, and raises no error.
    """

    container: str
    columns: Sequence[Column]
    named: bool = True
    keywords: Mapping[str, object] = field(default_factory=dict)
    comments: Sequence[str] = ()
    lines: Sequence[int] = ()
    gti: Array | None = None
    band: str | None = None
    blocks: Column | None = None
    notes: Sequence[str] = ()
    unreadable: dict[int, str] | None = None
    _converted: dict[Column, Array] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    def with_columns(self, added: Sequence[Column]) -> "Table":
        """Return the table with these columns in place of their namesakes, or at its end."""
        new = {column.name: column for column in added}
        kept = [new.pop(column.name, column) for column in self.columns]
        return replace(self, columns=[*kept, *new.values()])

    def find(self, *keys: str) -> Column | None:
        """Return the column of the first of these keys that is present, underscores aside."""
        found = (self._by_letters.get(key.replace("_", "")) for key in keys if key)
        return next(filter(None, found), None)

    @cached_property
    def _by_letters(self) -> dict[str, Column]:
        return {column.key.replace("_", ""): column for column in reversed(self.columns)}

    def has(self, *keys: str) -> bool:
        """Say whether all of these keys are present."""
        return all(self.find(key) for key in keys)

    def word(self, name: str) -> str:
        """Return a keyword as text in upper case, or "" if it is absent."""
        value = self.keywords.get(name)
        return "" if value is None else str(value).strip().upper()

    def keyword(self, name: str) -> float | None:
        """Return a numeric keyword, which may be split into integer and fraction."""
        stem = name[:7]
        # The TESS Quick-Look Pipeline ends the name of the fraction with R.
        names = [stem + end for end in "IFR"] if stem + "I" in self.keywords else [name]
        parts = [word for word in map(self.word, names) if word]
        try:
            return sum(float(p.replace("D", "E")) for p in parts) if parts else None
        except ValueError:
            raise ReadError(f"the keyword {name} is {shown(parts[0])}, not a number.") from None

    def choices(self, columns: Sequence[Column] | None = None) -> str:
        """List columns for a message; those without a name are shown by their first cell."""
        return listing(
            shown(c.name) if self.named else f"{c.name} (starts {shown(c.cells[0])})"
            for c in columns or self.columns
        )

    def numbers(self, column: Column) -> Array:
        """Return a column as floats: NaN for placeholders, MJD for dates."""
        if column not in self._converted:
            values = self._parse(column) if column.is_text else np.asarray(column.cells, float)
            if column.missing is not None:
                values = np.where(column.missing, np.nan, values)
            self._converted[column] = values
        return self._converted[column]

    def _parse(self, column: Column) -> Array:
        texts = column.cells if isinstance(column.cells, list) else column.cells.tolist()
        places = self.lines or range(1, len(self) + 1)
        place_name = "line" if self.lines else "row"
        if column.content == "date":
            return dates.to_mjd(texts, places, place_name, self.unreadable)
        mark = self._decimal_mark(texts)
        if mark == ".":
            try:
                return np.array(texts, dtype=float)
            except ValueError:
                pass  # some cell needs a closer look
        values = np.full(len(self), np.nan)
        for row, cell in enumerate(texts):
            if text_numbers.is_placeholder(cell):
                continue
            value = text_numbers.to_number(cell, mark or ".")
            if value is None or (mark is None and value != text_numbers.to_number(cell, ",")):
                problem = (
                    "has an unclear decimal mark. Use one mark, and no thousands separators"
                    if text_numbers.is_number(cell)
                    else "is not a number. Correct it, or write NaN to leave the row out"
                )
                message = (
                    f"{place_name} {places[row]}: {shown(cell)} in column "
                    f"{shown(column.name)} {problem}."
                )
                if self.unreadable is None:
                    raise ReadError(message)
                self.unreadable.setdefault(row, message)
                continue
            values[row] = value
        return values

    def _decimal_mark(self, texts: list[str]) -> str | None:
        has_commas = any("," in cell for cell in texts)
        if not has_commas and self._marks != {","}:
            return "."
        marks = text_numbers.proven_marks(texts)
        if not marks and has_commas:
            marks = self._marks
        # "1.234" alone in a file of decimal commas may be either number, and gives None.
        return next(iter(marks)) if len(marks) == 1 else None

    @cached_property
    def _marks(self) -> set[str]:
        texts = (c.cells[:100] for c in self.columns if c.is_text)
        return text_numbers.proven_marks(cell for column in texts for cell in column)
