"""Lines of pandas, polars and pyarrow that put a table's rows on a grid."""

from dataclasses import dataclass
from keyword import iskeyword
from typing import Any

import narwhals.stable.v2 as nw

from .._time._rounding import Rounding
from .._time._stamps import StampType
from .._time._zones import plain_name
from ._keys import Keys
from ._table import Table

# Each unit's nanoseconds, and its name in pyarrow, pandas and polars.
_UNITS = [
    (86_400 * 10**9, "day", "D", "d"),
    (3600 * 10**9, "hour", "h", "h"),
    (60 * 10**9, "minute", "min", "m"),
    (10**9, "second", "s", "s"),
    (10**6, "millisecond", "ms", "ms"),
    (10**3, "microsecond", "us", "us"),
    (1, "nanosecond", "ns", "ns"),
]
_MICROSECONDS = {"s": "1e6", "ms": "1e3", "us": "1", "ns": "1e-3"}


@dataclass(frozen=True)
class Repair:
    """What a table needs. `stamps` is the type that its time has once it is converted.

    Attributes
    ----------
    unix_unit : str or None
        The unit of the time, if it holds Unix times.
    is_text : bool
        Whether the time holds ISO text.
    per_second : int
        The ticks in a second, in which `rounding` is measured.
    """

    table: Table
    keys: Keys
    stamps: StampType
    unix_unit: str | None
    is_text: bool
    rounding: Rounding | None
    per_second: int


class _Writer:
    """A subclass spells the steps of a repair in one library."""

    def __init__(self, repair: Repair) -> None:
        self.repair, self.table, self.stamps = repair, repair.table, repair.stamps
        assert repair.keys.time is not None
        self.time: int = repair.keys.time
        self.keys = sorted(repair.keys)
        self.name = self.table.name(self.time)
        self.zone = self.stamps.zone and plain_name(self.stamps.zone)
        self.values = [c for c in range(self.table.n_columns) if c not in self.keys]

    def names(self, numbers: list[int]) -> list[Any]:
        return [self.table.name(number) for number in numbers]

    def is_averaged(self, column: int) -> bool:
        """Numbers are averaged. Of anything else, the last value is kept."""
        dtype = self.table.column(column).dtype
        return (
            dtype.is_numeric()
            if isinstance(dtype, nw.dtypes.DType)
            else dtype.kind in "iuf"
        )

    @property
    def is_float(self) -> bool:
        dtype = self.table.column(self.time).dtype
        is_narwhals = isinstance(dtype, nw.dtypes.DType)
        return bool(dtype.is_float() if is_narwhals else dtype.kind == "f")

    @property
    def is_reordered(self) -> bool:
        """Whether grouping, which puts the keys first, would move a column."""
        columns = [key for key in self.keys if key < self.table.n_columns]
        return columns != list(range(len(columns)))

    def length(self, ticks: int) -> tuple[int, tuple[Any, ...]]:
        """A duration as a count of its largest whole unit."""
        nanoseconds = ticks * 10**9 // self.repair.per_second
        unit = next(unit for unit in _UNITS if nanoseconds % unit[0] == 0)
        return nanoseconds // unit[0], unit

    def is_daily(self, rounding: Rounding) -> bool:
        return rounding.step >= 86_400 * self.repair.per_second

    def mended_time(self, time: str) -> str:
        rounding = self.repair.rounding
        if self.repair.unix_unit or (rounding and self.repair.is_text):
            time = self.as_dates(time)
        if rounding is None:
            return time
        if self.stamps.is_dated:
            return self.rounded(time, rounding)
        return self.rounded_numbers(time, rounding.step, rounding.shift)

    def rounded_numbers(self, time: str, step: int, shift: int) -> str:
        return (
            f"({time} + {step // 2 - shift}) // {step} * {step}"
            + f" + {shift}" * bool(shift)
        )

    def as_dates(self, time: str) -> str:
        raise NotImplementedError

    def rounded(self, time: str, rounding: Rounding) -> str:
        raise NotImplementedError


