"""From a group's validation forecasts to the ensemble of each of its series."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from .._features._running import following, mean_change
from .._forecasting._knots import scored_steps
from .._forecasting._local import Series
from .._forecasting.history._cleaning import Cleaning
from .._forecasting.history._imputation import ImputedHistory
from .._forecasting.history._limits import ObservedLimits
from .._forecasting.history._shifts import LevelRange
from .._forecasting.intervals._error_predictors import ErrorPredictors
from .._forecasting.intervals._error_sizes import Changes, ErrorSizes, learn_bands
from .._forecasting.seasons._task import Task
from .._utils._types import Floats, Ints
from ._combination import Committee, weights_at
from ._model import Ensemble
from ._validation import Group, Trial
from ._weights import LEAST_WEIGHT, combine, learn_weights

_FAR = 100


class Conclusion(NamedTuple):
    """A series' ensemble, still without a history, and how each candidate did.

    `scores` holds each candidate's MASE and weight under its name.
    """

    ensemble: Ensemble
    scores: dict[str, tuple[float, float]]


def conclude(
    group: Group, readings: list[Cleaning], trials: list[tuple[Trial, ...]]
) -> Iterator[Conclusion]:
    """Learn the weights and then the bands. `trials` has each series' views."""
    task, steps = group.task, scored_steps(group.task.horizon)
    names = list({name: None for own in trials for each in own for name in each.paths})
    validated = [
        _Validated.of(*each, names, steps)
        for each in zip(group.histories, group.origins, readings, trials, strict=True)
    ]
    n_windows = np.array([each.n_steps / task.horizon for each in validated])
    errors = [each.truth - each.paths for each in validated]
    knots, weights = learn_weights(
        errors, n_windows, steps, np.isin(names, list(group.favoured))
    )

    risk = ErrorPredictors.of(task)
    misses, predictors = [], []
    for each, own in zip(validated, weights, strict=True):
        shares = weights_at(knots, own, steps)
        forecast = combine(each.paths, shares)
        misses.append(each.truth - forecast)
        predictors.append(
            risk.predictors(
                each.history.y, each.ends, steps, forecast, each.paths, shares
            )
        )
    changes = [each.changes(task) for each in validated]
    bands = learn_bands(misses, predictors, changes, steps, float(n_windows.mean()))
    for each, own, own_bands in zip(validated, weights, bands, strict=True):
        yield each.outcome(task, knots, own, risk, own_bands)


class _Validated(NamedTuple):
    """One series, with the validation forecasts of all its group's candidates.

    Attributes
    ----------
    truth : ndarray of shape (n_origins, n_scored_steps)
    paths : ndarray of shape (n_names, n_origins, n_scored_steps)
    stand_in : int or None
        The candidate whose forecasts were used where another, such as the day-ahead
        one, skipped an origin. It keeps some weight, so that it can do so again.
    """

    history: ImputedHistory
    ends: Ints
    reading: Cleaning
    trials: tuple[Trial, ...]
    names: list[str]
    truth: Floats
    paths: Floats
    stand_in: int | None

    @classmethod
    def of(
        cls,
        history: ImputedHistory,
        ends: Ints,
        reading: Cleaning,
        trials: tuple[Trial, ...],
        names: list[str],
        steps: Ints,
    ) -> Self:
        truth = following(history.seen, ends, steps)
        made = {name: path for each in trials for name, path in each.paths.items()}
        paths = np.array([made.get(name, truth * np.nan) for name in names])
        is_absent = np.isnan(paths).all(axis=2)
        paths = reading.tame(paths, history, ends, steps)
        is_skipped = is_absent & ~is_absent.all(axis=1, keepdims=True)
        stand_in = None
        if is_skipped.any():
            losses = np.nansum(np.abs(truth - paths), axis=(1, 2))
            stand_in = int(np.where(is_absent.any(axis=1), np.inf, losses).argmin())
            paths = np.where(is_skipped[..., None], paths[stand_in], paths)
        paths = np.maximum(paths, 0) if reading.fences.least >= 0 else paths
        return cls(history, ends, reading, trials, names, truth, paths, stand_in)

    @property
    def n_steps(self) -> int:
        return len(self.history.y) - int(self.ends[0])

    @property
    def step_size(self) -> float:
        """The mean absolute change, or half the value if there is only one."""
        y = self.history.y
        return mean_change(y, 1) if len(y) > 1 else abs(float(y[0])) / 2

    def changes(self, task: Task) -> Changes:
        y = self.history.y
        distance = task.longest * max(min(_FAR, len(y) // 3) // task.longest, 1)
        return Changes(self.step_size, mean_change(y, distance), distance)

    def outcome(
        self,
        task: Task,
        knots: Floats,
        weights: Floats,
        risk: ErrorPredictors,
        bands: ErrorSizes,
    ) -> Conclusion:
        fitted = {name for each in self.trials for name in each.rules}
        is_fitted = np.array([name in fitted for name in self.names])
        if self.stand_in is not None:
            weights = weights.copy()
            weights[:, self.stand_in] = weights[:, self.stand_in].clip(min=LEAST_WEIGHT)
        weights = weights * is_fitted
        weights[~weights.any(axis=1)] = is_fitted
        weights /= weights.sum(axis=1, keepdims=True)
        blank = ImputedHistory.blank(self.history.covariates.shape[1])
        ensemble = Ensemble(
            self.reading,
            self._committee(knots, weights, task.period),
            risk,
            bands,
            ObservedLimits.of(self.history),
            history=blank,
            pending=Series(blank.y, blank.covariates),
            fitted_until=self.history.stop,
        )
        steps = np.arange(1, task.horizon + 1)
        shares = weights_at(knots, weights, steps).mean(axis=(1, 2))
        scores = zip(self._mase(task.period), shares, strict=True)
        return Conclusion(ensemble, dict(zip(self.names, scores, strict=True)))

    def _committee(self, knots: Floats, weights: Floats, period: int) -> Committee:
        columns = {name: k for k, name in enumerate(self.names) if weights[:, k].any()}
        members, order = [], []
        for lens, rules, _ in self.trials:
            if chosen := [name for name in rules if name in columns]:
                levels = LevelRange.of(lens.show(self.history).y, period)
                kept = [rules[name] for name in chosen]
                members.append((lens._replace(levels=levels), kept))
                order += [columns[name] for name in chosen]
        return Committee(members, knots, weights[:, order])

    def _mase(self, period: int) -> Floats:
        errors = (self.truth - self.paths)[:, ~np.isnan(self.truth)]
        if not errors.size:
            return np.full(len(errors), np.nan)
        unit = mean_change(self.history.y, period) or self.step_size or 1.0
        return np.abs(errors).mean(axis=1) / unit
