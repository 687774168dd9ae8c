"""To the units in which a model is fitted, scaled and differenced, and back."""

from dataclasses import dataclass

import numpy as np

from .._features._record import Record
from .._utils._arrays import magnitude
from .._utils._types import Floats, Ints
from ._plan import Plan


def series_means(values: Floats, bounds: Ints) -> Floats:
    """The mean of each series' known values, or NaN."""
    is_known = ~np.isnan(values)
    totals = np.add.reduceat(np.where(is_known, values, 0.0), bounds[:-1], axis=1)
    counts = np.add.reduceat(is_known, bounds[:-1], axis=1, dtype=np.intp)
    return totals / np.where(counts, counts, np.nan)


def _or_typical(sizes: Floats) -> Floats:
    """Give a series that has no positive size the mean size of the others, or 1."""
    everything = np.array([0, sizes.shape[1]])
    typical = series_means(np.where(sizes > 0, sizes, np.nan), everything)
    return np.where(sizes > 0, sizes, np.nan_to_num(typical, nan=1.0))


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
    """

    level: Floats
    centre: Floats
    spread: Floats
    change: Floats

    @classmethod
    def of(cls, record: Record, scaled: list[int]) -> "Sizes":
        values, bounds = record.values, record.bounds
        level = series_means(values, bounds)
        overall = series_means(level, np.array([0, level.shape[1]]))
        level = np.where(np.isnan(level), np.nan_to_num(overall), level)
        changes = np.abs(np.diff(values, append=np.nan))
        changes[:, bounds[1:] - 1] = np.nan
        change = _or_typical(series_means(changes, bounds))
        centre, spread = np.zeros_like(level), np.ones_like(level)
        if scaled:
            centre[scaled] = level[scaled]
            deviations = values[scaled] - level[scaled].repeat(record.n_rows, axis=1)
            unit = magnitude(deviations, axis=1)[:, None]
            std = unit * np.sqrt(series_means((deviations / unit) ** 2, bounds))
            # The mean of a constant is off by rounding, which must not become its unit.
            varies = std > 1e-14 * np.abs(level[scaled])
            spread[scaled] = np.where(varies, std, 1.0)
        return cls(level, centre, spread, change)

    def extended(self, other: "Sizes", chosen: Ints) -> "Sizes":
        """These, followed by some series of another."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Sizes(*(np.hstack([own, new[:, chosen]]) for own, new in pairs))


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


def fill_levels(past: Floats, level: Floats) -> Floats:
    """Give NaN cells the latest known value on the last axis, or else `level`."""
    is_known = ~np.isnan(past)
    if is_known.all():
        return past
    latest = np.take_along_axis(
        past[..., ::-1], is_known[..., ::-1].argmax(axis=-1, keepdims=True), axis=-1
    )
    return np.where(is_known, past, np.where(np.isnan(latest), level, latest))
