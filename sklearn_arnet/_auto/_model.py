"""The fitted model of a panel, as a plain function of that panel."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._features._reader import Reader
from .._forecasting._local import LocalModel, LocalModels, split_series
from .._forecasting.history._zeros import without_false_zeros
from .._forecasting.seasons._periods import find_periods
from .._forecasting.seasons._task import Task
from .._tables._panel import Panel
from .._time._periods import natural_periods
from .._utils._by_series import (
    Arrangement,
)
from .._utils._state import stored
from ._search import search

_DAYS_IN_YEAR = 365.2425
# A year of this many steps is a period, like the calendar's others.
_YEARLY_PERIODS = (30, 370)


@stored("auto ensembles")
@dataclass(frozen=True)
class Ensembles(LocalModels):
    """An `Ensemble` for each target of each series, and what the search found."""

    methods = ("conformal", "adaptive")

    periods: tuple[int, ...]
    leaderboard: np.ndarray

    @classmethod
    def join_series(cls, parts: Sequence[Self], arrangement: Arrangement) -> Self:
        return cls.join_fields(
            parts, arrangement, leaderboard=merge_leaderboards(parts)
        )


def fit_ensembles(
    panel: Panel,
    reader: Reader,
    horizon: int,
    periods: tuple[int, ...] | None,
    seed: int,
    n_jobs: int | None = None,
    verbose: Any = False,
) -> Ensembles:
    """Search and combine for each target of each series. None finds the periods."""
    by_series = list(split_series(panel, reader.targets))
    is_empty = np.array([[np.isnan(each.y).all() for each in own] for own in by_series])
    if all(is_unfitted := [own.any() for own in is_empty]):
        raise ValueError(
            f"The target {reader.target_names[is_empty[0].argmax()]!r} has no value to "
            "forecast from, only NaN. Drop it, or name the others as `target`."
        )
    # The base gives a series that has no model the naive forecast, with a warning.
    by_series = [
        [] if skip else own for own, skip in zip(by_series, is_unfitted, strict=True)
    ]
    year = _steps_in_year(panel, reader)
    if periods is None:
        periods = periods_of(panel, reader)
    by_series = [
        [without_false_zeros(each, periods) for each in own] for own in by_series
    ]
    series = [each for own in by_series for each in own]
    outcomes = search(series, Task(horizon, periods, year, seed), n_jobs, verbose)
    ensembles = (outcome.ensemble for outcome in outcomes)
    models = [
        [LocalModel.after(next(ensembles), each) for each in own] for own in by_series
    ]
    return Ensembles(
        models,
        reader.targets,
        periods,
        _leaderboard([outcome.scores for outcome in outcomes]),
    )


def periods_of(panel: Panel, reader: Reader) -> tuple[int, ...]:
    """The seasonal periods of the series that have a value of every target."""
    by_series = (
        [each.y for each in own] for own in split_series(panel, reader.targets)
    )
    series = [
        y for own in by_series if not np.isnan(own).all(axis=1).any() for y in own
    ]
    proposed = _calendar_periods(reader, _steps_in_year(panel, reader))
    return find_periods(series, proposed)


def merge_leaderboards(parts: Sequence[Ensembles]) -> np.ndarray:
    """Each part counts by the number of its ensembles."""
    outcomes = [
        {name: (error, weight) for name, error, weight in part.leaderboard.tolist()}
        for part in parts
    ]
    sizes = [sum(map(len, part.models)) for part in parts]
    return _leaderboard(
        [own for own, n in zip(outcomes, sizes, strict=True) for _ in range(n)]
    )


def _steps_in_year(panel: Panel, reader: Reader) -> float | None:
    """From the time that a whole number of cycles takes, closed times included."""
    grid, stamps = reader.schema.grid, panel.stamps
    periods = natural_periods(grid, reader.schema.stamp_type)
    if stamps is None or grid is None or not periods:
        return None
    first, n_steps = stamps.ticks[:1], 4 * periods[-1]
    ticks = np.append(first, grid.advance(first, np.array([n_steps])))
    times = stamps.type.local_times(ticks)
    if times is None:
        return None
    # Whole days, as a change of the clocks is no part of the cycles.
    days = round((times[1] - times[0]) / np.timedelta64(1, "D"))
    return n_steps * _DAYS_IN_YEAR / days if days else None


def _calendar_periods(reader: Reader, year: float | None) -> list[int]:
    periods = natural_periods(reader.schema.grid, reader.schema.stamp_type)
    if year is not None and _YEARLY_PERIODS[0] <= year <= _YEARLY_PERIODS[1]:
        periods = sorted({*periods, round(year)})
    return periods


def _leaderboard(scores: list[dict[str, tuple[float, float]]]) -> np.ndarray:
    """From the error and the weight of each candidate in each ensemble."""
    errors: dict[str, list[float]] = defaultdict(list)
    weights: dict[str, float] = defaultdict(float)
    for own in scores:
        for name, (error, weight) in own.items():
            errors[name] += [] if np.isnan(error) else [error]
            weights[name] += weight / len(scores)
    rows = [
        (name, np.mean(own) if own else np.nan, weights[name])
        for name, own in errors.items()
    ]
    fields = [
        ("name", f"U{max(map(len, errors))}"),
        ("error", float),
        ("weight", float),
    ]
    table = np.array(rows, dtype=fields)
    return table[np.argsort(table["error"], kind="stable")]
