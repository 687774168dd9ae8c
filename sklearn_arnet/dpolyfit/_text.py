"""From bytes to numbered lines and numbers, for both the settings and the data."""

import codecs
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from io import BufferedIOBase

# A stream without line ends would otherwise fill the memory.
_LONGEST_LINE = 2**16
_MARKS = (  # UTF-32 comes first, as its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_PLAIN_CHARACTERS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{ZERO WIDTH SPACE}": None,
        "\N{BYTE ORDER MARK}": None,
        "\x1a": None,  # DOS ends a file with it.
    }
)
_LINE_END = re.compile(r"\r\n|\r|\n")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d{1,4})?", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[+-]?[\d.]*(,[\d.]+)+(e[+-]?\d+)?", re.IGNORECASE)
# What a spreadsheet writes for a cell that failed, in any language: #DIV/0!, #NAME?,
# #N/A or #NV. A cell that is too narrow is filled with the sign.
_CELL_ERROR = (
    r"#(?:[¡¿]?[^\W\da-z][^\Wa-z]+(?:/0)?[!?]|[^\W\da-z]/[^\W\da-z]|NV|GETTING_DATA)"
    r"(?=\s*(?:$|[,;\t#])|\s+[-+.]?\d)|###+(?=[,;\t]|\s+[-+.]?\d[-+.\de\s]*$)"
)
# A number, a mistyped one, or a word for a missing one.
NUMBER_START = re.compile(
    rf"\W*\d|(?i:[+-]?(nan|inf|infinity|na|n/a|null))$|{_CELL_ERROR}|###+$|Err:\d+$"
)
HASH_COMMENT = rf"(?:^|\s)(?!{_CELL_ERROR})#"
DECIMAL_COMMA = (
    "is ambiguous: a comma may be a decimal comma or a separator. Write numbers with "
    "a decimal point and no thousands separator, or separate all fields by semicolons."
)


class InputError(ValueError):
    """A fault in the settings or the data, worded for the user."""

    def __init__(self, cause: object, line: int | None = None) -> None:
        super().__init__(cause if line is None else f"line {line}: {cause}")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8"


def _decode(stream: BufferedIOBase) -> Iterator[str]:
    chunk = stream.read(4)  # No point is shorter, so this holds none back.
    # Numbers are ASCII, so another code page can only garble comments and titles.
    decoder = codecs.getincrementaldecoder(_encoding(chunk))(errors="replace")
    while chunk:
        yield decoder.decode(chunk)
        chunk = stream.read1()
    yield decoder.decode(b"", final=True) + "\n"


def read_lines(stream: BufferedIOBase) -> Iterator[tuple[int, str]]:
    """Yield each line with its number, as soon as its end has arrived.

    `io.TextIOWrapper` would hold back a line that ends in a bare carriage return.
    """
    number, unfinished, after_return = 1, "", False
    for text in filter(None, _decode(stream)):
        fresh = text.removeprefix("\n") if after_return else text
        after_return = text.endswith("\r")
        *lines, unfinished = _LINE_END.split(unfinished + fresh)
        for line in lines:
            if "\0" in line:
                raise InputError("this is not text. Save it as plain text.", number)
            yield number, line.translate(_PLAIN_CHARACTERS).strip()
            number += 1
        if len(unfinished) > _LONGEST_LINE:
            raise InputError(
                f"it is longer than {_LONGEST_LINE:,} characters. Write one point or "
                "setting on each line.",
                number,
            )


def is_number(text: str) -> bool:
    """Whether the text is a number, be it with a decimal comma."""
    return bool(_NUMBER.fullmatch(text) or _COMMA_NUMBER.fullmatch(text))


def parse_number(text: str) -> Decimal:
    """Read a finite number with every digit that was written."""
    if _COMMA_NUMBER.fullmatch(text):
        raise ValueError(f"{text!r} {DECIMAL_COMMA}")
    if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
        raise ValueError(f"{text!r} is not a finite number such as 12, -0.5 or 1e-3.")
    return Decimal(text)
