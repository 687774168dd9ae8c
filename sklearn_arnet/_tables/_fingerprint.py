"""Recognising the training rows by their values, in a table without time stamps.

Each row is reduced to one integer, its *mark*, and a series is recognised by the marks
of its first rows. That is unsafe if its beginning recurs within the series, as in one
that is periodic or mostly zero, because the rows that follow it may begin the same way.
Such a series is recognised by a digest of all its rows instead.
"""

from typing import Any

import numpy as np

from .._utils._segments import count_within, series_of
from .._utils._types import Floats, Ints, Mask

CONVINCING_ROWS = 8
_KEPT_ROWS = 32
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def _mark(values: Floats) -> Any:
    """One integer for each row, equal for equal rows."""
    values = values + 0.0  # Minus zero becomes zero.
    values[np.isnan(values)] = np.nan
    marks, *others = values.view(np.uint64)
    for bits in others:
        marks = (marks ^ (marks >> np.uint64(32))) * _MIXER + bits
    return marks


def _first_marks(marks: Any, bounds: Ints) -> Any:
    rows = bounds[:-1, None] + np.arange(_KEPT_ROWS)
    return marks[np.minimum(rows, bounds[1:, None] - 1)]


def _digest(marks: Any, bounds: Ints, n_rows: Ints) -> Any:
    """A digest of the first `n_rows` rows of each series."""
    position = count_within(bounds)
    mixed = (marks + position.astype(np.uint64)) * _MIXER
    mixed = (mixed ^ (mixed >> np.uint64(32))) * _MIXER
    mixed[position >= np.repeat(n_rows, np.diff(bounds))] = 0
    return np.add.reduceat(mixed, bounds[:-1])


def take_fingerprint(values: Floats, bounds: Ints) -> dict[str, Any]:
    """What is needed to recognise each series. It does not grow with their length."""
    marks, n_rows = _mark(values), bounds[1:] - bounds[:-1]
    first = _first_marks(marks, bounds)
    n_distinctive = np.ones_like(n_rows)
    digest = np.zeros_like(n_rows, dtype=np.uint64)
    openings = first[:, 0]
    recurs = marks == (openings if len(openings) == 1 else openings.repeat(n_rows))
    recurs[bounds[:-1]] = False
    if recurs.any():
        rows = np.flatnonzero(recurs)
        series = series_of(bounds, rows)
        for length in range(1, _KEPT_ROWS):
            n_distinctive[series] = length + 1
            last = bounds[series + 1] - 1
            alike = marks[np.minimum(rows + length, last)] == first[series, length]
            alike &= rows + length <= last
            rows, series = rows[alike], series[alike]
            if not len(rows):
                break
        else:
            n_distinctive[series] = _KEPT_ROWS + 1
            digest = _digest(marks, bounds, n_rows)
    return {
        "first": first,
        "n_rows": n_rows,
        "n_distinctive": n_distinctive,
        "digest": digest,
    }


def begins_alike(
    fingerprint: dict[str, Any],
    codes: Ints,
    values: Floats,
    bounds: Ints,
    at_least: int,
) -> Mask:
    """Which series begin as those at `codes` did, for `at_least` rows or all."""
    own = {key: array[codes] for key, array in fingerprint.items()}
    is_seen = (codes >= 0) & (own["n_rows"] > 0)
    marks, n_rows = _mark(values), np.diff(bounds)
    # Values that repeat easily take more rows to rule out a coincidence.
    n_compared = np.maximum(4 * own["n_distinctive"], CONVINCING_ROWS)
    n_compared = np.minimum(n_compared, np.minimum(n_rows, own["n_rows"]))
    differs = _first_marks(marks, bounds) != own["first"]
    alike = is_seen & ~(differs & (np.arange(_KEPT_ROWS) < n_compared[:, None])).any(1)
    alike &= n_rows >= np.maximum(
        own["n_distinctive"], np.minimum(at_least, own["n_rows"])
    )
    unsure = alike & (own["n_distinctive"] > _KEPT_ROWS)
    if unsure.any():
        same = _digest(marks, bounds, own["n_rows"]) == own["digest"]
        alike[unsure] = (same & (n_rows >= own["n_rows"]))[unsure]
    return alike
