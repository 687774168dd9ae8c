"""Direct forecasts of the median: a regression on summaries, for each step ahead."""

from typing import NamedTuple

import numpy as np

from ..._exact._lag_moments import Sample
from ..._forecasting._knots import between_knots
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.seasons._task import Task
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._direct_features import DirectFeatures
from ._median_regression import median_regression

_KNOT_RATIO = 2.5
_FEWEST_STEPS = 12
_FEWEST_ROWS = 700


@stored("auto direct")
class Direct(NamedTuple):
    """A regression for each of a few steps ahead, the `knots`.

    `coef` has shape (n_knots, n_features), and is interpolated for the steps between.
    """

    summaries: DirectFeatures
    knots: Floats
    coef: Floats

    @property
    def reach(self) -> int:
        return self.summaries.reach

    def forecast(self, history: ImputedHistory, ends: Ints, ahead: Floats) -> Floats:
        first = max(int(ends.min()) - self.reach, 0)
        history, last = history.between(first), ends[:, None] - 1 - first
        steps = np.arange(1, ahead.shape[1] + 1)
        coef = between_knots(self.knots, steps) @ self.coef
        paths = history.y[last] + np.zeros(len(steps))
        columns = self.summaries.of(history).columns(last, steps)
        for column, own in zip(columns, coef.T, strict=True):
            paths += column * own
        return paths


def fit_direct(
    samples: list[Sample],
    task: Task,
    *,
    n_rows: int = 2000,
    penalty: float = 5.0,
    recency: float = 1.0,
    by_phase: bool = False,
    anchored: bool = False,
) -> Direct | None:
    """Fit one model to all samples, from about `n_rows` rows for each knot.

    A row is an origin and a step after it. The origins' ages are uniform numbers to
    the power `recency`, so that above 1 recent ones are drawn more often.
    """
    histories = [
        each.history for each in samples if len(each.history.y) >= _FEWEST_STEPS
    ]
    if not histories:
        return None
    summaries = DirectFeatures.choose(task, by_phase=by_phase, anchored=anchored)
    furthest = min(task.horizon, max(task.length // 3, 1))
    n_knots = int(np.log(furthest) / np.log(_KNOT_RATIO)) + 2
    knots = np.unique(np.geomspace(1, furthest, n_knots).round())
    edges = np.concatenate([[0.5], np.sqrt(knots[1:] * knots[:-1]), [furthest + 0.49]])
    generator = np.random.default_rng(task.seed)
    tables = []
    for history in histories:
        # Origins that lie close together tell much the same.
        most = max(len(history.y) // 3, min(len(history.y), _FEWEST_ROWS))
        n_drawn = min(max(n_rows // len(histories), 8), most)
        last, steps = _draw(history, task, edges, n_drawn, recency, generator)
        tables.append(_tabulate(history, summaries, last, steps))
    table = np.concatenate(tables, axis=2) if len(tables) > 1 else tables[0]
    # Rows whose horizons overlap tell much the same, so the penalty counts for more.
    n_distinct = sum(len(history.y) for history in histories) / (2 * np.sqrt(knots))
    penalties = penalty * np.maximum(table.shape[2] / n_distinct, 1)
    return Direct(summaries, knots, median_regression(table, penalties))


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
    first = min(max(task.longest, min(28 * task.period, length // 8)), length // 2)
    drawn = generator.uniform(edges[:-1, None], edges[1:, None], shape).round()
    steps = drawn.clip(1, length - first - 2).astype(np.intp)
    ages = ((np.arange(n_drawn) + generator.random(shape)) / n_drawn) ** recency
    return length - 1 - steps - (ages * (length - steps - first)).astype(np.intp), steps


def _tabulate(
    history: ImputedHistory, summaries: DirectFeatures, last: Ints, steps: Ints
) -> Floats:
    """The features and then the change to come: (n_knots, n_features + 1, n_rows).

    The unit is the mean size of that change. A row with a made-up end is all zeros.
    """
    change = history.y[last + steps] - history.y[last]
    table = np.stack([*summaries.of(history).columns(last, steps), change], axis=1)
    is_real = history.is_observed[last] & history.is_observed[last + steps]
    total = np.abs(change * is_real).sum(axis=1, keepdims=True)
    unit = total / np.maximum(is_real.sum(axis=1, keepdims=True), 1)
    table *= (is_real / np.where(unit > 1e-9, unit, np.inf))[:, None]
    return table
