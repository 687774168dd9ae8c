"""pandas' offsets, stored as plain values. pandas itself computes their steps."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from .._utils._state import stored
from .._utils._types import Ints


def _plain(value: Any) -> Any:
    if isinstance(value, dt.timedelta):
        return dt.timedelta(value.days, value.seconds, value.microseconds)
    if isinstance(value, np.busdaycalendar):
        return tuple(value.weekmask.tolist()), tuple(value.holidays.tolist())
    if isinstance(value, list | np.ndarray):
        return tuple(value)
    # The weekday of a DateOffset may be dateutil's, such as MO(2).
    return (value.weekday, value.n) if hasattr(value, "weekday") else value


@stored("offset")
@dataclass(frozen=True)
class Offset:
    """The name of a class of `pandas.offsets`, and its arguments."""

    name: str
    n: int
    normalize: bool
    keywords: tuple[tuple[str, Any], ...]

    @classmethod
    def of(cls, freq: Any) -> Self | None:
        """Read an offset or its alias. Anything else, or no pandas, gives None."""
        try:
            import pandas as pd

            offset = pd.tseries.frequencies.to_offset(freq)
        except (ImportError, TypeError, ValueError, OverflowError):
            return None
        name = type(offset).__name__
        if getattr(pd.offsets, name, None) is not type(offset):
            return None
        plain = tuple((key, _plain(value)) for key, value in offset.kwds.items())
        return cls(name, int(offset.n), bool(offset.normalize), plain)

    def native(self) -> Any:
        import pandas as pd

        keywords = dict(self.keywords)
        if keywords.get("calendar"):
            keywords["calendar"] = np.busdaycalendar(*keywords["calendar"])
        if isinstance(keywords.get("weekday"), tuple):
            from dateutil.relativedelta import weekday

            keywords["weekday"] = weekday(*keywords["weekday"])
        return getattr(pd.offsets, self.name)(self.n, self.normalize, **keywords)


@lru_cache(maxsize=64)
def _walk(offset: Offset, start: int, unit: str, count: int) -> Ints:
    """The times from `start` to `count` steps on or back, or fewer on overflow."""
    import pandas as pd

    step = offset.native()
    times = [step.rollforward(pd.Timestamp(np.datetime64(start, unit)))]  # type: ignore[call-overload]
    with suppress(OverflowError, ValueError, NotImplementedError):
        for _ in range(abs(count)):
            time = (times[-1] + step if count > 0 else times[-1] - step).as_unit(unit)
            if not (time > times[-1] if count > 0 else time < times[-1]):
                break
            times.append(time)
    return np.array([time.asm8 for time in times], f"M8[{unit}]").view(np.int64)


@stored("lattice")
@dataclass(frozen=True)
class Lattice:
    """The local times that an offset reaches from the tick `start`, numbered from 0."""

    offset: Offset
    start: int
    unit: str

    def numbers(self, local: Ints) -> Ints:
        """The number of the last time at or before each of these."""
        times, first = self._covering(local, by_number=False)
        return times.searchsorted(local, side="right") - 1 + first

    def times(self, numbers: Ints) -> Ints:
        times, first = self._covering(numbers, by_number=True)
        return times[numbers - first]

    def _covering(self, wanted: Ints, *, by_number: bool) -> tuple[Ints, int]:
        """Sorted times that span the wanted times or numbers, and the first number."""
        walks = []
        for sign, end in (-1, int(wanted.min())), (1, int(wanted.max())):
            count = 0
            while True:
                walk = _walk(self.offset, self.start, self.unit, sign * count)
                reached = sign * (len(walk) - 1) if by_number else int(walk[-1])
                if sign * reached >= sign * end:
                    break
                if len(walk) <= count:
                    raise ValueError(
                        f"freq={self.offset.native()!r} does not get past "
                        f"{walk.view(f'M8[{self.unit}]')[-1]}. Use an offset that "
                        "always moves on, and times that the stamps' type can hold."
                    )
                count = max(2 * count, 16)
            walks.append(walk)
        back, forth = walks
        return np.concatenate([back[:0:-1], forth]), 1 - len(back)
