"""To the units in which a model is fitted, scaled and differenced, and back."""

from dataclasses import dataclass

import numpy as np

from .._features._record import Record
from .._utils._arrays import magnitude
from .._utils._types import Floats, Ints, Mask
from ._plan import Observations, Plan


def series_means(values: Floats, bounds: Ints) -> Floats:
    """The mean of each series' known values, or NaN."""
    is_known = ~np.isnan(values)
    totals = np.add.reduceat(np.where(is_known, values, 0.0), bounds[:-1], axis=1)
    counts = np.add.reduceat(is_known, bounds[:-1], axis=1, dtype=np.intp)
    return totals / np.where(counts, counts, np.nan)


def _or_typical(sizes: Floats, others: Floats) -> Floats:
    """Give a series that has no positive size the mean of the others', or 1."""
    everything = np.array([0, others.shape[1]])
    typical = series_means(np.where(others > 0, others, np.nan), everything)
    return np.where(sizes > 0, sizes, np.nan_to_num(typical, nan=1.0))


def _deviation(values: Floats, level: Floats, bounds: Ints) -> Floats:
    """The standard deviation of each series about its `level`, or NaN."""
    deviations = values - level.repeat(np.diff(bounds), axis=1)
    unit = magnitude(deviations, axis=1)[:, None]
    return unit * np.sqrt(series_means((deviations / unit) ** 2, bounds))


def _varies(deviation: Floats, level: Floats) -> Mask:
    # The mean of a constant is off by rounding, which must not become its unit.
    return deviation > 1e-14 * np.abs(level)


def _tally(seen: Observations) -> Floats:
    """The count, mean, deviation and mean absolute change of each series, or zeros."""
    record, timeline, _ = seen
    values, bounds = record.values, record.bounds
    count = np.add.reduceat(~np.isnan(values), bounds[:-1], axis=1, dtype=np.intp)
    level = series_means(values, bounds)
    changes = np.abs(values - timeline.series[:, timeline.position - 1])
    deviation, change = _deviation(values, level, bounds), series_means(changes, bounds)
    return np.nan_to_num([count, level, deviation, change])


def _merge(early: Floats, late: Floats) -> Floats:
    """The tally of the rows behind two tallies."""
    count = early[0] + late[0]
    share = late[0] / np.maximum(count, 1)
    level, _, change = early[1:] + share * (late[1:] - early[1:])
    within = np.hypot(np.sqrt(1 - share) * early[2], np.sqrt(share) * late[2])
    between = np.sqrt(share * (1 - share)) * (late[1] - early[1])
    return np.array([count, level, np.hypot(within, between), change])


