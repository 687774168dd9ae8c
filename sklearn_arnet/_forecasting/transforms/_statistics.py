"""The level and size of each series, by which targets and errors are scaled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ..._features._holes import fill_holes
from ..._utils._arrays import magnitude
from ..._utils._by_series import (
    Arrangement,
    BySeries,
)
from ..._utils._segments import series_means
from ..._utils._state import stored
from ..._utils._types import Floats, Ints, Mask


def root_mean_square(values: Floats) -> Floats:
    """Along the first axis, and safe from overflow and underflow."""
    unit = magnitude(values, axis=0)
    return unit * np.sqrt(np.mean((values / unit) ** 2, axis=0))


def _or_typical(sizes: Floats, others: Floats) -> Floats:
    """Give a series that has no positive size the mean of the others', or 1."""
    everything = np.array([0, others.shape[1]])
    typical = series_means(np.where(others > 0, others, np.nan), everything)
    return np.where(sizes > 0, sizes, np.nan_to_num(typical, nan=1.0))


def _deviation(values: Floats, level: Floats, bounds: Ints) -> Floats:
    """The standard deviation of each series about its `level`, or NaN."""
    deviations = level.repeat(np.diff(bounds), axis=1)
    deviations -= values
    unit = magnitude(deviations, axis=1)[:, None]
    deviations /= unit
    return unit * np.sqrt(series_means(np.square(deviations, out=deviations), bounds))


def _varies(deviation: Floats, level: Floats) -> Mask:
    # The mean of a constant is off by rounding, which must not become its unit.
    return deviation > 1e-14 * np.abs(level)


def _tally(values: Floats, bounds: Ints, latest: Floats) -> Floats:
    """Each series' count, mean, deviation, mean absolute change and latest value."""
    count = np.add.reduceat(~np.isnan(values), bounds[:-1], axis=1, dtype=np.intp)
    level = series_means(values, bounds)
    # Infinity marks a series with no value yet, so that none is carried into it.
    before = np.where(np.isnan(latest), np.inf, latest)
    carried = fill_holes(np.insert(values, bounds[:-1], before, axis=1), np.inf)
    carried[np.isinf(carried)] = np.nan
    ends = bounds[1:] + np.arange(len(bounds) - 1)
    change = series_means(np.abs(values - np.delete(carried, ends, axis=1)), bounds)
    sums = np.nan_to_num([count, level, _deviation(values, level, bounds), change])
    return np.concatenate([sums, carried[None, :, ends]])


def _merge(early: Floats, late: Floats) -> Floats:
    """Combine the tallies of earlier and later rows."""
    count = early[0] + late[0]
    share = late[0] / np.maximum(count, 1)
    level = early[1] + share * (late[1] - early[1])
    # A series has one change fewer than values.
    late_changes = np.where(early[0] > 0, late[0] / np.maximum(count - 1, 1), 1.0)
    change = early[3] + late_changes * (late[3] - early[3])
    within = np.hypot(np.sqrt(1 - share) * early[2], np.sqrt(share) * late[2])
    between = np.sqrt(share * (1 - share)) * (late[1] - early[1])
    return np.array([count, level, np.hypot(within, between), change, late[4]])


def _is_constant(tally: Floats) -> Mask:
    """Which series still have the one value that they had in the fit."""
    return np.asarray((tally[0] == 0) & ~np.isnan(tally[4]))


def _tally_windows(windows: Floats) -> Floats:
    n_columns, n_series, width = windows.shape
    none = np.full((n_columns, n_series), np.nan)
    return _tally(windows.reshape(n_columns, -1), width * np.arange(n_series + 1), none)


def _exchange(whole: Floats, old: Floats, new: Floats) -> Floats:
    """Update the tally `whole` when its last rows' tally goes from `old` to `new`."""
    counts, levels, deviations, changes, _ = np.stack([whole, old, new], axis=1)
    signs = np.array([1, -1, 1])[:, None, None]
    count = (signs * counts).sum(axis=0)
    shares = signs * counts / np.maximum(count, 1)
    level = (shares * levels).sum(axis=0)
    sizes = np.hypot(deviations, levels - level)
    unit = magnitude(sizes, axis=0)
    deviation = unit * np.sqrt((shares * (sizes / unit) ** 2).sum(axis=0).clip(0))
    total = (signs * np.maximum(counts - 1, 0) * changes).sum(axis=0).clip(0)
    latest = np.where(np.isnan(new[4]), whole[4], new[4])
    return np.array([count, level, deviation, total / np.maximum(count - 1, 1), latest])


