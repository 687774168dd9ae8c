"""Numbers with a decimal comma or with thousands separators."""

import re
from collections.abc import Iterable
from decimal import Decimal

from ._text import DECIMAL_COMMA, is_number, parse_number

# How a number is spelled with each decimal mark. The other one may group its digits.
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(\d*|(?P<groups>[1-9]\d{{0,2}}([{other} ]\d{{3}})+))"
        rf"([{mark}]\d*)?(?<=[\d.])(e[+-]?\d+)?",
        re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}


def is_numeric(field: str) -> bool:
    """Whether a field is a number in any spelling."""
    return is_number(field) or any(s.fullmatch(field) for s in _SPELLINGS.values())


class DecimalMark:
    """Reads the numbers of one file, which all have the same decimal mark."""

    def __init__(self) -> None:
        self._mark: str | None = None
        self._has_groups = False

    def note_points(self, numbers: Iterable[str]) -> None:
        """Take note of plain numbers that were read elsewhere."""
        for text in numbers:
            if "." in text:
                self._settle(".", text)

    def parse(self, text: str, delimiter: str) -> Decimal:
        """Read a field that stood between these delimiters."""
        readings = {m: r for m, s in _SPELLINGS.items() if (r := s.fullmatch(text))}
        if not readings or delimiter == " ":
            number = parse_number(text)
            self.note_points([text])
            return number
        mark = next(iter(readings))
        if "." in text or "," in text:
            if len(readings) == 2:
                mark = self._mark_in_doubt(text, delimiter)
            self._settle(mark, text)
        self._has_groups |= bool(readings[mark]["groups"])
        digits = re.sub(r"[, ]" if mark == "." else r"[. ]", "", text)
        return parse_number(digits.replace(",", "."))

    def _mark_in_doubt(self, text: str, delimiter: str) -> str:
        """1,002 and 1.002 are a thousand and two only where groups have been seen."""
        if self._mark and self._has_groups:
            return self._mark
        if "." in text:
            return "."
        # Spreadsheets write semicolons where the comma is the decimal mark.
        if delimiter == ";" or self._mark == ",":
            return ","
        raise ValueError(f"{text!r} {DECIMAL_COMMA}")

    def _settle(self, mark: str, text: str) -> None:
        if self._mark not in (None, mark):
            raise ValueError(
                f"{text!r} and the numbers before it mix decimal commas and points. "
                "Write all with the same mark, and no thousands separator."
            )
        self._mark = mark
