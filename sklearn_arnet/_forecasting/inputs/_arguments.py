"""Reading the arguments that every forecaster shares."""

from collections.abc import Iterable
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..._tables._table import as_list
from ..._utils._parameters import check_number
from ..._utils._types import Floats

# Real series have up to four seasons, and each one adds work to every candidate.
_MOST_PERIODS = 100


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def read_limits(limits: Any) -> tuple[float, float]:
    """The lowest and the highest forecast, which are infinite at an open end."""
    ends = [None, None] if limits is None else as_list(limits)
    if len(ends) == 2 and all(end is None or _is_number(end) for end in ends):
        low = -np.inf if ends[0] is None else float(ends[0])
        high = np.inf if ends[1] is None else float(ends[1])
        if low < high:
            return low, high
    raise ValueError(
        "limits must be None or a pair (low, high) with low below high, and with None "
        f"for an open end, such as (0, None); got {limits!r}."
    )


def read_quantiles(quantiles: Any) -> Floats:
    given = as_list(quantiles)
    is_valid = all(_is_number(each) and 0 < each < 1 for each in given)
    if not (given and is_valid and len(set(given)) == len(given)):
        raise ValueError(
            "quantiles must be one or more distinct numbers between 0 and 1, such as "
            f"[0.1, 0.5, 0.9]; got {quantiles!r}."
        )
    # Single precision's 0.1 is meant as 0.1, and a column is named after it.
    return np.array([str(p) if isinstance(p, np.floating) else p for p in given], float)


def ends_of_interval(level: float) -> Floats:
    """The probabilities of the quantiles that bound a central interval."""
    check_number("level", level, 0, 1, ends="()")
    return np.array([1 - level, 1 + level]) / 2


def read_periods(periods: Any) -> tuple[int, ...] | None:
    """The stated periods in order, without a period of 1, or None for "auto"."""
    if isinstance(periods, str) and periods == "auto":
        return None
    is_listed = isinstance(periods, Iterable) and not isinstance(periods, str)
    given = periods if is_listed else [] if periods is None else [periods]
    if len(listed := list(islice(given, _MOST_PERIODS + 1))) > _MOST_PERIODS:
        raise ValueError(
            f"periods has more than {_MOST_PERIODS} entries. State only the seasons "
            "that the series has, or use 'auto'."
        )
    for period in listed:
        if (
            not isinstance(period, Integral)
            or isinstance(period, bool)
            or int(period) < 1
        ):
            raise ValueError(
                "periods must be 'auto', or whole numbers of steps such as [24, 168] "
                f"for hourly data; got {periods!r}."
            )
    return tuple(sorted({int(period) for period in listed} - {1}))
