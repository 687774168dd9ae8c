"""The rows and targets of each regression that a forecaster makes."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...._design._delays import Delays
from ...._design._lag_matrix import LagMatrix
from ...._features._buffers import Buffers
from ...._tables._panel import Panel
from ...._utils._segments import series_means, series_name
from ...._utils._types import Floats, Ints
from ...._utils.runtime._memory import check_memory
from .._specification import Specification


class RegressionSample(NamedTuple):
    """The data of one model at one step, and words that name it in a message.

    The targets of "multioutput" are lags too, and held as such.
    """

    features: LagMatrix
    targets: Any
    name: str

    def with_dense_targets(self) -> "RegressionSample":
        if not isinstance(self.targets, LagMatrix):
            return self
        n_rows, n_targets = self.targets.shape
        check_memory(
            4 * n_rows * n_targets,
            f"A table of {n_targets:,} targets for each of {n_rows:,} rows",
            "Use a shorter horizon, or strategy='direct'.",
        )
        return self._replace(targets=np.asarray(self.targets))


class ModelRows(NamedTuple):
    """The data of one model at every step.

    A row keeps its own target and covariates at every step. At step h its lags are
    those of the row h - 1 steps earlier, the first that was still to come.
    """

    delays: Delays
    name: str

    def samples(self, spec: Specification) -> Iterator[RegressionSample]:
        for delay in range(spec.n_steps)[-spec.n_fits :]:
            step = f" for step {delay + 1}" if spec.n_fits > 1 else ""
            yield RegressionSample(*self.delays.at(delay), self.name + step)


def _windows(
    series: Floats, cells: Ints, last: Floats, spec: Specification
) -> LagMatrix:
    """For each row, the targets of the `n_steps` steps that end with its own.

    The earlier ones are filled as lags are, or one hole would cost `n_steps` rows.
    """
    lag = np.arange(spec.n_steps - 1, 0, -1).repeat(len(spec.outputs))
    return LagMatrix(series, cells, np.resize(spec.outputs, len(lag)), lag, last)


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


def make_rows(
    panel: Panel,
    buffers: Buffers,
    series: Floats,
    spec: Specification,
    *,
    fills_warmup: bool = False,
) -> Iterator[ModelRows]:
    """The rows of each model in turn, from the buffers on the scale of the fit."""
    position, n_rows = buffers.position, panel.n_rows
    targets = series[spec.outputs].take(position, axis=1).T
    targets[np.isnan(panel.values[spec.outputs].T)] = np.nan
    covariates = panel.covariates[: spec.n_covariates]
    lagged = _with_warmup(panel, buffers, series, spec) if fills_warmup else series

    def model_rows(
        rows: slice | Ints, cells: slice, first: Ints, name: str
    ) -> ModelRows:
        own = position[rows] - cells.start
        features = spec.features.at(lagged[:, cells], own, covariates[:, rows].T)
        y: Any = targets[rows]
        if spec.n_fits < spec.n_steps:
            y = _windows(series[:, cells], own, y, spec)
        # No forecast is made before a series starts.
        return ModelRows(
            Delays(features, y, position[rows] - first, spec.n_steps), name
        )

    if spec.pooled:
        rows = panel.learning_order()
        yield model_rows(
            rows, slice(0, None), buffers.first_cells.repeat(n_rows)[rows], ""
        )
        return
    for number, first in enumerate(buffers.first_cells):
        rows = slice(*panel.bounds[number : number + 2])
        cells = slice(*buffers.bounds[number : number + 2])
        yield model_rows(rows, cells, first, series_name(panel.ids, number))


def make_samples(
    panel: Panel, buffers: Buffers, series: Floats, spec: Specification
) -> Iterator[RegressionSample]:
    """The samples of each model in turn, and within a model of each step."""
    for rows in make_rows(panel, buffers, series, spec):
        yield from rows.samples(spec)
