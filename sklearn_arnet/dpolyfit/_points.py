"""From lines of data, as people save them, to points."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from ._layout import Fields, find_table, named_columns, split_row
from ._marks import DecimalMark, is_numeric
from ._text import (
    DECIMAL_COMMA,
    HASH_COMMENT,
    NUMBER_START,
    InputError,
    is_number,
    parse_number,
)

_COLUMNS = ("x", "y", "sigma")
# Past this many, lines of text are an error, so a wrong file is not skipped whole.
_MOST_HEADINGS = 20
_SEPARATOR = re.compile(r"\s*[,;]\s*|[ \t]+")
_QUOTED = re.compile(r'"([^"]*)"')
_COMMA_IN_DIGITS = re.compile(r"\d,\d")
_WORD = re.compile(r"[^\W\d_]{2,}")


class Point(NamedTuple):
    """One observation, with its measurement error if that is known."""

    x: Decimal
    y: Decimal
    sigma: Decimal | None = None


def _split(text: str) -> list[str]:
    return _SEPARATOR.split(text.replace('"', ""))


def _without_comment(line: str, n_columns: int) -> str:
    """Cut the comment off. A semicolon starts one unless a field follows it."""
    first, *others = re.split(HASH_COMMENT, line)[0].split(";")
    fields = _split(first.strip())
    is_whole_point = len(fields) == n_columns and all(map(is_number, fields))
    if not first or (is_whole_point and first[-1].isspace() and "," not in first):
        return first.strip()
    if len(fields) == 1:
        parts, others = [first, *others[: n_columns - 1]], others[n_columns - 1 :]
    else:
        parts = [first]
    parts += takewhile(lambda part: is_numeric(part.strip(' \t"')), others)
    return ";".join(parts).rstrip(",; \t")


def _is_heading(text: str, n_columns: int, is_first: bool) -> bool:
    """Whether a line above the data is a title or a header, and not a bad point."""
    fields = _split(text)
    if NUMBER_START.match(fields[0]):
        return len(fields) > n_columns and not is_number(fields[1]) and _is_prose(text)
    if len(fields) == n_columns and is_number(fields[-1]):
        # Such as "Sensor 7", but not a mistyped "O.5 7".
        is_word = not any(map(str.isdigit, fields[0]))
        return is_first and is_word and not re.search("[,;\t]", text)
    return any(map(str.isalpha, text)) or not any(map(str.isdigit, text))


def _is_prose(text: str) -> bool:
    return len(_WORD.findall(text)) >= 2


def _check_order(headings: Iterable[str], n_columns: int) -> None:
    """Refuse to read by position a row that does not fit a header of another order."""
    for heading in headings:
        named = named_columns(heading, n_columns)
        is_header = named and named[1] == n_columns
        if named and is_header and named[0] != tuple(range(n_columns)):
            raise ValueError(
                f"it does not fit the header {heading!r}. Write one number under each "
                "name."
            )


def _check_no_row_skipped(
    headings: Mapping[int, str], delimiter: str, n_columns: int
) -> None:
    """Refuse a line that was taken for a title, but is a faulty row like the next.

    Above a header there may be anything, such as "Station,7".
    """
    rows = {number: split_row(text, delimiter) for number, text in headings.items()}
    counts = {number: sum(map(is_numeric, row)) for number, row in rows.items()}
    headers = [n for n, row in rows.items() if len(row) >= n_columns and not counts[n]]
    for number, row in rows.items():
        if delimiter != " ":
            is_row = len(row) == n_columns and counts[number] > 0
        else:  # Words may stand before a whole point, or in place of one number.
            is_row = len(row) == n_columns + 1 and counts[number] == n_columns
            is_row |= bool(headers) and len(row) == n_columns == counts[number] + 1
        if is_row and number > max(headers, default=0):
            word = next((field for field in row if not is_numeric(field)), row[0])
            raise InputError(
                f"{word!r} is not a number. Correct it or, if the line is no point, "
                "start it with #.",
                number,
            )


def _check_only_headings(headings: Mapping[int, str]) -> None:
    """Several lines that end in a number, with no point after them, were the data."""
    suspects = [n for n, text in headings.items() if is_number(_split(text)[-1])]
    if len(suspects) > 1:
        raise InputError(
            f"{headings[suspects[0]]!r} is no point, and none follows. Write only "
            "numbers in each line of data.",
            suspects[0],
        )


def _parse_fields(text: str, n_columns: int) -> list[Decimal]:
    fields = _split(text)
    if "" in fields:
        raise ValueError(f"{text!r} has an empty field. Fill it or remove the line.")
    numbers = [parse_number(field) for field in fields]
    if _COMMA_IN_DIGITS.search(text) and (
        len(set(_SEPARATOR.findall(text))) > 1
        or any("," in quoted for quoted in _QUOTED.findall(text))
    ):
        raise ValueError(f"{text!r} {DECIMAL_COMMA}")
    if len(numbers) != n_columns:
        remedy = "Write one point on each line."
        if len(numbers) in (2, 3):
            remedy = "[Input] Errors says whether there is a column of sigma."
        if len(numbers) > n_columns and _COMMA_IN_DIGITS.search(text):
            remedy += " Write any decimal comma as a point."
        raise ValueError(
            f"expected {n_columns} numbers ({', '.join(_COLUMNS[:n_columns])}) but "
            f"{text!r} has {len(numbers)}. {remedy}"
        )
    return numbers


class _RowParser:
    """Skips what stands above the data, and reads each row as the first one was."""

    def __init__(self, n_columns: int) -> None:
        self.headings: dict[int, str] = {}
        self.has_begun = False
        self._n_columns = n_columns
        self._raw_headings: list[str] = []
        self._table: Fields | None = None
        self._delimiter = " "
        self._mark = DecimalMark()

    def read(self, number: int, line: str) -> Point | None:
        """The line's point, or None if it is blank, a comment or a heading."""
        text = _without_comment(line, self._n_columns)
        if not text.strip('",; \t') and not self._starts_with_empty_field(line):
            return None
        if not self.has_begun:
            self._table = find_table(self._raw_headings, line, self._n_columns)
            if self._table is None and self._is_heading(text):
                self.headings[number] = text
                self._raw_headings.append(line)
                return None
            self._begin(text)
        return Point(*self._numbers(line, text))

    def _starts_with_empty_field(self, line: str) -> bool:
        """Whether a line that starts with a semicolon is a row, and no comment."""
        table = self._table
        if not self.has_begun:
            table = find_table(self._raw_headings, line, self._n_columns)
        if table is None and self._is_below_semicolons():
            first, *others = split_row(line, ";") or [""]
            is_row = len(others) == self._n_columns - 1 and all(map(is_numeric, others))
            if is_row and not first:
                raise ValueError(
                    f"{line!r} has an empty field. Fill it or remove the line."
                )
        return (
            table is not None and 0 not in table.columns and table.holds_a_number(line)
        )

    def _is_below_semicolons(self) -> bool:
        if self.has_begun:
            return self._delimiter == ";"
        return any(";" in heading for heading in self.headings.values())

    def _is_heading(self, text: str) -> bool:
        return len(self.headings) < _MOST_HEADINGS and _is_heading(
            text, self._n_columns, not self.headings
        )

    def _begin(self, text: str) -> None:
        self.has_begun = True
        if self._table is not None:
            self._delimiter = self._table.delimiter
            for line in filter(self._table.holds_a_number, self._raw_headings):
                raise ValueError(
                    f"the row before it, {line!r}, lacks a number. Fill or remove it."
                )
            return
        _check_order(self._raw_headings, self._n_columns)
        self._delimiter = next((d for d in ";\t," if d in text), " ")
        _check_no_row_skipped(self.headings, self._delimiter, self._n_columns)

    def _numbers(self, line: str, text: str) -> list[Decimal]:
        if self._table is not None:
            fields = self._table.pick(line)
        else:
            fields = split_row(text, self._delimiter)
            if len(fields) != self._n_columns or not all(map(is_numeric, fields)):
                numbers = _parse_fields(text, self._n_columns)
                self._mark.note_points(_split(text))
                return numbers
        return [self._mark.parse(field, self._delimiter) for field in fields]


def read_points(
    lines: Iterable[tuple[int, str]], has_errors: bool, abort: Mapping[int, Decimal]
) -> Iterator[Point]:
    """Yield the points before the one whose columns have the values in `abort`."""
    reader = _RowParser(3 if has_errors else 2)
    for number, line in lines:
        try:
            point = reader.read(number, line)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(error, number) from None
        if point is None:
            continue
        if abort and all(point[column] == value for column, value in abort.items()):
            return
        if point.sigma is not None and point.sigma <= 0:
            raise InputError(f"sigma must be positive; got {point.sigma}.", number)
        yield point
    if not reader.has_begun:
        _check_only_headings(reader.headings)
