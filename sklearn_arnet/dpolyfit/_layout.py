"""Which columns of a table hold the points, by its header and its first row."""

import csv
import re
from dataclasses import dataclass

from ._marks import is_numeric
from ._text import HASH_COMMENT, NUMBER_START

_DELIMITERS = ("\t", ";", ",", " ")
_SIGMA_NAMES = ("sigma", "sig")
_UNIT = re.compile(r"\s*[(\[].*")
_DATE_IN_WORDS = re.compile(r"[^\W\d]+[ ./-]+\d")


def split_row(line: str, delimiter: str) -> list[str]:
    """The fields of a line without its comment. A space stands for any white space."""
    comment = HASH_COMMENT if delimiter == ";" else rf"{HASH_COMMENT}|(?:^|\s);"
    text = re.split(comment, line)[0].strip(" ")
    if delimiter == " ":
        text = " ".join(text.split())
    fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [field.strip() for field in fields]


def _is_text(field: str) -> bool:
    """Whether a field is plain text, and no date or mistyped or missing number."""
    is_worded = any(map(str.isalpha, field)) and not _DATE_IN_WORDS.match(field)
    return is_worded and not NUMBER_START.match(field)


@dataclass(frozen=True)
class Fields:
    """Rows of `n_fields` fields, of which `columns` hold x, y and perhaps sigma."""

    delimiter: str
    columns: tuple[int, ...]
    n_fields: int
    ends_in_text: bool

    def pick(self, line: str) -> list[str]:
        """The fields that make a point."""
        fields = split_row(line, self.delimiter)
        if not self.fits(fields):
            raise ValueError(
                f"expected the table's {self.n_fields} fields but {line!r} has "
                f"{len(fields)}. Fill every column, and quote text that holds the "
                "separator."
            )
        return [fields[column] for column in self.columns]

    def holds_a_number(self, line: str) -> bool:
        """Whether a line is a row of this table, however faulty, and no heading."""
        fields = split_row(line, self.delimiter)
        return self.fits(fields) and any(is_numeric(fields[i]) for i in self.columns)

    def fits(self, fields: list[str]) -> bool:
        """Whether no field can have shifted. A last column of text may be ragged."""
        last, surplus = self.n_fields - 1, fields[self.n_fields :]
        if len(fields) < self.n_fields:
            return self.ends_in_text and len(fields) == last
        if not any(surplus):
            return True
        if self.delimiter == ";":  # A comment follows.
            return not is_numeric(surplus[0])
        return self.ends_in_text and not is_numeric(fields[last])


def named_columns(header: str, n_columns: int) -> tuple[tuple[int, ...], int] | None:
    """Where a header names x, y and sigma, and its number of fields, if it does."""
    for delimiter in _DELIMITERS:
        names = [_UNIT.sub("", name).lower() for name in split_row(header, delimiter)]
        if delimiter == " ":  # A unit belongs to the name before it.
            names = list(filter(None, names))
        if names.count("x") != 1 or names.count("y") != 1:
            continue
        columns = [names.index("x"), names.index("y")]
        sigmas = [i for i, name in enumerate(names) if name in _SIGMA_NAMES]
        if n_columns == 3 and not sigmas and len(names) == 3 and 2 not in columns:
            sigmas = [2]
        if len(sigmas) == n_columns - 2:
            return (*columns, *sigmas), len(names)
    return None


def find_table(headings: list[str], line: str, n_columns: int) -> Fields | None:
    """The table that starts with this line, unless its fields are simply the point's.

    Its columns are those that a heading names, or else the only ones without text.
    """
    named = [named_columns(heading, n_columns) for heading in reversed(headings)]
    for delimiter in _DELIMITERS:
        fields = split_row(line, delimiter)
        for columns, n_fields in filter(None, named):
            last = "".join(fields[n_fields - 1 : n_fields])
            ends_in_text = n_fields - 1 not in columns and not is_numeric(last)
            table = Fields(delimiter, columns, n_fields, ends_in_text)
            if table.fits(fields) and all(is_numeric(fields[i]) for i in columns):
                is_plain = columns == tuple(range(n_fields))
                return None if is_plain else table
        if any(named) or len(fields) <= n_columns:
            continue
        columns = tuple(i for i, field in enumerate(fields) if is_numeric(field))
        spare = [field for field in fields if not is_numeric(field)]
        has_header = any(len(split_row(h, delimiter)) == len(fields) for h in headings)
        # With no header, only words after a whole point are surely not part of it.
        is_sure = has_header or (delimiter in "\t," and columns[-1:] < (n_columns,))
        # Text between two numbers may stand for a missing one.
        is_point = len(columns) == n_columns == columns[-1] - columns[0] + 1
        if is_sure and is_point and all(map(_is_text, spare)):
            return Fields(delimiter, columns, len(fields), not is_numeric(fields[-1]))
    return None
