"""The rows and targets of each regression that a forecaster makes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._design._lag_matrix import LagMatrix
from .._features._series import series_name
from .._utils._memory import check_memory
from .._utils._types import Floats, Ints
from ._plan import Observations, Plan
from ._units import Sizes, series_means, to_working


class Sample(NamedTuple):
    """The data of one model at one step, and words that name it in a message."""

    features: LagMatrix
    targets: Floats
    name: str


def working_series(
    seen: Observations, plan: Plan, sizes: Sizes, places: Ints
) -> Floats:
    """The timeline's buffers, scaled and differenced. They may be the same array."""
    series = seen.timeline.series
    centre, spread = sizes.centre[:, places], sizes.spread[:, places]
    if not (centre.any() or (spread != 1).any()):
        return to_working(series, centre[:, :1], spread[:, :1], plan)
    n_cells = np.diff(seen.timeline.bounds)
    return to_working(
        series, centre.repeat(n_cells, 1), spread.repeat(n_cells, 1), plan
    )


def _windows(seen: Observations, series: Floats, targets: Floats, plan: Plan) -> Floats:
    """For each row, the targets of the `n_steps` steps that end with its own.

    The earlier ones are filled as lags are, or one hole would cost `n_steps` rows.
    """
    check_memory(
        4 * targets.size * plan.n_steps,
        f"A table of {plan.n_steps:,} targets for each of {len(targets):,} rows",
        "Use a shorter horizon, or strategy='direct'.",
    )
    views = sliding_window_view(series[plan.outputs].T, plan.n_steps, axis=0)
    windows = views.swapaxes(1, 2)[seen.timeline.position + 1 - plan.n_steps]
    windows[:, -1] = targets
    return windows.reshape(len(targets), -1)


def _with_warmup(seen: Observations, series: Floats, plan: Plan) -> Floats:
    """A copy whose warm-up holds the mean of each model's own rows."""
    record, timeline, _ = seen
    observed = np.where(np.isnan(record.values), np.nan, series[:, timeline.position])
    if plan.pooled:
        means = series_means(observed, record.bounds[[0, -1]])
    else:
        means = series_means(observed, record.bounds).repeat(
            np.diff(timeline.bounds), 1
        )
    filled = series.copy()
    timeline.fill_warmup(filled, means)
    return filled


def make_samples(
    seen: Observations, series: Floats, plan: Plan, *, fills_warmup: bool = False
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
    if fills_warmup:
        series = _with_warmup(seen, series, plan)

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
        yield from samples(
            rows, slice(0, None), timeline.first_cells.repeat(n_rows)[rows], ""
        )
        return
    for number, first in enumerate(timeline.first_cells):
        rows = slice(*record.bounds[number : number + 2])
        cells = slice(*timeline.bounds[number : number + 2])
        yield from samples(rows, cells, first, series_name(record.ids, number))
