"""Fitting through holes: the series that each model sees, and draws for their holes."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ...._features._buffers import Buffers, History, lay_out
from ...._forecasting.transforms._transforms import Coordinates, Differences, Scaling
from ...._tables._panel import Panel
from ...._utils._fitting import warn_caller
from ...._utils._segments import count_within, series_name, series_of
from ...._utils._types import Floats, Ints
from ...._utils.runtime._parallel import map_tasks, progress_bar
from .._specification import Specification
from ..fit._fits import SampleFit
from ._rounds import Stretches, fit_through_holes

# An outage longer than this, and than twice the lags, cuts its series in two. Nothing
# is learned inside it, and it would slow the rounds down.
_LONGEST_OUTAGE = 256


class Imputed(NamedTuple):
    """Buffers with a draw in their holes, and the models whose fit is final."""

    buffers: Buffers
    fits: dict[int, SampleFit]


def draw_holes(
    panel: Panel,
    buffers: Buffers,
    spec: Specification,
    template: Any,
    scaling: Scaling,
    differences: Differences,
    *,
    n_jobs: int | None,
    verbose: Any,
) -> Imputed:
    """Run stochastic EM for each model that has holes."""
    if panel.elapsed is None and not np.isnan(panel.values).any():
        return Imputed(buffers, {})
    depth = max(2 * spec.span + spec.n_steps, _LONGEST_OUTAGE)
    buffers = lay_out(panel, History.blank(spec.n_buffers, panel.n_series, depth), 0)
    parts = list(_parts_with_holes(buffers, spec, depth))
    tasks = (_stretches(panel, buffers, scaling, *part[1:]) for part in parts)
    fits: dict[int, SampleFit] = {}
    unsettled = []
    is_lone = len(parts) == 1
    total, unit = (None, "round") if is_lone else (len(parts), "series")
    with progress_bar(total, unit, verbose) as bar:
        work = partial(
            fit_through_holes,
            template=template,
            spec=spec,
            differences=differences,
            on_round=bar.update if is_lone else None,
        )
        results = map_tasks(work, tasks, len(parts), n_jobs)
        for (model, cells, _), result in zip(parts, results, strict=True):
            bar.update()
            if result is None:
                continue
            at = Coordinates(series_of(buffers.bounds, cells))
            every_buffer = list(range(spec.n_buffers))
            drawn = scaling.inverse(result.values, at, every_buffer, result.values)
            own = buffers.series[:, cells]
            buffers.series[:, cells] = np.where(np.isnan(own), drawn, own)
            fits |= {} if result.fit is None else {model: result.fit}
            unsettled += [] if result.has_settled else [model]
    if unsettled:
        _warn_unsettled(None if spec.pooled else panel.ids, unsettled)
    return Imputed(buffers, fits)


def _parts_with_holes(
    buffers: Buffers, spec: Specification, longest: int
) -> Iterator[tuple[int, Ints, Ints]]:
    """Yield each model that has holes, with the cells and bounds of its stretches."""
    is_missing = np.isnan(buffers.series)
    seen = np.flatnonzero(~is_missing[spec.endogenous].all(axis=0))
    starts = seen[np.diff(seen, prepend=-longest - 1) > longest]
    stops = seen[np.diff(seen, append=seen[-1:] + longest + 1) > longest] + 1
    has_rows = stops - starts > spec.span
    starts, lengths = starts[has_rows], (stops - starts)[has_rows]
    models, firsts = np.unique(
        spec.models(series_of(buffers.bounds, starts)), return_index=True
    )
    groups = np.split(np.arange(len(starts)), firsts[1:])
    for model, own in zip(models.tolist(), groups, strict=False):
        bounds = np.append(0, lengths[own].cumsum())
        cells = starts[own].repeat(lengths[own]) + count_within(bounds)
        if is_missing[:, cells].any():
            yield model, cells, bounds


def _stretches(
    panel: Panel, buffers: Buffers, scaling: Scaling, cells: Ints, bounds: Ints
) -> Stretches:
    values: Floats = scaling.forward(
        buffers.series[:, cells], Coordinates(series_of(buffers.bounds, cells))
    )
    rows = buffers.position.searchsorted(cells)
    covariates = panel.covariates_near(rows, cells - buffers.position[rows])
    turn = rows if panel.order is None or panel.is_shuffled else panel.order[rows]
    return Stretches(values, covariates, bounds, turn.argsort(kind="stable"))


def _warn_unsettled(ids: Any, models: list[int]) -> None:
    others = f" and of {len(models) - 1:,} more" if len(models) > 1 else ""
    warn_caller(
        f"With impute=True the fit{series_name(ids, models[0])}{others} has not "
        "settled: too few neighbouring values are observed for its lags. Use fewer "
        "lags, a penalty, or a coarser time step.",
        ConvergenceWarning,
    )
