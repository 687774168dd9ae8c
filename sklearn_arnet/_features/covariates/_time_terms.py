"""The terms that come from time: seasons, fields of the calendar and a trend.

Each has a `name`, the `suffixes` that name its features, and `features`, of shape
(n_features, n_instants).
"""

import datetime as dt
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from ..._tables._panel import Panel
from ..._tables._table import as_list
from ..._utils._fitting import warn_caller
from ..._utils._parameters import check_integer, check_option
from ..._utils._segments import changes_within
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ..._utils.runtime._memory import check_memory
from ._clock import Instants
from ._covariates import Covariates
from ._holidays import Holidays, read_holidays
from ._spans import Span, day_of_month, iso_week, weekday

# Lengths of time in microseconds. The year is the Gregorian calendar's mean.
_MINUTE = 60 * 10**6
_HOUR = 60 * _MINUTE
_DAY = 24 * _HOUR
_YEAR = _DAY // 10_000 * 3_652_425
_UNITS = {"min": _MINUTE, "h": _HOUR, "d": _DAY, "w": 7 * _DAY, "y": _YEAR}
_PERIOD = re.compile(r"([1-9]\d*)?(min|h|d|w|y)", re.IGNORECASE)
_LEVELS = {
    "hour": [f"{hour:02}" for hour in range(24)],
    "weekday": ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"],
    "month": [f"{month:02}" for month in range(1, 13)],
    "day": [f"{day:02}" for day in range(1, 32)],
    "week": [f"{week:02}" for week in range(1, 54)],
}


