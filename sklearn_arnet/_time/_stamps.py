"""Time stamps of every kind, read as integers that are called *ticks*.

A date's ticks are its microseconds or nanoseconds since 1970. A period's tick is its
pandas ordinal, and an integer is its own tick.
"""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._utils._arrow import arrow_type, with_plain_types
from .._utils._state import stored
from .._utils._types import Ints
from ._offsets import Offset
from ._spelling import (
    DIGITS,
    SPELLINGS,
    is_marked,
    read_marked_text,
    write_numbers,
)
from ._zones import as_tzinfo, to_local, zone_name, zone_of

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d.*)?)?")
_FULL_ISO_DATE = re.compile(r"\d{4}-(\d\d-\d\d|W\d\d-\d)")
_ISO_MONTH = re.compile(r"\d{4}-\d\d")
_ISO_MONTH_FORM = "{0}-{1:02}"
_NAIVE_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ][\d:.]+)?)?")
_PERIODS_PER_DAY = {"D": 1, "h": 24, "min": 1440, "s": 86_400}


class StampError(ValueError):
    """A refusal of stamps that converting, rounding or averaging them may mend."""


@stored("stamp type")
@dataclass(frozen=True)
class StampType:
    """What kind of time stamps a table has.

    Attributes
    ----------
    kind : {"datetime", "date", "period", "integer"}
    unit : str
        The NumPy unit that dates came in.
    zone : str or None
        The time zone. If there is one, ticks count in UTC.
    freq : str or None
        What pandas says that the step is.
    offset : Offset or None
        That step in full, where `freq` leaves out its hours or holidays.
    spelling : str or None
        The key in `SPELLINGS`, if dates came as numbers or text that spell them.
    form : str
        The NumPy type of those numbers, or the template of that text.
    source : str
        Unused. Stored models of format 2 have it.
    hides_clock : bool
        Whether the stamps came with offsets from UTC that `zone` does not have, as text
        such as "2024-07-01 00:00+02:00" does. Their local time is then unknown.
    arrow : str or None
        The Arrow type in which pandas held the stamps, without its zone.
    """

    kind: str
    unit: str = "us"
    zone: str | None = None
    freq: str | None = None
    offset: Offset | None = None
    spelling: str | None = None
    form: str = "int64"
    source: str = ""
    hides_clock: bool = False
    arrow: str | None = None

    @property
    def is_dated(self) -> bool:
        return self.kind in ("datetime", "date")

    @property
    def tick(self) -> str:
        """The NumPy type whose integers are the ticks of dates."""
        return "M8[ns]" if self.unit == "ns" else "M8[us]"

    @property
    def ticks_per_second(self) -> int:
        return 10**9 if self.unit == "ns" else 10**6

    @property
    def period_parts(self) -> tuple[int, str]:
        """The count and the unit of a period: 2 and "Q-DEC" for "2Q-DEC"."""
        unit = str(self.freq).lstrip("0123456789")
        return int(str(self.freq).removesuffix(unit) or 1), unit

    @property
    def ticks_per_day(self) -> int:
        """The ticks in a day, or 0 for integers and for periods longer than that."""
        if self.kind == "period":
            return _PERIODS_PER_DAY.get(self.period_parts[1], 0)
        return 86_400 * self.ticks_per_second if self.is_dated else 0

    def local_times(self, ticks: Ints) -> Any:
        """What the local clock shows at these stamps, as NumPy dates of any shape.

        A period is taken at its start. Integers have no clock, and give None.
        """
        if self.kind == "period":
            import pandas as pd

            periods = pd.PeriodIndex.from_ordinals(ticks.ravel(), freq=self.freq)
            return periods.to_timestamp().to_numpy().reshape(ticks.shape)
        if not self.is_dated:
            return None
        return to_local(ticks, self.zone, self.ticks_per_second).view(self.tick)

    def spell(self, ticks: Ints) -> Any:
        """Integers, or dates that have a spelling, in the form that they came in."""
        if self.spelling is not None:
            numbers = SPELLINGS[self.spelling].to_numbers(ticks.view(self.tick))
            return write_numbers(numbers, self.form)
        return write_numbers(ticks, self.form) if is_marked(self.form) else ticks

    def describe(self) -> str:
        if self.is_dated:
            return f"dates {'with' if self.zone else 'without'} a time zone"
        return f"periods of {self.freq!r}" if self.kind == "period" else "integers"

    def show(self, tick: int) -> str:
        """One stamp, as the user would write it."""
        if self.kind == "period":
            import pandas as pd

            return str(pd.Period(ordinal=int(tick), freq=self.freq))
        if self.spelling or not self.is_dated:
            return str(self.spell(np.array([tick]))[0])
        moment = np.int64(tick).astype(self.tick).astype("M8[us]").item()
        if self.zone and isinstance(moment, dt.datetime):
            moment = moment.replace(tzinfo=dt.UTC).astimezone(as_tzinfo(self.zone))
        return str(moment.date() if self.kind == "date" else moment)