class _Pandas(_Writer):
    """Where it can, it writes what also runs on a Dask DataFrame."""

    @property
    def dt(self) -> str:
        return "" if self.time in self.table.levels else ".dt"

    def source(self, key: int) -> str:
        if key < self.table.n_columns:
            return f"X[{self.table.name(key)!r}]"
        if len(self.table.levels) == 1:
            return "X.index"
        return f"X.index.get_level_values({self.table.levels.index(key)})"

    def as_dates(self, time: str) -> str:
        if (unit := self.repair.unix_unit) is None:
            in_utc = ", utc=True" if self.zone else ""
            return f"pd.to_datetime({time}, format='ISO8601'{in_utc})"
        if self.is_float:
            time, unit = f"({time} * {_MICROSECONDS[unit]}).round()", "us"
        if str(self.table.column(self.time).dtype) != "int64":
            time += ".astype('int64')"
        time += f".astype('datetime64[{unit}]')"
        if self.zone:
            time += f"{self.dt}.tz_localize('UTC'){self.dt}.tz_convert({self.zone!r})"
        return time

    def rounded(self, time: str, rounding: Rounding) -> str:
        dt, zone = self.dt, self.zone
        if self.stamps.kind == "date" and not self.repair.is_text:
            time += ".astype('datetime64[s]')"
        is_local = rounding.months or self.is_daily(rounding)
        if zone:  # pandas cannot round in the hour that the clock repeats.
            time += f"{dt}.tz_localize(None)" if is_local else f"{dt}.tz_convert('UTC')"
        if rounding.months:
            period = {1: "M", 3: "Q", 12: "Y"}.get(rounding.months, "M")
            time += f"{dt}.to_period({period!r}){dt}.to_timestamp()"
        else:
            way = "floor" if rounding.is_floor else "round"
            call = f"{dt}.{way}({self.alias(rounding.step)})"
            shift = f"pd.Timedelta({self.alias(rounding.shift)})"
            time = (
                f"(({time} - {shift}){call} + {shift})"
                if rounding.shift
                else time + call
            )
        if zone and is_local:
            return f"{time}{dt}.tz_localize({zone!r}, nonexistent='shift_forward')"
        return f"{time}{dt}.tz_convert({zone!r})" if zone else time

    def alias(self, ticks: int) -> str:
        count, unit = self.length(ticks)
        return repr(f"{count}{unit[2]}")

    def assigned(self, time: str) -> str:
        if self.name.isidentifier() and not iskeyword(self.name):
            return f"X.assign({self.name}={time})"
        return f"X.assign(**{{{self.name!r}: {time}}})"

    def averaging(self) -> str:
        table, time = self.table, self.mended_time(self.source(self.time))
        is_changed = time != self.source(self.time)
        line = self.assigned(time) if self.dt and is_changed else "X"
        columns = [key for key in self.keys if key < table.n_columns]
        by = [repr(name) for name in self.names(columns)]
        by += [time if k == self.time else self.source(k) for k in self.keys[len(by) :]]
        is_categorical = any(table.column(k).dtype == "category" for k in self.keys)
        line += f".groupby([{', '.join(by)}]{', observed=True' * is_categorical})"
        how = {c: "mean" if self.is_averaged(c) else "last" for c in self.values}
        if "last" in how.values() and not table.is_vector:
            line += (
                f".agg({dict(zip(self.names(self.values), how.values(), strict=True))})"
            )
        else:
            line += ".mean()"
        if columns:
            line += (
                f".reset_index({'' if columns == self.keys else self.names(columns)})"
            )
        return f"X = {line}{'[X.columns]' * self.is_reordered}"

    def zoning(self, zone: str) -> str:
        time = self.source(self.time)
        time = self.as_dates(time) if self.repair.is_text else time
        keys = ", ".join(map(self.source, self.keys))
        is_first = f"~pd.MultiIndex.from_arrays([{keys}]).duplicated()"
        if len(self.keys) == 1:
            is_first = f"~{keys}.duplicated()"
        time += f"{self.dt}.tz_localize({zone!r}, ambiguous={is_first})"
        if self.dt:
            return f"X = {self.assigned(time)}"
        levels = [time if n == self.time else self.source(n) for n in self.table.levels]
        return (
            f"X.index = {time if len(levels) == 1 else '[' + ', '.join(levels) + ']'}"
        )


class _Polars(_Writer):
    def as_dates(self, time: str) -> str:
        if (unit := self.repair.unix_unit) is None:
            zone = "time_zone='UTC'" if self.zone else ""
            return f"{time}.str.to_datetime({zone})"
        if self.is_float:
            time, unit = (
                f"({time} * {_MICROSECONDS[unit]}).round().cast(pl.Int64)",
                "us",
            )
        time = f"pl.from_epoch({time}, time_unit={unit!r})"
        if self.zone:
            time += f".dt.replace_time_zone('UTC').dt.convert_time_zone({self.zone!r})"
        return time

    def rounded(self, time: str, rounding: Rounding) -> str:
        if rounding.months:
            return f"{time}.dt.truncate('{rounding.months}mo')"
        is_local = self.is_daily(rounding)
        way = "truncate" if rounding.is_floor else "round"
        call = f".dt.{way}('{self.alias(rounding.step)}')"
        if rounding.shift:
            shift = self.alias(rounding.shift)
            call = f".dt.offset_by('-{shift}'){call}.dt.offset_by('{shift}')"
        if self.zone and is_local:
            call = (
                f".dt.replace_time_zone(None){call}.dt.replace_time_zone({self.zone!r})"
            )
        elif self.zone:
            call = f".dt.convert_time_zone('UTC'){call}"
            call += f".dt.convert_time_zone({self.zone!r})"
        return time + call

    def alias(self, ticks: int) -> str:
        count, unit = self.length(ticks)
        return f"{count}{unit[3]}"

    def averaging(self) -> str:
        source, keys = f"pl.col({self.name!r})", self.names(self.keys)
        time = self.mended_time(source)
        line = "X" if time == source else f"X.with_columns({time})"
        others = self.names([c for c in self.values if not self.is_averaged(c)])
        how = f"agg(pl.exclude({keys + others}).mean(), pl.col({others}).last())"
        line += f".group_by({keys}).{how if others else 'mean()'}.sort({keys})"
        is_reordered = self.is_reordered or others
        return f"X = {line}{'.select(X.collect_schema().names())' * bool(is_reordered)}"

    def zoning(self, zone: str) -> str:
        time = f"pl.col({self.name!r})"
        time = self.as_dates(time) if self.repair.is_text else time
        return (
            f"X = X.with_columns({time}.dt.replace_time_zone({zone!r}, "
            f"ambiguous=pl.when(pl.struct({self.names(self.keys)}).is_first_distinct())"
            ".then(pl.lit('earliest')).otherwise(pl.lit('latest'))))"
        )