@stored("season term")
@dataclass(frozen=True)
class Season:
    """Sines and cosines of a period and of its whole fractions.

    Attributes
    ----------
    unit : {"step", "us", "M"}
        What the period counts: steps, or microseconds or months of the local clock.
    waves : list of int
        The waves in use: 0 and 1 are the first sine and cosine, 2 and 3 the second.
    """

    name: str
    period: float
    unit: str
    waves: list[int]

    @classmethod
    def fit(
        cls, period: Any, n_harmonics: Any, panel: Panel, instants: Instants
    ) -> Self:
        check_integer(f"seasons[{period!r}]", n_harmonics)
        length, unit = _read_period(period)
        n_steps = length
        if unit == "us":
            step = _usual_step(panel, instants)
            n_steps = length / step
            if length % _YEAR == 0 and step >= 28 * _DAY and _counts_months(panel):
                # Months count as equal, so that each has the same phase every year.
                length, unit = 12 * (length // _YEAR), "M"
                n_steps = length / round(12 * step / _YEAR)
        if 2 * n_harmonics > n_steps:
            most = int(n_steps // 2)
            raise ValueError(
                f"seasons[{period!r}] asks for {n_harmonics} harmonic(s), but a period "
                f"of {n_steps:.4g} step(s) has at most {most}. "
                + ("Use fewer." if most else "Take it out of seasons.")
            )
        check_memory(
            4.0 * n_harmonics * panel.table.n_rows,
            f"seasons[{period!r}] with {n_harmonics:,} harmonics",
            "Use fewer.",
        )
        season = cls(str(period), length, unit, list(range(2 * n_harmonics)))
        if 2 * n_harmonics < n_steps:
            return season
        # At two steps to a cycle, one of the two waves may be zero at every step.
        last = replace(season, waves=season.waves[-2:])
        is_used = last.features(instants).any(axis=1)
        kept = np.compress(is_used, last.waves).tolist()
        return replace(season, waves=season.waves[:-2] + kept)

    @property
    def suffixes(self) -> list[str]:
        return [f"_{'cos' if w % 2 else 'sin'}{w // 2 + 1}" for w in self.waves]

    def features(self, instants: Instants) -> Floats:
        times = instants.steps if self.unit == "step" else _count(instants, self.unit)
        phases, inverse = np.unique(times % self.period, return_inverse=True)
        harmonic, is_cosine = np.divmod(np.array(self.waves)[:, None], 2)
        turns = (harmonic + 1.0) * phases % self.period / self.period
        waves = np.sin(2 * np.pi * (turns + is_cosine / 4))
        # A fit that standardises would take the rounding error of a zero for a signal.
        return np.where(np.abs(waves) < 1e-12, 0.0, waves)[:, inverse]


@stored("calendar term")
@dataclass(frozen=True)
class CalendarField:
    """One feature for each of these levels of a field of the local time."""

    name: str
    levels: Ints

    @classmethod
    def fit(cls, name: str, instants: Instants) -> Self:
        if name in _LEVELS:
            return cls(name, np.arange(len(_LEVELS[name])))
        return cls(name, np.unique(_read_field(name, instants)))

    @property
    def suffixes(self) -> list[str]:
        if self.name in _LEVELS:
            return [f"_{level}" for level in _LEVELS[self.name]]
        times = (
            dt.datetime.min + level for level in self.levels.astype("m8[us]").tolist()
        )
        form = "_%H%M%S.%f" if (self.levels % _MINUTE).any() else "_%H%M"
        return [time.strftime(form).removesuffix(".000000") for time in times]

    def features(self, instants: Instants) -> Floats:
        is_level = _read_field(self.name, instants) == self.levels[:, None]
        if not is_level.any(axis=0).all():
            unseen = instants.local[is_level.any(axis=0).argmin()].item().time()
            warn_caller(
                f"The time of day {unseen} was not seen in fit, so 'time_of_day' is "
                "all zeros there. Fit on whole days, or use seasons={'1D': ...}.",
                UserWarning,
            )
        return is_level.astype(float)


@stored("month end term")
@dataclass(frozen=True)
class MonthEnd:
    """A feature that is 1 where a row's span holds the last day of a month.

    If the rows are business days, that is the month's last business day.
    """

    span: Span
    is_business: bool
    name: str = "month_end"

    @property
    def suffixes(self) -> list[str]:
        return [""]

    def features(self, instants: Instants) -> Floats:
        first, stop = self.span.of(instants)
        if self.is_business:
            stop = np.busday_offset(stop, 0, roll="forward")
        return (first.astype("M8[M]") < stop.astype("M8[M]"))[None] * 1.0


@stored("trend term")
@dataclass(frozen=True)
class Trend:
    """The count of steps, and the steps since each later piece began."""

    knots: Floats
    name: str = "trend"

    @classmethod
    def fit(cls, n_pieces: int, instants: Instants) -> Self:
        last = int(instants.steps.max())
        if n_pieces > max(last, 1):
            raise ValueError(
                f"trend={n_pieces} asks for more pieces than the {last + 1} training "
                "steps can hold. Use fewer."
            )
        return cls(np.arange(1, n_pieces) * last / n_pieces)

    @property
    def suffixes(self) -> list[str]:
        return ["", *(f"_change{number + 1}" for number in range(len(self.knots)))]

    def features(self, instants: Instants) -> Floats:
        steps = instants.steps
        return np.vstack([steps, np.maximum(steps - self.knots[:, None], 0.0)])


TimeTerm = Season | CalendarField | MonthEnd | Holidays | Trend


def asks_for_time(covariates: Covariates) -> bool:
    """Whether any term may come from time. Refuses arguments of the wrong form."""
    check_integer("trend", covariates.trend, 0)
    if not (covariates.seasons is None or isinstance(covariates.seasons, Mapping)):
        raise ValueError(
            "seasons must be a dict from each period to its number of harmonics, such "
            f"as {{'1D': 4}} or {{12: 3}}; got {covariates.seasons!r}."
        )
    has_dates = as_list(covariates.calendar) or covariates.holidays is not None
    return bool(has_dates or covariates.seasons or covariates.trend)


def fit_time_terms(
    covariates: Covariates, panel: Panel, instants: Instants
) -> list[TimeTerm]:
    """The terms that the arguments ask for, in their order, from the training rows."""
    seasons = (covariates.seasons or {}).items()
    terms: list[TimeTerm] = [Season.fit(p, n, panel, instants) for p, n in seasons]
    for name in as_list(covariates.calendar):
        check_option("calendar", name, ("time_of_day", *_LEVELS, "month_end"))
        if name == "month_end":
            is_business = panel.grid is not None and panel.grid.unit == "weekday"
            terms.append(MonthEnd(_span(panel, instants), is_business))
        else:
            terms.append(CalendarField.fit(name, instants))
    terms += [
        replace(term, span=_span(panel, instants))
        for term in read_holidays(covariates.holidays)
    ]
    if any(not isinstance(term, Season) or term.unit != "step" for term in terms):
        _warn_of_hidden_clock(instants)
    if covariates.trend:
        terms.append(Trend.fit(covariates.trend, instants))
    return terms


def _span(panel: Panel, instants: Instants) -> Span:
    n_days, unit = _usual_step(panel, instants) / _DAY, "D"
    if n_days >= 28 and _counts_months(panel):
        unit = "M"
    elif panel.grid is not None and panel.grid.unit == "half month":
        unit = "SM" if panel.grid.step == 1 else unit
    return Span.fit(instants, n_days, unit)


def _warn_of_hidden_clock(instants: Instants) -> None:
    stamps = instants.stamp_type
    if stamps is not None and stamps.hides_clock:
        warn_caller(
            "The time stamps have offsets from UTC but name no time zone, so calendar, "
            f"holidays and seasons follow the clock of {stamps.zone} and not the local "
            "one. Convert the stamps with pandas.to_datetime(..., utc=True), and then "
            "with tz_convert to your own zone.",
            UserWarning,
        )


def _read_period(period: Any) -> tuple[Any, str]:
    if isinstance(period, str) and (match := _PERIOD.fullmatch(period)):
        return int(match[1] or 1) * _UNITS[match[2].lower()], "us"
    if isinstance(period, Real) and 2 <= float(period) < np.inf:
        return float(period), "step"
    raise ValueError(
        "Each period in seasons must be a number of steps of at least 2, or a length "
        f"of time such as '12h', '1D', '1W' or '1Y'; got {period!r}."
    )


def _count(instants: Instants, unit: str) -> Ints:
    """The whole units of the local clock since 1970."""
    return instants.local.astype(f"M8[{unit}]").view(np.int64)


def _usual_step(panel: Panel, instants: Instants) -> float:
    """The median time between successive steps, in microseconds."""
    changes = changes_within(_count(instants, "us"), panel.bounds)
    changes = changes / changes_within(panel.steps(), panel.bounds)
    return float(np.median(changes[changes > 0])) if (changes > 0).any() else 1.0


def _counts_months(panel: Panel) -> bool:
    """Whether stamps that are at least four weeks apart are whole months apart."""
    assert panel.stamps is not None
    if panel.stamps.type.kind == "period":
        return panel.stamps.type.period_parts[1].startswith(("M", "Q", "Y"))
    return panel.grid is not None and panel.grid.unit == "month"


def _read_field(name: str, instants: Instants) -> Ints:
    if name == "month":
        return _count(instants, "M") % 12
    if name in ("weekday", "day", "week"):
        days = instants.local.astype("M8[D]")
        if name == "weekday":
            return weekday(days)
        return (day_of_month if name == "day" else iso_week)(days) - 1
    return (
        _count(instants, "h") % 24 if name == "hour" else _count(instants, "us") % _DAY
    )
