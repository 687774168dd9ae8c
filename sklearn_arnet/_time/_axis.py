"""Positions that are numbers, dates or durations, as plain coordinates."""

from datetime import timedelta
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from .._utils._arrays import as_vector
from .._utils._arrow import with_plain_types
from .._utils._lazy import computed
from .._utils._parameters import check_number
from .._utils._types import Floats
from ._conversion import fiscal_numbers
from ._stamps import holds_date_text, holds_dates, read_stamps
from ._zones import to_local

NUMBERS = "numbers"
_LARGEST_EXACT_INTEGER = 2**53
_SECOND = np.timedelta64(1, "s")
_SECONDS_PER_MONTH = 365.2425 / 12 * 86400


class Positions(NamedTuple):
    """Numbers, durations or dates. Dates with a time zone are held in UTC."""

    values: np.ndarray
    kind: str
    zone: str | None = None

    def on_clock_of(self, zone: str | None) -> np.ndarray:
        if zone is None:
            return self.values
        ticks = self.values.astype("M8[us]").view(np.int64)
        return to_local(ticks, zone, 10**6).view("M8[us]")


class Axis(NamedTuple):
    """How positions become coordinates: numbers in their unit, and time in seconds.

    Days and months vary in length, yet daily and monthly stamps should be evenly
    spaced. So daily stamps are read on the local clock of `zone`. Monthly stamps are
    moved back by `month_shift` to the start of a month, and all months count as equal.
    """

    kind: str
    origin: Any = None
    zone: str | None = None
    month_shift: Any = None

    def coordinates(self, positions: Positions) -> Floats:
        if positions.kind != self.kind:
            raise ValueError(
                f"t holds {positions.kind}, but the smoother was fitted on "
                f"{self.kind}. Convert it to the same kind."
            )
        values = positions.on_clock_of(self.zone)
        if self.kind == NUMBERS:
            return (values - self.origin).astype(float, copy=False)
        if self.month_shift is None:
            return (values - self.origin) / _SECOND
        shifted = values - self.month_shift
        month = shifted.astype("M8[M]")
        start = month.astype("M8[s]")
        length = (month + np.timedelta64(1, "M")).astype("M8[s]") - start
        whole = (month - self.origin.astype("M8[M]")).astype(float)
        return (whole + (shifted - start) / length) * _SECONDS_PER_MONTH


def as_length(name: str, value: Any, axis: Axis, step: float | None = None) -> float:
    """A positive length in coordinates. For time, a bare number counts `step`s."""
    if not isinstance(value, timedelta | np.timedelta64):
        check_number(name, value, ends="()")
        if axis.kind == NUMBERS:
            return float(value)
        if step is None:
            raise ValueError(
                f"{name} must be a timedelta, as t is time; got {value!r}."
            )
        return float(value) * step
    if axis.kind == NUMBERS:
        raise ValueError(f"{name} must be a number, as t holds numbers; got {value!r}.")
    seconds = np.timedelta64(value).astype("m8[us]") / _SECOND
    if not seconds > 0:
        raise ValueError(f"{name} must be a positive length of time; got {value!r}.")
    return float(seconds)


def read_positions(t: Any, name: str = "t") -> Positions:
    """Read one column of numbers, dates, ISO text, periods or durations."""
    column = _as_column(t := computed(t))
    if column is not None and (holds_dates(column) or holds_date_text(column)):
        return _read_dates(column, name)
    if column is not None and (array := np.asarray(column)).dtype.kind == "m":
        positions = Positions(array, "durations")
    else:
        positions = Positions(_read_numbers(t, name), NUMBERS)
    if np.isnan(positions.values).any():
        raise ValueError(
            f"{name} contains NaN or NaT, and every row needs a position. Drop those "
            "rows. After a LagFeaturizer use AdditiveModel, which leaves them out."
        )
    return positions


def _read_numbers(t: Any, name: str) -> np.ndarray:
    """Floats, unless they would round integers, such as Unix times in nanoseconds."""
    numbers = as_vector(t, name)
    if numbers.min() >= _LARGEST_EXACT_INTEGER:
        given = np.asarray(t).ravel()
        if given.dtype.kind == "i":
            return given
    return numbers


def _as_column(t: Any) -> Any:
    """One non-empty column in a form that `read_stamps` takes, or else None."""
    if isinstance(t, list | tuple):
        t = np.array(t, dtype=object)
    t = with_plain_types(t)
    if nw.dependencies.is_pyarrow_chunked_array(t) and len(t):
        return nw.from_native(t, series_only=True)
    shape = getattr(t, "shape", ())
    if not shape or not shape[0] or shape[1:] not in ((), (1,)):
        return None
    if isinstance(t, np.ndarray):
        if isinstance(t.flat[0], timedelta | np.timedelta64):
            return t.ravel().astype(np.result_type("m8[us]", np.timedelta64(t.flat[0])))
        return t.ravel()
    if nw.dependencies.is_pandas_dataframe(t):
        return t.iloc[:, 0]
    if nw.dependencies.is_pandas_series(t) or nw.dependencies.is_pandas_index(t):
        return t
    if nw.dependencies.is_into_dataframe(t):
        return nw.from_native(t, eager_only=True)[:, 0]
    return (
        nw.from_native(t, series_only=True)
        if nw.dependencies.is_into_series(t)
        else None
    )


def _read_dates(column: Any, name: str) -> Positions:
    ticks, stamps = read_stamps(column, name)
    if fiscal_numbers(ticks, stamps) is not None:
        raise ValueError(
            f"{name} holds fiscal years as text, such as '2000-01'. Pass the year in "
            "which each begins, as a number."
        )
    if stamps.kind == "integer":
        raise ValueError(
            f"{name} holds text such as {stamps.show(ticks.max())!r}, which is not a "
            "date in ISO 8601. Convert it, for instance with pandas.to_datetime."
        )
    if stamps.kind == "period":
        return _read_dates(stamps.local_times(ticks), name)
    return Positions(ticks.view(stamps.tick), stamps.describe(), stamps.zone)
