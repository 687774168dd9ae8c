"""From a group's validation forecasts to the combination of each of its series."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Self

import numpy as np

from .._features._running import following, mean_change
from .._forecasting._knots import scored_steps
from .._forecasting.history._imputation import ImputedHistory
from .._forecasting.intervals._error_predictors import ErrorPredictors
from .._forecasting.intervals._error_sizes import Changes, learn_sizes
from .._forecasting.intervals._predicted_bands import PredictedBands
from .._forecasting.paths._dependence import in_whole_steps, learn_dependence
from .._forecasting.seasons._task import Task
from .._utils._types import Floats, Ints, Mask
from ._combination import (
    Combination,
    combine,
    normalised,
    replace_explosive,
    weights_at,
)
from ._leaderboard import Scores
from ._quantiles import SCORED_PROBABILITIES, learn_share
from ._validation import Validation
from ._weights import LEAST_WEIGHT, learn_weights

# Changes over about this many steps tell how errors grow far past a short horizon.
_FAR = 100


class Trial(NamedTuple):
    """How one candidate did.

    Attributes
    ----------
    paths : dict
        What `Validation.forecasts` gives.
    fitted : set of int
        The codes of the series of which it has a final model.
    is_favoured : bool
        Whether it wins where the validation can hardly tell.
    offsets : dict or None
        If it has quantiles of its own, how far the scored ones lie from its `paths`.
    """

    paths: Mapping[int, Floats]
    fitted: set[int]
    is_favoured: bool = False
    offsets: Mapping[int, Floats] | None = None


def learn_combinations(
    validation: Validation, trials: Mapping[str, Trial]
) -> Iterator[tuple[int, Combination, Scores]]:
    """Learn the weights and then the bands, for each series that has a candidate."""
    data, task = validation.data, validation.data.task
    steps, codes = scored_steps(task.horizon), data.codes.tolist()
    tested = {n: 0 for code in codes for n, own in trials.items() if code in own.paths}
    # A candidate that could not be validated serves only if no other could.
    names = list(tested) or [n for n, own in trials.items() if own.fitted & set(codes)]
    if not names:
        return
    validated = [
        _Validated.of(history, ends, cleaning.extremes, made, steps)
        for history, ends, cleaning, made in zip(
            data.histories,
            validation.ends,
            data.cleanings,
            ([trials[name].paths.get(code) for name in names] for code in codes),
            strict=True,
        )
    ]
    n_windows = np.array([each.n_steps / task.horizon for each in validated])
    errors = [each.truth - each.paths for each in validated]
    is_favoured = np.array([trials[name].is_favoured for name in names])
    knots, weights = learn_weights(errors, n_windows, steps, is_favoured)

    predictors = ErrorPredictors.of(task)
    misses, measured = [], []
    for each, own in zip(validated, weights, strict=True):
        shares = weights_at(knots, own, steps)
        forecast = combine(each.paths, shares)
        misses.append(each.truth - forecast)
        y, ends = each.history.y, each.ends
        measured.append(predictors.at(y, ends, steps, forecast, each.paths, shares))
    changes = [each.changes(task) for each in validated]
    sizes = learn_sizes(misses, measured, changes, steps, float(n_windows.mean()))
    blended, share = next((n for n in names if trials[n].offsets), ""), 0.0
    if blended and (offsets := trials[blended].offsets):
        bands = [
            size.offsets(size.sizes(own, steps), SCORED_PROBABILITIES, steps)
            for size, own in zip(sizes, measured, strict=True)
        ]
        share = learn_share(misses, bands, [offsets[code] for code in codes])
    dependence = learn_dependence(
        [
            size.scaled(in_whole_steps(miss, each.truth), own, steps)
            for each, size, miss, own in zip(
                validated, sizes, misses, measured, strict=True
            )
        ],
        [each.history.start + each.ends for each in validated],
        steps,
        task.period,
    )

    for code, each, own, size, together in zip(
        codes, validated, weights, sizes, dependence, strict=True
    ):
        is_fitted = np.array([code in trials[name].fitted for name in names])
        if not is_fitted.any():
            continue
        own = each.final_weights(own, is_fitted)
        if share:
            column = names.index(blended)
            own[:, column] = own[:, column].clip(min=LEAST_WEIGHT)
            own = normalised(own)
        kept = [n for n in trials if n in names and own[:, names.index(n)].any()]
        combination = Combination(
            tuple(kept),
            knots,
            own[:, [names.index(name) for name in kept]],
            each.extremes,
            PredictedBands(predictors, size, each.history.stop),
            together,
            (kept.index(blended), share) if share else None,
        )
        shares = weights_at(knots, own, np.arange(1, task.horizon + 1)).mean((1, 2))
        scores = zip(each.mase(task.period), shares, strict=True)
        yield code, combination, dict(zip(names, scores, strict=True))


class _Validated(NamedTuple):
    """One series, with the validation forecasts of all its group's candidates.

    Attributes
    ----------
    truth : ndarray of shape (n_origins, n_scored_steps)
    paths : ndarray of shape (n_names, n_origins, n_scored_steps)
    stand_in : int or None
        The candidate whose forecasts were used where another skipped an origin. It
        keeps some weight, so that it can do so again.
    """

    history: ImputedHistory
    ends: Ints
    extremes: tuple[float, float]
    truth: Floats
    paths: Floats
    stand_in: int | None

    @classmethod
    def of(
        cls,
        history: ImputedHistory,
        ends: Ints,
        extremes: tuple[float, float],
        made: list[Floats | None],
        steps: Ints,
    ) -> Self:
        truth = following(history.seen, ends, steps)
        paths = np.array([truth * np.nan if own is None else own for own in made])
        is_absent = np.isnan(paths).all(axis=2)
        paths = replace_explosive(paths, extremes, history.y[ends - 1], steps)
        is_skipped = is_absent & ~is_absent.all(axis=1, keepdims=True)
        stand_in = None
        if is_skipped.any():
            losses = np.nansum(np.abs(truth - paths), axis=(1, 2))
            stand_in = int(np.where(is_absent.any(axis=1), np.inf, losses).argmin())
            paths = np.where(is_skipped[..., None], paths[stand_in], paths)
        paths = np.maximum(paths, 0) if extremes[0] >= 0 else paths
        return cls(history, ends, extremes, truth, paths, stand_in)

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
        far, first = mean_change(y, distance), int(self.ends[0])
        return Changes(self.step_size, far, distance, y, first, task.period)

    def final_weights(self, weights: Floats, is_fitted: Mask) -> Floats:
        """Move the weight of the candidates that have no final model to the others."""
        weights = weights.copy()
        if self.stand_in is not None:
            weights[:, self.stand_in] = weights[:, self.stand_in].clip(min=LEAST_WEIGHT)
        weights[:, is_fitted] = normalised(weights[:, is_fitted])
        return weights * is_fitted

    def mase(self, period: int) -> Floats:
        errors = (self.truth - self.paths)[:, ~np.isnan(self.truth)]
        if not errors.size:
            return np.full(len(errors), np.nan)
        unit = mean_change(self.history.y, period) or self.step_size or 1.0
        return np.abs(errors).mean(axis=1) / unit
