"""The lines above a text table: column names, units and keywords."""

import re
from collections.abc import Callable, Iterator

from .. import dates, text_numbers
from ..names import error_of, is_known
from ..table import Column
from ..time_format import seconds_in

COMMENT_SIGNS = ("#", "!", "%", "//", "\\")
_LEAD = re.compile(r"^\s*[#!%/\\]*\s*((columns?|cols|fields|format)\s*[:=]\s*)?", re.IGNORECASE)
_WORD_WITH_UNIT = re.compile(r"[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))*|\([^)]*\)|\[[^\]]*\]")
_NUMBERED = re.compile(r"(?:col(?:umn)?\.?\s*)?\(?(\d+)[\s:.)=-]+([^\d\s].*)", re.IGNORECASE)
_KEYWORD = re.compile(
    r"\W*(MJDREF[IF]?|TIMEZERO|TIMEUNIT|TIMEDEL|TIMEPIXR|TELESCOP|INSTRUME)\s*[=:]\s*'?([\w.+-]+)",
    re.IGNORECASE,
)

Splitter = Callable[[str], list[str]]


def find_keywords(above: list[str]) -> dict[str, str]:
    """Collect the FITS timing keywords that were copied into comments."""
    return {match[1].upper(): match[2] for line in above if (match := _KEYWORD.match(line))}


def find_header(
    above: list[str], data: list[list[str]], split: Splitter
) -> tuple[list[Column], bool]:
    """Name the columns of ``data``, and say whether the names are the file's own."""
    joined = _join_date_and_time(data)
    filled = [column for column in joined if any(column)]
    best: list[Column] = []
    best_score = 0
    for index in reversed(range(max(0, len(above) - 200), len(above))):
        line = above[index]
        commented = line.lstrip().startswith(COMMENT_SIGNS)
        for names in _readings(line, split):
            fitting = [columns for columns in (data, joined, filled) if len(columns) == len(names)]
            if not fitting or 2 * sum(map(text_numbers.is_number, names)) > len(names):
                continue
            # A title may have as many words as there are columns. So unknown names count only
            # on a plain line just above the rows.
            known = sum(map(is_known, names))
            plain = not commented and index == len(above) - 1 and (known > 1 or all(names[1:]))
            score = known + 1 + plain if known > 1 else int(plain)
            units = _units(above[index + 1 :], len(names), split)
            if known > 1 and any(units):
                score += len(names)  # or "MJD mJy mJy" below would pass for the names
            if score > best_score:
                best = [Column(*parts) for parts in zip(names, fitting[0], units, strict=True)]
                best_score = score
    if not best and (names := _numbered_names(above, len(filled))):
        best = [Column(*parts) for parts in zip(names, filled, strict=True)]
    if not best:
        return [Column(str(index), column) for index, column in enumerate(filled)], False
    if len(best) == len(data) and len(joined) < len(data):
        at = _time_of_day_column(data) or 0
        best[at - 1 : at + 1] = [Column(best[at - 1].name, joined[at - 1])]
    return [column for column in best if column.name or any(column.cells)], True


def _readings(line: str, split: Splitter) -> Iterator[list[str]]:
    """Give each way to cut a line into names, since it may be spaced unlike the rows."""
    bare = _LEAD.sub("", line).strip()
    if not line.lstrip().startswith(COMMENT_SIGNS):
        yield split(line)
    for names in (split(bare), re.split(r"[,;|]", bare), re.split(r"\s{2,}|\t", bare)):
        yield [_LEAD.sub("", name).strip() for name in names]
        yield [name.strip() for name in names if name.strip()]
    if "," not in bare and ";" not in bare:
        yield _WORD_WITH_UNIT.findall(bare)
        # "flux error" is one name where the count of columns says so.
        yield _WORD_WITH_UNIT.findall(re.sub(r"(?i)(\w) (err|error|rate)\b", r"\1_\2", bare))
        yield _WORD_WITH_UNIT.findall(re.sub(r"(?i)(\w) (err|error)\b", r"\1_\2", bare))


def _units(below: list[str], width: int, split: Splitter) -> list[str]:
    """Read a row of units under the names."""
    for line in below[:1]:
        for words in _readings(line, split):
            units = [word.strip("()[]") for word in words]
            has_time = any(seconds_in(u) or u.lower().endswith("jd") for u in units[:1])
            bracketed = all(word[:1] in "([-" for word in words)
            are_names = any(error_of(unit.lower()) is not None for unit in units)
            if len(units) == width and (has_time or bracketed) and not are_names:
                return ["" if text_numbers.is_placeholder(unit) else unit for unit in units]
    return [""] * width


def _numbered_names(above: list[str], width: int) -> list[str]:
    """Read a header of one line a column, such as ``# Column 1: MJD``."""
    matches = [match for line in above if (match := _NUMBERED.fullmatch(_LEAD.sub("", line)))]
    numbers = [int(match[1]) for match in matches]
    if numbers in (list(range(width)), list(range(1, width + 1))):
        return [match[2].strip() for match in matches]
    return []


def _time_of_day_column(data: list[list[str]]) -> int | None:
    for index in range(1, len(data)):
        if dates.is_date(data[index - 1][0]) and dates.is_time_of_day(data[index][0]):
            return index
    return None


def _join_date_and_time(data: list[list[str]]) -> list[list[str]]:
    at = _time_of_day_column(data)
    if at is None:
        return data
    moments = [f"{date} {time}".strip() for date, time in zip(*data[at - 1 : at + 1], strict=True)]
    return [*data[: at - 1], moments, *data[at + 1 :]]
