"""What is remembered of the passthrough columns, to complete and check their future.

It shows which columns are constant, and whether a table that was passed as the future
really begins with rows of the past.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from ..._tables._fingerprint import CONVINCING_ROWS
from ..._tables._panel import Panel
from ..._utils._by_series import (
    Arrangement,
    BySeries,
)
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask

# Rows with fewer distinct values than this, such as flags, agree by chance.
_TELLING_VALUES = 4


@stored("seen inputs")
@dataclass(frozen=True)
class SeenInputs(BySeries):
    """The range, the beginning and the end of each column in each series.

    Attributes
    ----------
    low, high : ndarray of shape (n_columns, n_series)
        They are NaN where no value was seen.
    last : ndarray of shape (n_columns, n_series, CONVINCING_ROWS)
    fingerprint : dict
        For each series its number of training rows, and each column's first values and
        sum over them.
    varies : ndarray of shape (n_columns,) or False
        The columns that have changed within a series, which may no longer be here.
    """

    low: Floats
    high: Floats
    last: Floats
    fingerprint: dict[str, Any]
    varies: Mask | bool = False

    series_axes: ClassVar[dict[str, int]] = {
        "low": 1,
        "high": 1,
        "last": 1,
        "fingerprint": 0,
    }
    series_blanks: ClassVar[dict[str, Any]] = {"fingerprint": 0}

    @classmethod
    def of(cls, inputs: Floats, panel: Panel) -> Self:
        ends = np.empty((len(inputs), 0))
        last = np.empty((len(inputs), 0, CONVINCING_ROWS))
        firsts = panel.bounds[:-1]
        rows = np.minimum(np.arange(CONVINCING_ROWS), panel.n_rows[:, None] - 1)
        fingerprint = {
            "n_rows": panel.n_rows,
            "first": inputs[:, firsts[:, None] + rows].swapaxes(0, 1),
            "total": _totals(inputs, firsts).T,
        }
        return cls(ends, ends, last, fingerprint).after(inputs, panel)

    def after(self, inputs: Floats, panel: Panel) -> Self:
        """The state once these rows are seen. New series must have their codes."""
        codes, firsts = panel.codes, panel.bounds[:-1]
        n_new = max(codes.max() + 1 - self.low.shape[1], 0)
        low, high, last = (
            np.hstack([seen, np.full((len(seen), n_new, *seen.shape[2:]), np.nan)])
            for seen in (self.low, self.high, self.last)
        )
        for end, choose in ((low, np.fmin), (high, np.fmax)):
            end[:, codes] = choose(end[:, codes], choose.reduceat(inputs, firsts, 1))
        # Rows before a series' first count back from the end of those kept so far.
        rows = panel.n_rows[:, None] + np.arange(-CONVINCING_ROWS, 0)
        earlier = last[:, codes[:, None], np.minimum(rows, -1)]
        later = inputs[:, firsts[:, None] + np.maximum(rows, 0)]
        last[:, codes] = np.where(rows < 0, earlier, later)
        varies = np.asarray(self.varies | (low < high).any(axis=1))
        return type(self)(low, high, last, self.fingerprint, varies)

    def take_series(self, codes: Ints) -> Self:
        return self.take_fields(codes, varies=~self.is_constant)

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        varies = ~np.all([part.is_constant for part in parts], axis=0)
        return cls.join_fields(parts, arrangement, varies=varies)

    @property
    def is_constant(self) -> Mask:
        """Which columns have never changed within a series."""
        return np.asarray(~(self.varies | (self.low < self.high).any(axis=1)))

    def with_constants(self, inputs: Floats, codes: Ints) -> Floats:
        """Fill in constant columns, in inputs of shape (n_columns, n_series, n_steps).

        A flag may be constant in training by chance. So given values are kept, and if
        any differs from the constant, nothing is filled in for that column and series.
        """
        values, is_absent = self.low[:, codes, None], np.isnan(inputs)
        agrees = (is_absent | (inputs == values)).all(axis=2, keepdims=True)
        is_filled = is_absent & agrees & self.is_constant[:, None, None]
        return np.where(is_filled, values, inputs)

    def includes_past(self, inputs: Floats, panel: Panel, horizon: int) -> Mask:
        """Which series have rows that were already seen before their last `horizon`.

        A series whose first and last `horizon` rows are equal is not reported, because
        either would give the same forecast.
        """
        codes, n_rows, found = panel.codes, panel.n_rows, np.zeros(panel.n_series, bool)
        if n_rows.max() <= horizon:
            return found
        constants = np.where(self.is_constant[:, None], self.low[:, codes], np.nan)
        inputs = np.where(np.isnan(inputs), constants.repeat(n_rows, axis=1), inputs)
        for series in np.flatnonzero(n_rows > horizon):
            own, code = inputs[:, slice(*panel.bounds[series:][:2])], codes[series]
            if not np.array_equal(own[:, :horizon], own[:, -horizon:]):
                before = own[:, :-horizon]
                found[series] = self._begins(own, code) or self._ends(before, code)
        return found

    def _begins(self, inputs: Floats, code: int) -> bool:
        """Whether a series' inputs begin with all its training rows."""
        n_rows, first, total = (
            self.fingerprint[name][code] for name in ("n_rows", "first", "total")
        )
        own, n_first = inputs[:, :n_rows], min(n_rows, CONVINCING_ROWS)
        return (
            0 < n_rows == own.shape[1]
            and np.array_equal(own[:, :n_first], first[:, :n_first], equal_nan=True)
            and np.allclose(_totals(own, [0])[:, 0], total, 1e-9, 0, equal_nan=True)
        )

    def _ends(self, inputs: Floats, code: int) -> bool:
        """Whether a series' inputs end with the last rows seen of it."""
        own = inputs[:, -CONVINCING_ROWS:]
        last = self.last[:, code, -own.shape[1] :]
        is_telling = any(len(np.unique(row)) >= _TELLING_VALUES for row in last)
        return is_telling and np.array_equal(own, last, equal_nan=True)


def _totals(inputs: Floats, firsts: Any) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.add.reduceat(np.where(np.isnan(inputs), 0.0, inputs), firsts, axis=1)