@dataclass(frozen=True)
class Sizes:
    """Statistics of shape (n_buffers, n_series). A forecaster stores their ``vars``.

    Attributes
    ----------
    level : ndarray
        The mean.
    centre, spread : ndarray
        What scaling subtracts and divides by: 0 and 1 where there is none.
    change : ndarray
        The mean absolute change from one row to the next.
    tally : ndarray of shape (4, n_buffers, n_late) or None
        Running statistics of the last series, which came after the fit. They may come
        a row at a time, so their first rows must not fix their size.
    """

    level: Floats
    centre: Floats
    spread: Floats
    change: Floats
    tally: Floats | None = None

    @classmethod
    def of(cls, record: Record, scaled: list[int]) -> "Sizes":
        values, bounds = record.values, record.bounds
        level = series_means(values, bounds)
        overall = series_means(level, np.array([0, level.shape[1]]))
        level = np.where(np.isnan(level), np.nan_to_num(overall), level)
        changes = np.abs(np.diff(values, append=np.nan))
        changes[:, bounds[1:] - 1] = np.nan
        change = series_means(changes, bounds)
        centre, spread = np.zeros_like(level), np.ones_like(level)
        if scaled:
            centre[scaled] = level[scaled]
            deviation = _deviation(values[scaled], level[scaled], bounds)
            spread[scaled] = np.where(_varies(deviation, level[scaled]), deviation, 1.0)
        return cls(level, centre, spread, _or_typical(change, change))

    def after(self, seen: Observations, places: Ints, scaled: list[int]) -> "Sizes":
        """The sizes once later rows are seen, of the series at these places."""
        tally = np.zeros((4, len(self.level), 0)) if self.tally is None else self.tally
        n_fitted = self.level.shape[1] - tally.shape[2]
        is_late = places >= n_fitted
        if not is_late.any():
            return self
        n_new = int(np.count_nonzero(places >= self.level.shape[1]))
        tally = np.pad(tally, [(0, 0), (0, 0), (0, n_new)])
        own = places[is_late] - n_fitted
        tally[..., own] = _merge(tally[..., own], _tally(seen)[..., is_late])

        fitted = np.array([self.level, self.centre, self.spread, self.change])
        fitted = fitted[..., :n_fitted]
        count, level, deviation, change = tally
        level = np.where(count > 0, level, fitted[0].mean(axis=1, keepdims=True))
        centre, spread = np.zeros_like(level), np.ones_like(level)
        centre[scaled] = level[scaled]
        deviation = deviation * _varies(deviation, level)
        spread[scaled] = _or_typical(deviation, fitted[2])[scaled]
        late = [level, centre, spread, _or_typical(change, fitted[3])]
        level, centre, spread, change = np.concatenate([fitted, late], axis=2)
        return Sizes(level, centre, spread, change, tally)


def difference(values: Floats, differences: tuple[int, ...]) -> Floats:
    """Take each difference in turn along the last axis, which grows shorter."""
    for lag in differences:
        values = values[..., lag:] - values[..., :-lag]
    return values


def integrate(changes: Floats, before: Floats, differences: tuple[int, ...]) -> Floats:
    """Undo `difference`, given the ``sum(differences)`` values that came before."""
    *batch, horizon = changes.shape
    for done, lag in reversed(list(enumerate(differences))):
        n_seasons = -(-horizon // lag) + 1
        seasons = np.zeros((*batch, n_seasons * lag))
        seasons[..., :lag] = difference(before, differences[:done])[..., -lag:]
        seasons[..., lag : lag + horizon] = changes
        totals = seasons.reshape(*batch, n_seasons, lag).cumsum(axis=-2)
        changes = totals.reshape(*batch, -1)[..., lag : lag + horizon]
    return changes


def to_working(values: Floats, centre: Floats, spread: Floats, plan: Plan) -> Floats:
    """Scale and difference buffers of shape (n_buffers, ..., n_cells).

    With nothing to do, the result is `values` itself.
    """
    if not (plan.differences or centre.any() or (spread != 1).any()):
        return values
    working = values - centre
    working /= spread
    if plan.differences:
        lost = sum(plan.differences)
        working[plan.unknown, ..., lost:] = difference(
            working[plan.unknown], plan.differences
        )
        working[plan.unknown, ..., :lost] = np.nan
    return working


def fill_holes(past: Floats, *, leading: bool) -> Floats:
    """Carry known values forward along the last axis and, if `leading`, the first back.

    The training mean would be a poor stand-in: it may lie far from the present level,
    and neighbouring lags often have large coefficients that cancel.
    """
    is_known = ~np.isnan(past)
    if is_known.all():
        return past
    first = is_known.argmax(axis=-1, keepdims=True) if leading else 0
    cells = np.where(is_known, np.arange(past.shape[-1]), first)
    return np.take_along_axis(past, np.maximum.accumulate(cells, axis=-1), axis=-1)


def fill_levels(past: Floats, level: Floats) -> Floats:
    """Give the cells before the first known value the latest one, or else `level`."""
    latest = past[..., -1:]
    return np.where(np.isnan(past), np.where(np.isnan(latest), level, latest), past)