@stored("statistics")
@dataclass(frozen=True)
class Statistics(BySeries):
    """Statistics of the training rows, each of shape (n_columns, n_series).

    Attributes
    ----------
    level, spread : ndarray
        The mean and the standard deviation, which is positive.
    change : ndarray
        The mean absolute change from one row to the next, which is positive.
    tally : ndarray of shape (5, n_columns, n_late)
        Running statistics of the last series, which came after the fit. They may come
        a row at a time, so their first rows must not fix their size. A fitted series
        that lies among them has a count of NaN, or of 0 until it first varies.
    typical : ndarray of shape (3, n_columns, 1) or None
        The mean level, spread and change in the fit, for a late series that has none.
    """

    level: Floats
    spread: Floats
    change: Floats
    tally: Floats
    typical: Floats | None = None

    series_axes: ClassVar[dict[str, int]] = {
        "level": 1,
        "spread": 1,
        "change": 1,
        "tally": 2,
    }

    @classmethod
    def of(cls, values: Floats, bounds: Ints) -> Self:
        return cls.measure(values, bounds).completed()

    @classmethod
    def measure(cls, values: Floats, bounds: Ints) -> Self:
        """Measure each series alone. An empty or constant one may get NaN or zero."""
        level = series_means(values, bounds)
        changes = np.empty_like(values)
        np.subtract(values[:, 1:], values[:, :-1], out=changes[:, :-1])
        changes[:, bounds[1:] - 1] = np.nan
        change = series_means(np.abs(changes, out=changes), bounds)
        deviation = _deviation(values, level, bounds)
        spread = np.where(_varies(deviation, level), deviation, 1.0)
        tally = np.zeros((5, len(values), 0))
        return cls(level, spread, change, tally)

    def completed(self) -> Self:
        """Give a series that has no level or no change the mean of the others'."""
        overall = series_means(self.level, np.array([0, self.level.shape[1]]))
        level = np.where(np.isnan(self.level), np.nan_to_num(overall), self.level)
        whole = replace(self, level=level, change=_or_typical(self.change, self.change))
        # One that is empty or constant will be measured by later values, as a new one.
        is_idle = ((self.spread == 1) & ~(self.change > 0)).all(axis=0)
        is_idle &= ~is_idle.all()
        tally = np.full((5, *level.shape), np.nan)
        tally[:4, :, is_idle], tally[4][:, is_idle] = 0.0, self.level[:, is_idle]
        return replace(whole, typical=whole._typical(), tally=tally)._trimmed()

    @property
    def n_fitted(self) -> int:
        """The number of series before the first late one. Rows do not change theirs."""
        return self.level.shape[1] - self.tally.shape[2]

    def take_series(self, codes: Ints) -> Self:
        return self._spelt_out().take_fields(codes)._trimmed()

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        """Parts that were only measured are completed from all the series."""
        if parts[0].typical is None:
            return cls.join_fields(parts, arrangement, tally=parts[0].tally).completed()
        parts = [part._spelt_out() for part in parts]
        return cls.join_fields(parts, arrangement, typical=parts[0].typical)._trimmed()

    def _spelt_out(self) -> Self:
        """With a tally for every series, and nothing that depends on who is here."""
        widths = (0, 0), (0, 0), (self.n_fitted, 0)
        tally = np.pad(self.tally, widths, constant_values=np.nan)
        return replace(self, tally=tally, typical=self._typical())

    def _trimmed(self) -> Self:
        is_kept = np.logical_or.accumulate(~np.isnan(self.tally[0, 0]))
        return replace(self, tally=self.tally[..., is_kept])

    def _typical(self) -> Floats:
        if self.typical is not None:
            return self.typical
        fitted = np.array([self.level, self.spread, self.change])[..., : self.n_fitted]
        return np.asarray(fitted.mean(axis=2, keepdims=True))

    def update(self, values: Floats, bounds: Ints, codes: Ints) -> "Statistics":
        """The statistics once later rows of these series are seen."""
        is_late = codes >= self.n_fitted
        if not is_late.any():
            return self
        n_new = int(np.count_nonzero(codes >= self.level.shape[1]))
        blank = np.zeros((5, len(values), n_new))
        blank[4] = np.nan
        tally = np.concatenate([self.tally, blank], axis=2)
        own = codes[is_late] - self.n_fitted
        n_rows = np.diff(bounds)
        later = (
            values[:, is_late.repeat(n_rows)],
            np.append(0, n_rows[is_late].cumsum()),
        )
        for column, series in np.argwhere(_is_constant(tally[..., own])):
            rows = later[0][column, slice(*later[1][series:][:2])]
            has_moved = np.abs(rows - tally[4, column, own[series]]) > 1e-14 * np.abs(
                rows
            )
            rows[~np.logical_or.accumulate(has_moved)] = np.nan
        tally[..., own] = _merge(tally[..., own], _tally(*later, tally[4][:, own]))
        return self._with(tally)

    def revise(
        self, codes: Ints, old: Callable[[Ints], Floats], new: Callable[[Ints], Floats]
    ) -> "Statistics":
        """The statistics once the last values of these series are corrected.

        `old` and `new` give those of some series, as (n_columns, n_series, n_values).
        """
        late = np.unique(codes[codes >= self.n_fitted])
        if not len(late):
            return self
        tally, own = self.tally.copy(), late - self.n_fitted
        windows = _tally_windows(old(late)), _tally_windows(new(late))
        tally[..., own] = _exchange(tally[..., own], *windows)
        return self._with(tally)

    def _with(self, tally: Floats) -> "Statistics":
        typical, (count, level, deviation, change, _) = self._typical(), tally
        level = np.where(count > 0, level, typical[0])
        spread = _or_typical(deviation * _varies(deviation, level), typical[1])
        late = np.array([level, spread, _or_typical(change, typical[2])])
        earlier = np.array([self.level, self.spread, self.change])
        columns, fitted = np.nonzero(np.isnan(count) | _is_constant(tally))
        late[:, columns, fitted] = earlier[:, columns, self.n_fitted + fitted]
        level, spread, change = np.concatenate([earlier[..., : self.n_fitted], late], 2)
        return Statistics(level, spread, change, tally, typical)
