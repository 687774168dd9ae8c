"""Direct forecasts of the median: a regression on the past for each step ahead."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._ensemble._history_forecaster import HistoryForecaster
from ..._forecasting._knots import between_knots
from ..._forecasting._series_model import SeriesModel
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.history._sample import Sample
from ..._forecasting.seasons._task import Task
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._direct_features import DirectFeatures
from ._median_regression import median_regression

# Coefficients change ever more slowly with the step, so knots lie this ratio apart.
_KNOT_RATIO = 2.5
# A shorter series has too few pairs of an origin and an outcome.
_FEWEST_STEPS = 12
# A short series is not thinned below this many rows, as it has none to spare.
_FEWEST_ROWS = 700
# The rows of each regression. More gain little, but a pool has more to learn from.
_N_ROWS, _N_POOLED_ROWS = 2000, 8000
# The features are many and correlated, and would overfit without it.
_PENALTY = 5.0
# Every series of a large pool still gives this many rows.
_FEWEST_POOLED_ROWS = 8
# The first origins have incomplete features, so up to this many periods are skipped.
_WARM_UP_CYCLES = 28


@stored("auto direct")
@dataclass(frozen=True)
class Direct(SeriesModel):
    """A regression for each of a few steps ahead, the `knots`.

    `coef` has shape (n_knots, n_features), and is interpolated for the steps between.
    """

    features: DirectFeatures
    knots: Floats
    coef: Floats

    @property
    def reach(self) -> int:
        return self.features.reach

    def forecast_after(
        self, history: ImputedHistory, ends: Ints, ahead: Floats
    ) -> Floats:
        first = max(int(ends.min()) - self.reach, 0)
        history, last = history.between(first), ends[:, None] - 1 - first
        steps = np.arange(1, ahead.shape[1] + 1)
        coef = between_knots(self.knots, steps) @ self.coef
        paths = history.y[last] + np.zeros(len(steps))
        columns = self.features.of(history).columns(last, steps)
        for column, own in zip(columns, coef.T, strict=True):
            paths += column * own
        return paths


class DirectForecaster(HistoryForecaster, tag="direct"):
    """For each step ahead, a regression of the change to come on the long past.

    A training row is an origin and a step after it. The origins' ages are uniform
    numbers to the power `recency`, so that above 1 recent ones are drawn more often.
    `by_phase` and `anchored` add the features that `DirectFeatures` describes.
    """

    is_favoured: ClassVar = True

    recency: float = 1.0
    by_phase: bool = False
    anchored: bool = False

    def _fit_series(self, sample: Sample, task: Task) -> Direct | None:
        return self._fit_pool([sample], task)

    def _fit_pool(self, samples: list[Sample], task: Task) -> Direct | None:
        histories = [
            each.history for each in samples if len(each.history.y) >= _FEWEST_STEPS
        ]
        if not histories:
            return None
        features = DirectFeatures.choose(
            task, by_phase=self.by_phase, anchored=self.anchored
        )
        furthest = min(task.horizon, max(task.length // 3, 1))
        n_knots = int(np.log(furthest) / np.log(_KNOT_RATIO)) + 2
        knots = np.unique(np.geomspace(1, furthest, n_knots).round())
        edges = np.concatenate(
            [[0.5], np.sqrt(knots[1:] * knots[:-1]), [furthest + 0.49]]
        )
        generator = np.random.default_rng(task.seed)
        tables, n_rows = [], _N_POOLED_ROWS if self.pooled else _N_ROWS
        for history in histories:
            # Neighbouring origins are highly correlated, so sample at most a third.
            most = max(len(history.y) // 3, min(len(history.y), _FEWEST_ROWS))
            n_drawn = min(max(n_rows // len(histories), _FEWEST_POOLED_ROWS), most)
            last, steps = _draw(history, task, edges, n_drawn, self.recency, generator)
            tables.append(_tabulate(history, features, last, steps))
        table = np.concatenate(tables, axis=2) if len(tables) > 1 else tables[0]
        # Rows whose horizons overlap are correlated, so the penalty counts more.
        n_distinct = sum(len(history.y) for history in histories) / (2 * np.sqrt(knots))
        penalties = _PENALTY * np.maximum(table.shape[2] / n_distinct, 1)
        return Direct(features, knots, median_regression(table, penalties))


def _draw(
    history: ImputedHistory,
    task: Task,
    edges: Floats,
    n_drawn: int,
    recency: float,
    generator: np.random.Generator,
) -> tuple[Ints, Ints]:
    """For each knot, the indices of some origins and a step after each."""
    length, shape = len(history.y), (len(edges) - 1, n_drawn)
    warm_up = min(_WARM_UP_CYCLES * task.period, length // 8)
    first = min(max(task.longest, warm_up), length // 2)
    drawn = generator.uniform(edges[:-1, None], edges[1:, None], shape).round()
    steps = drawn.clip(1, length - first - 2).astype(np.intp)
    ages = ((np.arange(n_drawn) + generator.random(shape)) / n_drawn) ** recency
    return length - 1 - steps - (ages * (length - steps - first)).astype(np.intp), steps


def _tabulate(
    history: ImputedHistory, features: DirectFeatures, last: Ints, steps: Ints
) -> Floats:
    """The features and then the change to come: (n_knots, n_features + 1, n_rows).

    The unit is the mean size of that change. A row with an imputed end is all zeros.
    """
    change = history.y[last + steps] - history.y[last]
    table = np.stack([*features.of(history).columns(last, steps), change], axis=1)
    is_real = history.is_observed[last] & history.is_observed[last + steps]
    total = np.abs(change * is_real).sum(axis=1, keepdims=True)
    unit = total / np.maximum(is_real.sum(axis=1, keepdims=True), 1)
    table *= (is_real / np.where(unit > 1e-9, unit, np.inf))[:, None]
    return table