def _first_value(column: Any) -> Any:
    return column.iloc[0] if hasattr(column, "iloc") else column[0]


def holds_dates(column: Any) -> bool:
    """Whether a column or index is of dates or periods. Text does not count."""
    if isinstance(column, nw.Series):
        return column.dtype in (nw.Datetime, nw.Date)
    if column.dtype.kind != "O":
        return bool(column.dtype.kind == "M")
    first = _first_value(column)
    return isinstance(first, dt.date | np.datetime64) or hasattr(first, "ordinal")


def holds_date_text(column: Any) -> bool:
    first = _first_value(column)
    return isinstance(first, str) and _ISO_DATE.fullmatch(first.strip()) is not None


def from_datetimes(
    values: Any, zone: str | None, **more: Any
) -> tuple[Ints, StampType]:
    unit = np.datetime_data(values.dtype)[0]
    kind = "date" if unit in ("Y", "M", "W", "D") else "datetime"
    stamp_type = StampType(
        kind, unit if unit in ("s", "ms", "ns") else "us", zone, **more
    )
    return values.astype(stamp_type.tick, copy=False).view(np.int64), stamp_type


def _from_plain_text(text: Any) -> tuple[Ints, StampType] | None:
    """Read digits, ISO text of one width without a zone, or another spelled date."""
    if text[0].lstrip("-").isdigit():
        return text.astype(np.int64), StampType("integer", form=DIGITS)
    widths = np.strings.str_len(text)
    if _NAIVE_ISO_DATE.fullmatch(text[0]) and (widths == widths[0]).all():
        is_month = _ISO_MONTH.fullmatch(text[0]) is not None
        try:
            moments = text.astype(bytes).astype("M8")
        except ValueError:
            if not is_month:  # "2022-52" is no month, but may be a week.
                raise
        else:
            form = {"form": _ISO_MONTH_FORM} if is_month else {}
            return from_datetimes(moments, None, **form)
    elif _FULL_ISO_DATE.match(text[0]) and widths.min() >= 10:
        return None
    marked = read_marked_text(text)
    return marked and (marked[0], StampType("integer", form=marked[1]))


def _from_objects(values: Any) -> tuple[Ints, StampType]:
    """Read text, or Python's own dates and integers."""
    first = values[0]
    if isinstance(first, str):
        text = np.strings.strip(values.astype(str))
        if plain := _from_plain_text(text):
            return plain
        values = [dt.datetime.fromisoformat(stamp) for stamp in text.tolist()]
        zone = "UTC" if values[0].tzinfo else None
    elif isinstance(first, dt.date | np.datetime64):
        zone = zone_name(getattr(first, "tzinfo", None))
    elif hasattr(first, "ordinal"):
        import pandas as pd

        return _from_pandas(pd.PeriodIndex(values))
    else:
        return _from_array(values.astype(np.float64))[0], StampType("integer")
    if any(bool(getattr(stamp, "tzinfo", None)) != bool(zone) for stamp in values):
        raise ValueError("some stamps have a time zone and some have none")
    hides_clock = False
    if zone:
        fixed = as_tzinfo(zone).utcoffset(None)
        hides_clock = fixed is not None and any(s.utcoffset() != fixed for s in values)
        values = [stamp.astimezone(dt.UTC).replace(tzinfo=None) for stamp in values]
    moments = np.array(list(values), dtype="M8")
    return from_datetimes(moments, zone, hides_clock=hides_clock)