class _Arrow(_Writer):
    _IMPORTS = "import pyarrow as pa, pyarrow.compute as pc"

    def as_dates(self, time: str) -> str:
        unit = self.repair.unix_unit
        if unit and self.is_float:
            time, unit = f"pc.round(pc.multiply({time}, {_MICROSECONDS[unit]}))", "us"
        if unit and str(self.table.arrow_type(self.time)) != "int64":
            time += ".cast('int64')"
        zone = f", {self.zone!r}" if self.zone else ""
        return f"{time}.cast(pa.timestamp({unit or 'us'!r}{zone}))"

    def rounded(self, time: str, rounding: Rounding) -> str:
        is_local = rounding.months or self.is_daily(rounding)
        unit = self.repair.unix_unit if not self.is_float else None
        stamp = f"pa.timestamp({unit or self.stamps.unit!r}"
        if self.stamps.kind == "date" and not self.repair.is_text:
            time += f".cast({stamp}))"
        if self.zone:
            time = (
                f"pc.local_timestamp({time})" if is_local else f"{time}.cast({stamp}))"
            )
        if rounding.shift:
            count = rounding.shift * 10**6 // self.repair.per_second
            count, name = (count, "us") if count % 10**6 else (count // 10**6, "s")
            shift = f"pa.scalar({count}, pa.duration({name!r}))"
            time = f"pc.subtract({time}, {shift})"
        way = "floor" if rounding.months or rounding.is_floor else "round"
        count, name = rounding.months, "month"
        if not rounding.months:
            count, (_, name, *_) = self.length(rounding.step)
        time = f"pc.{way}_temporal({time}, {count}, {name!r})"
        time = f"pc.add({time}, {shift})" if rounding.shift else time
        if self.zone and is_local:
            return f"pc.assume_timezone({time}, {self.zone!r}, nonexistent='latest')"
        return f"{time}.cast({stamp}, {self.zone!r}))" if self.zone else time

    def rounded_numbers(self, time: str, step: int, shift: int) -> str:
        time = f"pc.subtract({time}, {shift})" if shift else time
        time = f"pc.round_to_multiple({time}, {step})"
        return f"pc.add({time}, {shift})" if shift else time

    def with_time(self, time: str) -> str:
        return f"X.set_column({self.time}, {self.name!r}, {time})"

    def averaging(self) -> str:
        source, keys = f"X[{self.name!r}]", self.names(self.keys)
        time = self.mended_time(source)
        line = "X" if time == source else self.with_time(time)
        for column, name in zip(self.values, self.names(self.values), strict=True):
            if self.table.column(column).dtype == nw.Categorical:  # It has no "last".
                line += f".set_column({column}, {name!r}, X[{name!r}].cast('string'))"
        how = [
            (self.table.name(c), "mean" if self.is_averaged(c) else "last")
            for c in self.values
        ]
        line += (
            f".group_by({keys}, use_threads=False).aggregate({how})"
            f".rename_columns({keys + self.names(self.values)}).sort_by({self.name!r})"
        )
        select = ".select(X.column_names)" * self.is_reordered
        return f"{self._IMPORTS}; X = {line}{select}"

    def zoning(self, zone: str) -> str:
        time = f"X[{self.name!r}]"
        time = self.as_dates(time) if self.repair.is_text else time
        texts = ", ".join(f"X[{key!r}].cast('string')" for key in self.names(self.keys))
        first, second = (
            f"pc.assume_timezone({time}, {zone!r}, ambiguous={which!r})"
            for which in ("earliest", "latest")
        )
        is_first = "pc.equal(pc.index_in(keys, keys), pa.array(range(len(X))))"
        return (
            f"{self._IMPORTS}; keys = pc.binary_join_element_wise({texts}, ' '); "
            f"X = {self.with_time(f'pc.if_else({is_first}, {first}, {second})')}"
        )


WRITERS = {"pandas": _Pandas, "polars": _Polars, "pyarrow": _Arrow}
