"""The rows and targets of each regression that a forecaster makes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._design._lag_matrix import LagMatrix
from .._features._series import series_name
from .._utils._memory import check_memory
from .._utils._types import Floats, Ints
from ._plan import Observations, Plan
from ._units import Sizes, to_working


class Sample(NamedTuple):
    """The data of one model at one step, and words that name it in a message."""

    features: LagMatrix
    targets: Floats
    name: str


def count_samples(plan: Plan, n_series: int) -> int:
    n_fits = plan.n_steps if plan.strategy == "direct" else 1
    return n_fits * (1 if plan.pooled else n_series)


def working_series(
    seen: Observations, plan: Plan, sizes: Sizes, places: Ints
) -> Floats:
    """The timeline's buffers, scaled and differenced. They may be the same array."""
    series = seen.timeline.series
    centre, spread = sizes.centre[:, places], sizes.spread[:, places]
    if not (plan.differences or centre.any() or (spread != 1).any()):
        return series
    n_cells = np.diff(seen.timeline.bounds)
    return to_working(
        series, centre.repeat(n_cells, 1), spread.repeat(n_cells, 1), plan
    )


def _windows(seen: Observations, series: Floats, targets: Floats, plan: Plan) -> Floats:
    """For each row, the targets of the `n_steps` steps that end with its own.

    The earlier ones are filled as lags are, or one hole would cost `n_steps` rows.
    """
    timeline = seen.timeline
    check_memory(
        4 * targets.size * plan.n_steps,
        f"A table of {plan.n_steps:,} targets for each of {len(targets):,} rows",
        "Use a shorter horizon, or strategy='direct'.",
    )
    cells = timeline.position[:, None] + np.arange(1 - plan.n_steps, 1)
    windows = series[plan.outputs].T[cells]
    windows[:, -1] = targets
    return windows.reshape(len(targets), -1)


def make_samples(
    seen: Observations, series: Floats, plan: Plan, warmup_means: Floats | None = None
) -> Iterator[Sample]:
    """The samples of each model in turn, and within a model of each step.

    A row keeps its own target and covariates at every step. At step h its lags are
    those of the row h - 1 steps earlier, the first that was still to come.
    """
    record, timeline, known = seen
    position, n_rows = timeline.position, record.n_rows
    targets = series[plan.outputs].take(position, axis=1).T
    targets[np.isnan(record.values[plan.outputs].T)] = np.nan
    delays = range(plan.n_steps)
    if plan.strategy == "multioutput":
        targets, delays = _windows(seen, series, targets, plan), delays[-1:]
    if warmup_means is not None:
        series = series.copy()
        timeline.fill_warmup(series, warmup_means)
    started = (
        timeline.bounds[:-1] + timeline.start.values.shape[2] - timeline.start.n_steps
    )

    def samples(
        rows: slice | Ints, cells: slice, first: Ints, name: str
    ) -> Iterator[Sample]:
        own_series, own_position = series[:, cells], position[rows]
        own_targets, own_known = targets[rows], known[:, rows].T
        for delay in delays:
            # No forecast is made before a series starts.
            made = own_position - delay >= first if delay else slice(None)
            features = LagMatrix(
                own_series,
                own_position[made] - (delay + cells.start),
                plan.source,
                plan.lag,
                own_known[made],
            )
            step = f" for step {delay + 1}" if len(delays) > 1 else ""
            yield Sample(features, own_targets[made], name + step)

    if plan.pooled:
        # In the table's order, as in the plain pipeline: it matters to a regressor
        # that discounts old rows or validates on the last.
        rows: slice | Ints = slice(None)
        if record.order is not None:
            rows = record.in_table_order(np.arange(len(position)))
        yield from samples(rows, slice(0, None), started.repeat(n_rows)[rows], "")
        return
    for number, first in enumerate(started):
        rows = slice(*record.bounds[number : number + 2])
        cells = slice(*timeline.bounds[number : number + 2])
        yield from samples(rows, cells, first, series_name(record.ids, number))
