"""The rows and targets of each regression that a forecaster makes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._design._lag_matrix import LagMatrix
from .._features._buffers import Buffers
from .._tables._panel import Panel
from .._utils._memory import check_memory
from .._utils._segments import series_means, series_name
from .._utils._types import Floats, Ints
from ._specification import Specification


class Sample(NamedTuple):
    """The data of one model at one step, and words that name it in a message."""

    features: LagMatrix
    targets: Floats
    name: str


def _windows(
    buffers: Buffers, series: Floats, targets: Floats, spec: Specification
) -> Floats:
    """For each row, the targets of the `n_steps` steps that end with its own.

    The earlier ones are filled as lags are, or one hole would cost `n_steps` rows.
    """
    check_memory(
        4 * targets.size * spec.n_steps,
        f"A table of {spec.n_steps:,} targets for each of {len(targets):,} rows",
        "Use a shorter horizon, or strategy='direct'.",
    )
    views = sliding_window_view(series[spec.outputs].T, spec.n_steps, axis=0)
    windows = views.swapaxes(1, 2)[buffers.position + 1 - spec.n_steps]
    windows[:, -1] = targets
    return windows.reshape(len(targets), -1)


def _with_warmup(
    panel: Panel, buffers: Buffers, series: Floats, spec: Specification
) -> Floats:
    """A copy whose warm-up holds the mean of each model's own rows."""
    observed = np.where(np.isnan(panel.values), np.nan, series[:, buffers.position])
    if spec.pooled:
        means = series_means(observed, panel.bounds[[0, -1]])
    else:
        means = series_means(observed, panel.bounds).repeat(np.diff(buffers.bounds), 1)
    filled = series.copy()
    buffers.fill_warmup(filled, means)
    return filled


def make_samples(
    panel: Panel,
    buffers: Buffers,
    series: Floats,
    spec: Specification,
    *,
    fills_warmup: bool = False,
) -> Iterator[Sample]:
    """The samples of each model in turn, and within a model of each step.

    `series` holds the buffers on the scale of the fit. A row keeps its own target and
    covariates at every step. At step h its lags are those of the row h - 1 steps
    earlier, the first that was still to come.
    """
    position, n_rows = buffers.position, panel.n_rows
    targets = series[spec.outputs].take(position, axis=1).T
    targets[np.isnan(panel.values[spec.outputs].T)] = np.nan
    covariates, delays = panel.covariates[: spec.n_covariates], range(spec.n_steps)
    if spec.strategy == "multioutput":
        targets, delays = _windows(buffers, series, targets, spec), delays[-1:]
    if fills_warmup:
        series = _with_warmup(panel, buffers, series, spec)

    def samples(
        rows: slice | Ints, cells: slice, first: Ints, name: str
    ) -> Iterator[Sample]:
        own_series, own_position = series[:, cells], position[rows]
        own_targets, own_covariates = targets[rows], covariates[:, rows].T
        for delay in delays:
            # No forecast is made before a series starts.
            made = own_position - delay >= first if delay else slice(None)
            features = spec.features.at(
                own_series,
                own_position[made] - (delay + cells.start),
                own_covariates[made],
            )
            step = f" for step {delay + 1}" if len(delays) > 1 else ""
            yield Sample(features, own_targets[made], name + step)

    if spec.pooled:
        rows = panel.learning_order()
        yield from samples(
            rows, slice(0, None), buffers.first_cells.repeat(n_rows)[rows], ""
        )
        return
    for number, first in enumerate(buffers.first_cells):
        rows = slice(*panel.bounds[number : number + 2])
        cells = slice(*buffers.bounds[number : number + 2])
        yield from samples(rows, cells, first, series_name(panel.ids, number))
