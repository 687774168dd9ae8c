"""Dates that are spelled as numbers or text, such as 202212 and "2022-W52".

Text is first reduced to the number that spells the same, with a *form* that writes it
back. A *spelling* then says which digits of the number are which part of the date.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._utils._types import Ints

DIGITS = "{number}"
FISCAL = "YYYY and next YY"
_MONTHS = (
    *("January", "February", "March", "April", "May", "June", "July", "August"),
    *("September", "October", "November", "December"),
)
_MONTH_NUMBERS = {m[:n]: i for i, m in enumerate(_MONTHS, 1) for n in (3, None)}
_PART = re.compile(rf"(\d+|{'|'.join(sorted(_MONTH_NUMBERS, key=len)[::-1])})")
_MARK = re.compile(r"[-/._ :]*(?:([WQM])K?)?[-_ ]*", re.IGNORECASE)


class Spelling(NamedTuple):
    """One way to write a date as a number, with the conversions to and from dates.

    Attributes
    ----------
    meaning : str
        What the digits stand for, such as "year and week". Weeks from Monday and weeks
        from Sunday are two spellings with one meaning.
    freq : str
        The `freq` with which a user chooses this spelling, where several fit.
    """

    n_digits: int
    meaning: str
    freq: str
    to_times: Callable[[Ints], Any]
    to_numbers: Callable[[Any], Ints]

    def fits(self, numbers: Ints) -> bool:
        """Whether all the numbers are dates: only those survive a round trip."""
        return all(
            np.array_equal(self.to_numbers(self.to_times(part)), part)
            for part in (numbers[:100], numbers)
        )


def _count(times: Any, unit: str) -> Ints:
    return np.asarray(times.astype(f"M8[{unit}]")).view(np.int64)


def _months(per_year: int, base: int) -> tuple[Any, Any]:
    def to_times(numbers: Ints) -> Any:
        year, part = np.divmod(numbers, base)
        return (12 * (year - 1970) + 12 // per_year * (part - 1)).view("M8[M]")

    def to_numbers(times: Any) -> Ints:
        year, month = np.divmod(_count(times, "M"), 12)
        return (year + 1970) * base + month // (12 // per_year) + 1

    return to_times, to_numbers


def _weeks(first_day: int) -> tuple[Any, Any]:
    """A week belongs to the year that holds most of it. Monday is day 0."""

    def start_of(days: Ints) -> Ints:
        return days - (days + 3 - first_day) % 7

    def to_times(numbers: Ints) -> Any:
        year, week = np.divmod(numbers, 100)
        first = start_of(_count((year - 1970).view("M8[Y]"), "D") + 3)
        return (first + 7 * (week - 1)).view("M8[D]")

    def to_numbers(times: Any) -> Ints:
        middle = (start_of(_count(times, "D")) + 3).view("M8[D]")
        year, day = np.divmod(_YEAR_AND_DAY[1](middle), 1000)
        return 100 * year + (day + 6) // 7

    return to_times, to_numbers


def _finer(
    coarse: tuple[Any, Any], outer: str, inner: str, first: int, base: int = 100
) -> tuple[Any, Any]:
    """Append a part that counts the `inner` unit within the `outer`, from `first`."""

    def to_times(numbers: Ints) -> Any:
        whole, part = np.divmod(numbers, base)
        return coarse[0](whole) + (part - first).view(f"m8[{inner}]")

    def to_numbers(times: Any) -> Ints:
        whole = times.astype(f"M8[{outer}]")
        part = _count(times, inner) - _count(whole, inner) + first
        return np.asarray(coarse[1](whole) * base + part)

    return to_times, to_numbers


_YEAR = (lambda n: (n - 1970).view("M8[Y]"), lambda times: _count(times, "Y") + 1970)
_FISCAL_YEAR = (
    lambda numbers: _YEAR[0](numbers // 100),
    lambda times: 100 * _YEAR[1](times) + (_YEAR[1](times) + 1) % 100,
)
_YEAR_AND_DAY = _finer(_YEAR, "Y", "D", 1, 1000)
_DAY = _finer(_months(12, 100), "M", "D", 1)
_HOUR = _finer(_DAY, "D", "h", 0)
_MINUTE = _finer(_HOUR, "h", "m", 0)
_week = partial(Spelling, 6, "year and week", "W")
_hour = partial(Spelling, 10, "date and hour", "h")
# Pickles hold these keys. If two spellings of one meaning fit equally, the first wins.
SPELLINGS = {
    "YYYYQ": Spelling(5, "year and quarter", "QS", *_months(4, 10)),
    "YYYYMM": Spelling(6, "year and month", "MS", *_months(12, 100)),
    "YYYYQQ": Spelling(6, "year and quarter", "QS", *_months(4, 100)),
    "YYYYWW": _week(*_weeks(0)),
    "YYYYWW from Sunday": _week(*_weeks(6)),
    FISCAL: Spelling(6, "fiscal year", "YS", *_FISCAL_YEAR),
    "YYYYDDD": Spelling(7, "year and day", "D", *_YEAR_AND_DAY),
    "YYYYMMDD": Spelling(8, "year, month and day", "D", *_DAY),
    "YYYYMMDDHH": _hour(*_HOUR),
    "YYYYMMDDHH to 24": _hour(*_finer(_DAY, "D", "h", 1)),
    "YYYYMMDDHHMM": Spelling(12, "date, hour and minute", "min", *_MINUTE),
    "YYYYMMDDHHMMSS": Spelling(14, "date and time", "s", *_finer(_MINUTE, "m", "s", 0)),
}
_MEANING_OF_MARK = {"W": "week", "Q": "quarter", "M": "month"}


def _n_digits(numbers: Ints) -> int:
    """The width of numbers that all begin with a year, or else 0."""
    if not 5 <= len(str(numbers[0])) <= 14:
        return 0
    low, high = str(numbers.min()), str(numbers.max())
    # Unix times of today have ten digits, and begin with 17.
    earliest = "1600" if len(low) < 10 else "1900"
    is_dated = len(low) == len(high) and earliest <= low[:4] and high[:4] <= "2200"
    return len(low) if is_dated else 0


def possible_spellings(numbers: Ints, form: str) -> list[str]:
    """The spellings by which all these numbers are dates."""
    n_digits = _n_digits(numbers)
    mark = re.search("[WQM]", re.sub(r"\{[^}]*}", "", form).upper())
    ending = "month" if "month" in form else _MEANING_OF_MARK[mark[0]] if mark else ""
    return [
        name
        for name, spelling in SPELLINGS.items()
        if spelling.n_digits == n_digits
        and spelling.meaning.endswith(ending)
        and spelling.fits(numbers)
    ]


def resembles_weeks(numbers: Ints, last: int = 53) -> bool:
    """Whether numbers stay within the weeks from 0 to `last` of several years."""
    if _n_digits(numbers) != 6:
        return False
    years, weeks = np.divmod(numbers, 100)
    return bool(weeks.max() <= last and np.ptp(years) > 0)


def spells_fiscal_years(numbers: Ints, form: str) -> bool:
    """Whether numbers are such as 200001 and 200102. One alone is likelier a month."""
    return bool(np.ptp(numbers)) and FISCAL in possible_spellings(numbers, form)


def is_marked(form: str) -> bool:
    """Whether the form is text with letters or separators, and so never a count."""
    return "{" in form and form != DIGITS


def _find_form(texts: list[str]) -> str | None:
    """The template that writes texts such as "2022/12/31" or "Dec 2022", or None."""
    pieces = _PART.split(texts[0])
    marks, parts = pieces[::2], pieces[1::2]
    years = [n for n, part in enumerate(parts) if len(part) == 4 and part.isdigit()]
    if not (years == [0] or (years == [1] and len(parts) == 2)) or len(parts) < 2:
        return None
    if not all(map(_MARK.fullmatch, marks)) or len(parts) > 6:
        return None
    columns = list(zip(*(_PART.findall(text) for text in texts), strict=False))
    fields = []
    for n, column in enumerate(columns):
        rank = 1 - n if years == [1] else n
        if not column[0].isdigit():
            fields.append("{month}" if max(map(len, column)) > 3 else "{month:.3}")
        else:
            fields.append(f"{{{rank}{':02' * (min(map(len, column)) == 2)}}}")
    return "".join(map("".join, zip(marks, [*fields, ""], strict=False)))


def _number_of(text: str) -> int:
    parts = [_MONTH_NUMBERS.get(part) or int(part) for part in _PART.findall(text)]
    if len(parts) == 2:
        parts.sort(reverse=True)
    return sum(part * 100**n for n, part in enumerate(reversed(parts)))


def read_marked_text(text: Any) -> tuple[Ints, str] | None:
    """The numbers and the form of text, if it is such as "2022Q4" or "2022/12/31"."""
    if _find_form(text[:1].tolist()) is None:
        return None
    distinct, inverse = np.unique(text, return_inverse=True)
    texts = distinct.tolist()
    numbers, form = np.array(list(map(_number_of, texts))), _find_form(texts)
    if form is None or not _n_digits(numbers):
        return None
    if write_numbers(numbers, form).tolist() != texts:
        return None
    return numbers[inverse], form


def write_numbers(numbers: Ints, form: str) -> Any:
    """Numbers in their form: the name of a NumPy type, or a template of text."""
    if "{" not in form:
        return numbers.astype(form)

    def write(number: int) -> str:
        digits = str(number)
        pairs = [int(digits[n : n + 2]) for n in range(4, len(digits), 2)]
        month = _MONTHS[(pairs[0] - 1) % 12]
        return form.format(digits[:4], *pairs, number=number, month=month)

    return np.frompyfunc(write, 1, 1)(numbers)