def _from_array(values: Any) -> tuple[Ints, StampType]:
    if values.dtype.kind == "M":
        return from_datetimes(values, None)
    if values.dtype.kind in "OUT":
        return _from_objects(values)
    is_whole = values.dtype.kind in "iu" or (
        values.dtype.kind == "f"
        and (np.abs(values) < 2.0**62).all()
        and (values == np.floor(values)).all()
    )
    if not is_whole:
        raise ValueError(f"its values are of type {values.dtype} and not whole numbers")
    stamp_type = StampType("integer", form=values.dtype.name)
    return values.astype(np.int64, copy=False), stamp_type


def _from_pandas(column: Any) -> tuple[Ints, StampType]:
    import pandas as pd

    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.dtype.categories.dtype)
    if isinstance(column.dtype, pd.PeriodDtype):
        periods = pd.PeriodIndex(column)
        return periods.asi8, StampType("period", freq=periods.freqstr)
    if arrow_type(column) is not None:
        import pyarrow as pa

        values = with_plain_types(pa.chunked_array(pa.array(column)))
        ticks, stamp_type = _from_narwhals(nw.from_native(values, series_only=True))
        # Dates that came as ISO text go back as real dates, which Arrow had not held.
        is_parsed = stamp_type.is_dated and column.dtype.kind != "M"
        name = re.sub(", tz=.*]", "]", str(values.type))
        return ticks, stamp_type if is_parsed else replace(stamp_type, arrow=name)
    if column.dtype.kind != "M":
        return _from_array(np.asarray(column))
    index = column if isinstance(column, pd.DatetimeIndex) else pd.DatetimeIndex(column)
    moments = index.asi8.view(f"M8[{index.unit}]")
    is_plain = index.freq is None or isinstance(index.freq, pd.offsets.Tick)
    return from_datetimes(
        moments,
        zone_name(index.tz),
        freq=index.freqstr,
        offset=None if is_plain else Offset.of(index.freq),
    )


def _from_narwhals(column: Any) -> tuple[Ints, StampType]:
    if not isinstance(column.dtype, nw.Datetime):
        return _from_array(column.to_numpy())
    unit, zone = column.dtype.time_unit, column.dtype.time_zone
    ticks = column.cast(nw.Int64).to_numpy()
    library = str(column.implementation)
    return from_datetimes(ticks.view(f"M8[{unit}]"), zone and zone_of(library, zone))


def _find_nulls(column: Any) -> Any:
    if isinstance(column, nw.Series):
        return column.is_null().to_numpy()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuM":
        column = np.asarray(column)
    if isinstance(column, np.ndarray):
        if column.dtype == object:
            return np.array([stamp is None or stamp != stamp for stamp in column])
        return column != column
    return np.asarray(column.isna())


def read_stamps(column: Any, name: str) -> tuple[Ints, StampType]:
    """Read a column or index of dates, periods, ISO strings or integers."""
    nulls = _find_nulls(column)
    if nulls.any():
        raise ValueError(
            f"{name} has a missing time stamp (NaT or null), first in row "
            f"{nulls.argmax()}. Give every row its time, or drop those rows."
        )
    try:
        if isinstance(column, np.ndarray):
            return _from_array(column)
        if not isinstance(column, nw.Series):
            return _from_pandas(column)
        return _from_narwhals(column)
    except (TypeError, ValueError, OverflowError) as error:
        raise StampError(
            f"{name} must hold dates, ISO 8601 text such as '2024-01-31 12:00', or "
            f"integers, to serve as the time: {error}. Convert it first, for instance "
            "with pandas.to_datetime."
        ) from None
