"""From a training panel to a fitted autoregression."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._features._buffers import Buffers
from ..._features._reader import Reader
from ..._forecasting._groups import RowsByModel
from ..._forecasting._replay import Replay
from ..._forecasting.transforms._statistics import Statistics
from ..._forecasting.transforms._transforms import Differences, Scaling
from ..._tables._panel import Panel
from ..._utils._arrays import magnitude
from ..._utils._segments import never_varies, series_means
from ..._utils._types import Floats, Ints, Mask
from ..._utils.runtime._parallel import progress_bar
from ._model import Autoregression, Track, to_fit_scale
from ._specification import Specification
from .fit._fits import Fits, SampleFit, fit_sample
from .fit._samples import make_rows
from .fit._series_noise import SeriesNoise, tally_errors
from .fit._steps import fit_steps
from .fit._unfitted import blank_unfitted, fit_unless_short
from .gaps._imputation import draw_holes


def learn(
    panel: Panel,
    buffers: Buffers,
    reader: Reader,
    spec: Specification,
    template: Any,
    *,
    scale: bool,
    impute: bool,
    lags_of_differences: tuple[int, ...],
    n_jobs: int | None,
    verbose: Any,
) -> Autoregression:
    """Fit clones of the template: for each model, step and output."""
    statistics = Statistics.of(panel.values, panel.bounds)
    scaling = Scaling(statistics, spec.endogenous if scale else [])
    differences = Differences(lags_of_differences, spec.endogenous)
    history, final = buffers.end, dict[int, SampleFit]()
    filled = count_holes(panel) if impute or buffers.carries else None
    if impute:
        buffers, final = draw_holes(
            panel,
            buffers,
            spec,
            template,
            scaling,
            differences,
            n_jobs=n_jobs,
            verbose=verbose,
        )
    series = to_fit_scale(panel, buffers, scaling, differences)
    fills_warmup = spec.features.warmup_means is not None
    rows = make_rows(panel, buffers, series, spec, fills_warmup=fills_warmup)
    n_models = 1 if spec.pooled else panel.n_series
    work: Any = partial(fit_sample, template=template, spec=spec)
    may_leave_out = not spec.pooled and panel.n_series > 1
    if may_leave_out:
        work = partial(fit_unless_short, fit=work)
    done: list[Any] = []
    with progress_bar(n_models * spec.n_fits, "fit", verbose) as bar:
        for fit in fit_steps(rows, n_models, template, spec, work, n_jobs):
            done.append(final.get(len(done), fit))
            bar.update()
    if may_leave_out:
        done = blank_unfitted(
            done, never_varies(panel.values[spec.outputs], panel.bounds)
        )
    fits = Fits.gather(done, spec)
    model = Autoregression(
        spec, scaling, differences, fits, history, panel.ids, imputes=impute
    )
    effect = _covariate_effect(fits, spec, panel)
    model = replace(model, covariate_effect=effect, filled=filled)
    if differences.lags and not spec.is_recursive and fits.coef is not None:
        noise = _training_deviation(model, panel, buffers, reader)
        # If a step's fit is exact, its noise is unknown. So is that of every later
        # step, whose error includes it.
        noise[np.logical_or.accumulate(fits.noise == np.inf, axis=1)] = np.inf
        model = replace(model, fits=replace(fits, noise=noise))
    if spec.pooled and panel.ids is not None and fits.coef is not None:
        tally = tally_errors(model.fits, spec, panel, buffers, series)
        model = replace(model, series_noise=SeriesNoise.of(tally))
    return model.with_outages(panel, None)


def count_holes(panel: Panel) -> Ints:
    """For each series, how many values are NaN or absent, and out of how many."""
    n_steps = panel.n_rows
    if panel.elapsed is not None:
        n_steps = panel.n_steps()
    holes = np.isnan(panel.values).nonzero()[1]
    n_nan = np.bincount(panel.series_of(holes), minlength=panel.n_series)
    n_columns = len(panel.values)
    return np.column_stack(
        [n_nan + n_columns * (n_steps - panel.n_rows), n_columns * n_steps]
    )


def _covariate_effect(fits: Fits, spec: Specification, panel: Panel) -> Floats | None:
    """The root mean square of what the covariates add to each model's outputs."""
    means = fits.fill[:, spec.features.n_lagged :, None]
    if fits.coef is None or not means.size:
        return None
    slopes = fits.coef[:, 0, :, spec.features.n_lagged :]
    covariates = panel.covariates[: means.shape[1]]
    bounds = panel.bounds[[0, -1]] if spec.pooled else panel.bounds
    effects = [
        own_slopes @ own - own_slopes @ own_means
        for own_slopes, own_means, own in zip(
            slopes, means, np.split(covariates, bounds[1:-1], axis=1), strict=True
        )
    ]
    unit = magnitude(effect := np.hstack(effects))
    return unit * np.sqrt(np.nan_to_num(series_means((effect / unit) ** 2, bounds).T))


def training_origins(spec: Specification, panel: Panel) -> Mask:
    """Mark the rows after which a forecast has all its lags."""
    return panel.steps() >= spec.span - 1


def training_errors(
    model: Autoregression, panel: Panel, buffers: Buffers, reader: Reader, rows: Ints
) -> Floats:
    """The scaled errors from just after these rows: (n_rows, n_steps, n_targets)."""
    spec, every_row = model.spec, np.arange(len(buffers.position))
    track = Track(buffers.series, buffers.cells_after(every_row), {}, every_row[:0])
    replay = Replay(reader, panel, track, every_row)
    truth = panel.values_ahead(panel.values[reader.targets], rows, spec.n_steps)
    errors = truth - replay.forecasts(model.forecast, rows, spec.n_steps)
    spread = model.scaling.spread(panel.series_of(rows), spec.target_buffers)
    return errors / spread.T[:, None]


def _training_deviation(
    model: Autoregression, panel: Panel, buffers: Buffers, reader: Reader
) -> Floats:
    """The root mean squared training error of each model, step and target.

    Undoing differences adds up the errors of a direct model's steps, which are
    correlated. So their sum is measured, and not derived from each step's noise.
    """
    spec = model.spec
    is_fitted = ~np.isin(panel.codes, model.unfitted).repeat(panel.n_rows)
    rows = np.flatnonzero(training_origins(spec, panel) & is_fitted)
    rows = Replay(reader, panel).sample(model, rows, spec.n_steps)
    errors = training_errors(model, panel, buffers, reader, rows)
    groups = RowsByModel(spec.models(panel.series_of(rows)))
    stacked = groups.stack(errors, np.nan)
    counts = np.maximum((~np.isnan(stacked)).sum(axis=1), 1)
    noise = np.full((len(model.fits.estimators), *errors.shape[1:]), np.inf)
    norms = np.hypot.reduce(np.nan_to_num(stacked), axis=1)
    noise[groups.models] = norms / np.sqrt(counts)
    return noise
