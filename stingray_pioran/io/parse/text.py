"""Free text tables: find the separator and the rows."""

import re
from collections import Counter

from .. import dates
from ..errors import ReadError, shown
from ..names import is_known
from ..table import Column, Table
from ..text_numbers import is_number, is_placeholder
from .blocks import Line, counted_blocks
from .header import COMMENT_SIGNS, find_header, find_keywords
from .rows import is_value, n_values, numbered_lines, split, to_rows

# Of separators that do equally well the first is taken; None is any run of blanks.
_SEPARATORS = (";", "\t", ",", "|", "&", None)
_EMPTY = re.compile(r"""[\s,;|&"'+:=_-]*|```\w*\s*""")
_SPREADSHEET_ERROR = re.compile(r"#(n/a|value!|div/0!|num!|ref!|nv)(?!\w)", re.IGNORECASE)
LONGEST_LINE = 100_000
_NO_TABLE = "no table was found: rows with a time, a value and its error are needed."


def parse(text: str) -> Table:
    """Read a table with any common separator, with or without a header."""
    lines = list(numbered_lines(text))
    if any(len(line) > LONGEST_LINE for _, line in lines):
        raise ReadError(_NO_TABLE)
    lines = [(number, line) for number, line in lines if not _EMPTY.fullmatch(line)]
    body = [line for line in lines if not _is_comment(line[1])]
    if block_of := counted_blocks(lines):
        body = [
            line for line in body if line[0] in block_of or not line[1].strip(" \t,;").isdigit()
        ]
    sample = [line for _, line in body[:: max(1, len(body) // 100)]]
    separator = max(_SEPARATORS, key=lambda candidate: _merit(sample, candidate))
    model = [row for line in sample if n_values(row := split(line, separator)) > 1]
    if not model:
        raise ReadError(_NO_TABLE)
    width = Counter(map(len, model)).most_common(1)[0][0]
    first = _first_row(body, separator, [row for row in model if len(row) == width])
    above = [line for number, line in lines if number < body[first][0]]
    body, notes = _data_lines(body[first:], separator, above)
    numbers = [number for number, _ in body]
    rows = to_rows(body, separator, width, ended=numbers[-1] <= text.count("\n"))
    data = [list(column) for column in zip(*rows, strict=True)]
    columns, named = find_header(above, data, lambda line: split(line, separator))
    blocks = Column("block", [block_of.get(number, "") for number in numbers]) if block_of else None
    return Table(
        "text", columns, named, find_keywords(above), above, numbers, blocks=blocks, notes=notes
    )


def _is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(COMMENT_SIGNS) and not _SPREADSHEET_ERROR.match(line)


def _merit(sample: list[str], separator: str | None) -> tuple[int, int]:
    """Rate a separator by the numbers that it sets free, then by how even the rows are."""
    if separator is not None and not any(separator in line for line in sample):
        return 0, 0
    rows = [row for line in sample if n_values(row := split(line, separator)) > 1]
    if separator is None and any(
        sum(mark in line for line in sample) > len(sample) / 2 for mark in ";|"
    ):
        return 0, 0  # blanks beside a separator, or between thousands
    if separator is None and any(
        re.search("\t.*\\d[\xa0\u202f]\\d|\\d[\xa0\u202f]\\d.*\t", line) for line in sample
    ):
        return 0, 0  # tabs between cells, and no-break spaces between thousands
    if separator is None and any(_divides_cleanly(sample, mark) for mark in "\t,"):
        return 0, 0  # blanks within names
    evenness = max(Counter(map(len, rows)).values(), default=0)
    return sum(map(n_values, rows)), evenness


def _divides_cleanly(sample: list[str], separator: str) -> bool:
    """Say whether a separator parts all the numbers, and leaves blanks only within text."""
    lines = [line for line in sample if n_values(line.split()) > 1 or separator in line]
    cells = [cell for line in lines for cell in split(line, separator)]
    if not all(separator in line for line in lines) or n_values(cells) < 2:
        return False
    phrases = (cell.split() for cell in cells if " " in cell and not dates.is_date(cell))
    return not any(
        2 * n_values(words) > len(words) or (is_value(words[0]) and len(words) == 2)
        for words in phrases
    )


def _first_row(body: list[Line], separator: str | None, model: list[list[str]]) -> int:
    numeric = [2 * n_values(column) > len(model) for column in zip(*model, strict=True)]

    def is_sound(row: list[str]) -> bool:
        return (
            len(row) == len(numeric)
            and n_values(row) > 0
            and all(
                is_value(c) or is_placeholder(c)
                for c, wanted in zip(row, numeric, strict=True)
                if wanted
            )
        )

    first = next((i for i, (_, line) in enumerate(body) if is_sound(split(line, separator))), None)
    if first is None:
        raise ReadError(_NO_TABLE)
    if split(body[first][1], separator) == ["0", "1", "2"] and first + 1 < len(body):
        following = split(body[first + 1][1], separator)
        if not all(cell.isdigit() for cell in following):
            return first + 1  # the header that pandas gives to unnamed columns
    # A damaged first row must be refused as a row, not passed over as a title.
    while first:
        row = split(body[first - 1][1], separator)
        is_lone_time = not any(row[1:]) and is_number(row[0]) and not row[0].isdigit()
        starts_as_row = (is_value(row[0]) and n_values(row) > 1) or is_lone_time
        if not (starts_as_row or _ends_alike(row, split(body[first][1], separator))):
            break
        first -= 1
    # So must any row between the header and this one.
    above = [split(line, separator) for _, line in body[max(0, first - 20) : first]]
    headers = [
        i for i, row in enumerate(above) if sum(map(is_known, row)) > 1 and not n_values(row)
    ]
    for index in range(headers[-1], len(above)) if headers else ():
        if any(is_value(cell) and not cell.isdigit() for cell in above[index]):
            return first - len(above) + index
    return first


def _ends_alike(row: list[str], below: list[str]) -> bool:
    """Say whether a line holds fractions where the row below does, as no title would."""
    pairs = zip(reversed(row), reversed(below), strict=False)
    return sum(all(is_number(c) and not c.isdigit() for c in pair) for pair in pairs) > 1


def _data_lines(
    body: list[Line], separator: str | None, above: list[str]
) -> tuple[list[Line], list[str]]:
    """Leave out the remarks below the rows, and the headers of files joined end to end."""
    notes, end = [], len(body)
    while end > 1 and _is_prose(split(body[end - 1][1], separator)):
        end -= 1
    if end < len(body):
        notes.append(f"passed over the text from line {body[end][0]} ({shown(body[end][1])})")
    headers = {line.strip() for line in above}
    lines = [line for line in body[:end] if line[1].strip() not in headers]
    if not lines:
        raise ReadError(_NO_TABLE)
    return lines, notes


def _is_prose(row: list[str]) -> bool:
    """Say whether a line below the table is a remark or a total rather than a row."""
    label = next(filter(None, row), "")
    if re.match(r"(total|sum|mean|average|median)\b", label, re.IGNORECASE):
        return True
    return label[:1].isalpha() and not is_placeholder(label) and n_values(row) < 2
