"""The settings file. `configparser` cannot name the line of a wrong value."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from ._text import InputError, parse_number

# The digits of the arithmetic, and so its cost, grow with each parameter.
_MOST_PARAMETERS = 30
_TITLE = re.compile(r"[^\[=][^=]*")
_YES = ("yes", "y", "true", "on", "1")
_NO = ("no", "n", "false", "off", "0")


@dataclass(frozen=True)
class CommandSettings:
    """What to read, fit and write."""

    memory: Decimal
    n_parameters: int
    has_errors: bool = False
    write_input: bool = True
    write_parameters: bool = False
    write_forecast: bool = True
    forecast_distance: Decimal = Decimal(0)
    abort_x: Decimal | None = None
    abort_y: Decimal | None = None
    abort_sigma: Decimal | None = None

    @property
    def abort(self) -> dict[int, Decimal]:
        """The values that end the input, by column."""
        values = self.abort_x, self.abort_y, self.abort_sigma
        compared = values if self.has_errors else values[:2]
        return {i: value for i, value in enumerate(compared) if value is not None}


def _parse_flag(text: str) -> bool:
    if text.lower() not in _YES + _NO:
        raise ValueError(f"it must be Yes or No; got {text!r}.")
    return text.lower() in _YES


def _parse_memory(text: str) -> Decimal:
    if text.lower() in ("inf", "infinity") or (memory := parse_number(text)) < 0:
        return Decimal("Infinity")
    if memory < 1:
        raise ValueError(
            f"it must be at least 1, or negative to forget nothing; got {text!r}."
        )
    return memory


def _parse_count(text: str) -> int:
    count = parse_number(text)
    if count != int(count) or not 1 <= count <= _MOST_PARAMETERS:
        raise ValueError(
            f"it must be a whole number from 1 to {_MOST_PARAMETERS}; got {text!r}."
        )
    return int(count)


_SECTIONS: dict[str, dict[str, tuple[str, Callable[[str], Any]]]] = {
    "Input": {"Errors": ("has_errors", _parse_flag)},
    "Fit": {
        "Memory": ("memory", _parse_memory),
        "Parameters": ("n_parameters", _parse_count),
    },
    "Output": {
        "Input": ("write_input", _parse_flag),
        "Parameters": ("write_parameters", _parse_flag),
        "Forecast": ("write_forecast", _parse_flag),
        "Forecast Distance": ("forecast_distance", parse_number),
    },
    "Abort": {
        "x": ("abort_x", parse_number),
        "y": ("abort_y", parse_number),
        "sig": ("abort_sigma", parse_number),
    },
}


def _look_up(written: str, names: Iterable[str], kind: str) -> str:
    """The name that was meant, whatever its letter case and spacing."""
    for name in names:
        if re.sub(r"[\s_]", "", written).lower() == name.replace(" ", "").lower():
            return name
    raise ValueError(f"{written.strip()!r} is no {kind}. Use {', '.join(names)}.")


def _read_setting(line: str, section: str | None, values: dict[str, Any]) -> None:
    written, *text = re.split("[=:]", line, maxsplit=1)
    if not text:
        raise ValueError(
            f"{line!r} is neither [Section] nor Name=value. Start a comment with ';'."
        )
    if section is None:
        raise ValueError(f"{line!r} must follow a section line such as [Fit].")
    name = _look_up(written, _SECTIONS[section], f"setting of [{section}]")
    field, parse = _SECTIONS[section][name]
    if field in values:
        raise ValueError(f"[{section}] {name} is set twice. Keep one.")
    try:
        values[field] = parse(text[0].strip().strip("\"'"))
    except ValueError as error:
        raise ValueError(f"[{section}] {name}: {error}") from None


def read_settings(lines: Iterable[tuple[int, str]]) -> CommandSettings:
    """Read and check the settings."""
    values: dict[str, Any] = {}
    section = None
    for number, commented in lines:
        line = re.split("[;#]", commented)[0].strip()
        try:
            if line.startswith("[") and line.endswith("]"):
                section = _look_up(line[1:-1], _SECTIONS, "section")
            elif line and (section or not _TITLE.fullmatch(line)):
                _read_setting(line, section, values)
        except ValueError as error:
            raise InputError(error, number) from None
    for name, (field, _) in _SECTIONS["Fit"].items():
        if field not in values:
            raise InputError(f"[Fit] {name} is missing. See dpolyfit --help.")
    settings = CommandSettings(**values)
    if not (
        settings.write_input or settings.write_parameters or settings.write_forecast
    ):
        raise InputError(
            "[Output] asks for nothing. Set Input, Parameters or Forecast to Yes."
        )
    return settings
