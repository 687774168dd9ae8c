"""Turning numbers into the dates they spell, and new stamps into the fitted type."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._utils._types import Ints
from ._spelling import SPELLINGS, is_marked, possible_spellings, spells_fiscal_years
from ._stamps import StampError, StampType, from_datetimes, read_stamps


def as_spelled(numbers: Ints, given: StampType, name: str) -> tuple[Ints, StampType]:
    """Integers as the dates that they spell."""
    ticks, stamp_type = from_datetimes(SPELLINGS[name].to_times(numbers), None)
    return ticks, replace(stamp_type, spelling=name, form=given.form, arrow=given.arrow)


def fiscal_numbers(ticks: Ints, given: StampType) -> Ints | None:
    """The numbers of stamps that spell fiscal years, or None if they do not.

    Text from "2000-01" to "2011-12" is valid as ISO months too, and was read as such.
    """
    if given.is_dated and is_marked(given.form) and given.spelling is None:
        ticks = SPELLINGS["YYYYMM"].to_numbers(ticks.view(given.tick))
    elif given.kind != "integer":
        return None
    return ticks if spells_fiscal_years(ticks, given.form) else None


def _spelled_as_in_fit(
    ticks: Ints, given: StampType, fitted: StampType
) -> tuple[Ints, StampType]:
    """Read later stamps with the fit's spelling, as a few may not show their own."""
    if fitted.spelling is None:
        # After a fit on real dates, text such as "20230131" or "2023-W05" is one too.
        is_text = given.kind == "integer" and "{" in given.form and fitted.is_dated
        names = possible_spellings(ticks, given.form) if is_text else []
        is_iso = names[:1] == ["YYYYMMDD"] or (names and "W" in given.form)
        return as_spelled(ticks, given, names[0]) if is_iso else (ticks, given)
    if given.is_dated and is_marked(given.form) and given.form == fitted.form:
        # Text such as "2023-02" was read as a month, but may be a week as in fit.
        ticks = SPELLINGS["YYYYMM"].to_numbers(ticks.view(given.tick))
    elif given.kind != "integer":
        return ticks, given
    spelling = SPELLINGS[fitted.spelling]
    is_wrong = spelling.to_numbers(spelling.to_times(ticks)) != ticks
    is_wrong |= ~np.isin(ticks // 10 ** (spelling.n_digits - 1), (1, 2))
    if is_wrong.any():
        raise ValueError(
            f"The time stamp {ticks[is_wrong.argmax()]} is not a {spelling.meaning}, "
            "as those seen in fit were. Correct it or, if the stamps are a plain "
            "count, fit with freq=1."
        )
    return as_spelled(ticks, given, fitted.spelling)


def convert_ticks(
    ticks: Ints, given: StampType, fitted: StampType, *, rounds: bool = False
) -> Ints:
    """New stamps as ticks of the same kind and unit as the training stamps.

    With `rounds`, nanoseconds may be lost on the way to microseconds.
    """
    ticks, given = _spelled_as_in_fit(ticks, given, fitted)
    if given.describe() != fitted.describe():
        raise StampError(
            f"The time stamps of X are {given.describe()}, but those seen in fit were "
            f"{fitted.describe()}. Convert them to the same kind."
        )
    if given.tick == fitted.tick:
        return ticks
    converted = ticks.view(given.tick).astype(fitted.tick)
    lost = converted.astype(given.tick).view(np.int64) != ticks
    if lost.any() and not (rounds and given.unit == "ns"):
        raise ValueError(
            f"The time stamp {given.show(ticks[lost.argmax()])} does not fit the unit "
            f"{fitted.unit!r} of those seen in fit. Give both the same unit."
        )
    return converted.view(np.int64)


def spellings_of_index(index: Any) -> tuple[Ints, StampType, list[str]] | None:
    """A pandas index as numbers, with the spellings by which all are dates, if any."""
    if index.dtype.kind not in "iuOU":
        return None
    try:
        for part in index[:10], index:
            numbers, given = read_stamps(part, "The index")
            if not (names := possible_spellings(numbers, given.form)):
                return None
    except ValueError:
        return None
    return numbers, given, names


def spells_dates(index: Any, fitted: StampType | None = None) -> bool:
    """Whether a pandas index that was not named as the time spells dates.

    After a fit, it must have the spelling of the training data. Otherwise it must be
    long enough to be told apart from row numbers and codes. A RangeIndex counts too,
    as pandas makes one of any evenly spaced integers.
    """
    if (found := spellings_of_index(index)) is None:
        return False
    numbers, given, names = found
    if fitted is not None:
        return fitted.spelling in names
    if is_marked(given.form):
        return True
    numbers, n_digits = np.unique(numbers), SPELLINGS[names[0]].n_digits
    spans_years = np.ptp(numbers // 10 ** (n_digits - 4)) > 0
    # A short piece of a long table has row numbers such as 180005 to 180044.
    is_likely = n_digits % 2 == 0 and (n_digits > 6 or index.name is not None)
    return len(numbers) > 4 and (is_likely or bool(spans_years))
