"""The bands around a forecast, from intervals or from quantiles."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._utils._types import Floats
from ._timed import Timed

_QUANTILE_NAME = re.compile(r"(.*)_q(0\.\d+|\d(\.\d+)?e-\d+)")


class Band(NamedTuple):
    label: str
    lower: Floats
    upper: Floats


def _is_pair(interval: Any) -> bool:
    return isinstance(interval, Collection) and len(interval) == 2


def _holds_bounds(item: Any) -> bool:
    return isinstance(item, tuple | list) and _is_pair(item) and bool(np.ndim(item[0]))


def name_pairs(interval: Any) -> dict[str, Any]:
    """Each pair of bounds by its label, from one pair or a list or dict of them."""
    pairs = {"interval": interval}
    if isinstance(interval, Mapping):
        pairs = {_label(key): pair for key, pair in interval.items()}
    elif isinstance(interval, tuple | list) and all(map(_holds_bounds, interval)):
        pairs = {f"interval {n}": pair for n, pair in enumerate(interval, 1)}
    if not pairs or not all(map(_is_pair, pairs.values())):
        raise ValueError(
            "interval must be a pair (lower, upper), a list or dict of such pairs, "
            "what forecast_quantiles returned, or None."
        )
    return pairs


def _label(level: Any) -> str:
    is_share = isinstance(level, float) and level < 1
    return f"{100 * level:.4g}%" if is_share else str(level)


def quantile_columns(data: Timed) -> dict[str, dict[float, int]]:
    """The column of each quantile of each target, by names such as y_q0.1."""
    found: dict[str, dict[float, int]] = {}
    for column in data.value_columns:
        if match := _QUANTILE_NAME.fullmatch(str(data.table.name(column))):
            found.setdefault(match[1], {})[float(match[2])] = column
    return found


def quantile_bands(quantiles: dict[float, Floats]) -> list[Band]:
    """Pair the lowest quantile with the highest, and so on inward."""
    levels = sorted(quantiles)
    return [
        Band(f"{_label(low)} to {_label(high)}", quantiles[low], quantiles[high])
        for low, high in zip(levels[: len(levels) // 2], levels[::-1], strict=False)
    ]
