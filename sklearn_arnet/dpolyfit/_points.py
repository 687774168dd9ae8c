"""From lines of data, as people save them, to points."""

import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from itertools import takewhile
from typing import NamedTuple

from ._text import DECIMAL_COMMA, InputError, is_number, parse_number

_COLUMNS = ("x", "y", "sigma")
_MOST_HEADINGS = 20
_SEPARATOR = re.compile(r"\s*[,;]\s*|[ \t]+")
_QUOTED = re.compile(r'"([^"]*)"')
_COMMA_IN_DIGITS = re.compile(r"\d,\d")
_NUMBER_START = re.compile(r"\W*\d|[+-]?(nan|inf|infinity|na|n/a|null)$", re.IGNORECASE)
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
    first, *others = re.split(r"(?:^|\s)#", line)[0].split(";")
    fields = _split(first.strip())
    is_whole_point = len(fields) == n_columns and all(map(is_number, fields))
    if not first or (is_whole_point and first[-1].isspace() and "," not in first):
        return first.strip()
    if len(fields) == 1:
        parts, others = [first, *others[: n_columns - 1]], others[n_columns - 1 :]
    else:
        parts = [first]
    parts += takewhile(lambda part: is_number(part.strip(' \t"')), others)
    return ";".join(parts).rstrip(",; \t")


def _is_heading(text: str, n_columns: int, is_first: bool) -> bool:
    """Whether a line above the data is a title or a header, and not a bad point."""
    fields = _split(text)
    if _NUMBER_START.match(fields[0]):
        return len(fields) > n_columns and not is_number(fields[1]) and _is_prose(text)
    if len(fields) == n_columns and is_number(fields[-1]):
        # Such as "Sensor 7", but not a mistyped "O.5 7".
        is_word = not any(map(str.isdigit, fields[0]))
        return is_first and is_word and not re.search("[,;\t]", text)
    return any(map(str.isalpha, text)) or not any(map(str.isdigit, text))


def _is_prose(text: str) -> bool:
    return len(_WORD.findall(text)) >= 2


def _check_header(text: str, n_columns: int) -> None:
    names, expected = _split(text.lower()), list(_COLUMNS[:n_columns])
    if names != expected and sorted(names) == sorted(expected):
        raise ValueError(
            f"the columns must come in the order {', '.join(expected)}; got {text!r}."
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


def read_points(
    lines: Iterable[tuple[int, str]], has_errors: bool, abort: Mapping[int, Decimal]
) -> Iterator[Point]:
    """Yield the points before the one whose columns have the values in `abort`."""
    n_columns = 3 if has_errors else 2
    headings: dict[int, str] = {}
    has_begun = False
    for number, line in lines:
        text = _without_comment(line, n_columns)
        if not text.strip('",; \t'):
            continue
        try:
            may_be_heading = not has_begun and len(headings) < _MOST_HEADINGS
            if may_be_heading and _is_heading(text, n_columns, not headings):
                _check_header(text, n_columns)
                headings[number] = text
                continue
            point = Point(*_parse_fields(text, n_columns))
        except ValueError as error:
            raise InputError(error, number) from None
        if abort and all(point[column] == value for column, value in abort.items()):
            return
        if point.sigma is not None and point.sigma <= 0:
            raise InputError(f"sigma must be positive; got {point.sigma}.", number)
        has_begun = True
        yield point
    if not has_begun:
        _check_only_headings(headings)
