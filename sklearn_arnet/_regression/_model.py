"""Fitted regressions and the history that they forecast from."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._design._matrix import row_chunks
from .._features._buffers import Buffers, History
from .._features._holes import fill_holes, first_observed
from .._forecasting._local import refuse_new_series
from .._forecasting._model import Model, Origins, check_horizon_fits
from .._forecasting._transforms import Chain, Differences, Scaling
from .._tables._panel import Panel
from .._utils._fitting import warn_caller
from .._utils._segments import series_name
from .._utils._state import stored
from .._utils._types import Floats, Ints, Mask
from ._explosive import has_explosive_roots, warn_explosive
from ._filter import impulse_response
from ._fits import Fits, learn_samples
from ._paths import kernel_of, run_paths
from ._regressors import learns_online
from ._samples import make_samples
from ._specification import Specification


class Track(NamedTuple):
    """The histories and then later rows end to end, and the cell after each row."""

    series: Floats
    cells: Ints


@stored("autoregression")
@dataclass(frozen=True)
class Autoregression(Model):
    """The model of a `Forecaster`. Its history is neither scaled nor differenced."""

    spec: Specification
    scaling: Scaling
    differences: Differences
    fits: Fits
    history: History
    ids: Any

    @property
    def is_pooled(self) -> bool:
        return self.spec.pooled

    @property
    def learns_online(self) -> bool:
        return learns_online(self.fits.estimators[0][0])

    @property
    def transform(self) -> Chain:
        return Chain((self.scaling, self.differences))

    def update(self, panel: Panel) -> Self:
        spec, fits, scaling = self.spec, self.fits, self.scaling.update(panel)
        if not spec.pooled:
            remedy = "Fit with that series, or use pooled=True."
            refuse_new_series(panel, len(fits.estimators), remedy)
        buffers = spec.features.lay_out(panel, self.history)
        if self.learns_online:
            series = to_fit_scale(panel, buffers, scaling, self.differences)
            samples = make_samples(panel, buffers, series, spec)
            models = np.zeros(1, dtype=np.intp) if spec.pooled else panel.codes
            fits = learn_samples(fits, samples, models, spec)
            if self.differences.lags and not spec.is_recursive:
                # That of a direct model on differences was measured in fit, as a whole.
                fits = replace(fits, noise=self.fits.noise)
        history = self.history.overwritten(panel.codes, buffers.end)
        is_new = panel.codes >= len(self.history.n_steps)
        ids = (
            np.concatenate([self.ids, panel.ids[is_new]]) if is_new.any() else self.ids
        )
        return replace(self, scaling=scaling, fits=fits, history=history, ids=ids)

    def track(self, panel: Panel) -> Track:
        buffers = self.spec.features.lay_out(panel, self.history)
        histories = self._histories()
        cells = buffers.cells_after(np.arange(len(buffers.position)))
        return Track(np.hstack([histories, buffers.series]), histories.shape[1] + cells)

    def check_horizon(self, n_origins: int, horizon: int) -> None:
        spec = self.spec
        if not spec.is_recursive and horizon > spec.n_steps:
            raise ValueError(
                f"Step {horizon:,} is beyond the horizon={spec.n_steps} that "
                f"strategy={spec.strategy!r} was fitted for. Fit with a longer "
                "horizon, or with strategy='recursive'."
            )
        n_covariates = self.fits.fill.shape[1] - spec.features.n_lagged
        # The check for explosive roots looks twice as far.
        check_horizon_fits(n_origins, horizon, 2 * spec.n_buffers + n_covariates)

    def forecast(self, origins: Origins) -> Floats:
        spec, horizon = self.spec, origins.horizon
        if origins.track is None:
            self._warn_of_blank_history(origins.codes)
        paths = np.empty((len(origins.codes), horizon, len(spec.targets)))
        is_explosive = np.zeros(len(paths), dtype=bool)
        size = spec.n_buffers * (spec.span + horizon)
        # Each chunk builds its matrices or calls the regressor anew: keep them large.
        for chunk in row_chunks(len(paths), size, minimum=min(1024, 2**23 // size + 1)):
            paths[chunk], is_explosive[chunk] = self._forecast(origins.take(chunk))
        if spec.is_recursive and self.fits.coef is not None:
            models, inverse = np.unique(spec.models(origins.codes), return_inverse=True)
            kernel = kernel_of(self.fits, spec, models)
            is_explosive |= has_explosive_roots(kernel, spec.outputs, horizon)[inverse]
        overflows = ~np.isfinite(paths)
        is_explosive |= overflows.any(axis=(1, 2))
        if is_explosive.any():
            code = origins.codes[is_explosive.argmax()]
            warn_explosive(
                "" if spec.pooled else series_name(self.ids, code), overflows
            )
            paths[np.isnan(paths)] = np.inf
        return paths

    def deviation(self, origins: Origins) -> Floats:
        spec, fits, horizon = self.spec, self.fits, origins.horizon
        if fits.coef is None or fits.noise is None or fits.mixing is None:
            return super().deviation(origins)
        models, inverse = np.unique(spec.models(origins.codes), return_inverse=True)
        deviation = fits.noise[models, :horizon]
        with np.errstate(over="ignore", invalid="ignore"):
            if spec.is_recursive:
                shocks = fits.mixing[models].swapaxes(1, 2) * deviation
                kernel = kernel_of(fits, spec, models)
                response = impulse_response(kernel, spec.outputs, shocks, horizon)
                response = response[..., spec.targets].swapaxes(2, 3)
                response = np.abs(self.differences.accumulate(response))
                by_step = np.hypot.reduce(response, axis=1)
                deviation = np.hypot.accumulate(by_step, axis=-1).swapaxes(1, 2)
            spread = self.scaling.spread(origins.codes, spec.target_buffers)
            return deviation[inverse] * spread.T[:, None]

    def _histories(self) -> Floats:
        return self.history.values.reshape(self.spec.n_buffers, -1)

    def _past(self, origins: Origins) -> Floats:
        """The values before each origin, of shape (n_buffers, n_origins, span)."""
        series, span = self._histories(), self.spec.span
        cells = (origins.codes + 1) * self.history.values.shape[2]
        if origins.rows is not None:
            series, later = origins.track
            cells = np.where(origins.rows < 0, cells, later[origins.rows])
        return sliding_window_view(series, span, axis=1)[:, cells - span]

    def _forecast(self, origins: Origins) -> tuple[Floats, Mask]:
        spec, transform, codes = self.spec, self.transform, origins.codes[:, None]
        past = self._past(origins)
        if np.isnan(past).any():
            # Where there is no past, a difference is best guessed by its mean.
            default = np.nan if self.differences.lags else first_observed(past)
            past = fill_holes(past, default)
        lags = transform.forward(past, codes)[..., -spec.features.reach :]
        with np.errstate(over="ignore", invalid="ignore"):
            paths, is_explosive = run_paths(
                self.fits,
                spec,
                spec.models(origins.codes),
                lags.swapaxes(0, 1),
                origins.covariates,
            )
            # A column with no recent value at all goes on from its training mean.
            is_blank = np.isnan(past[..., -1:])
            if is_blank.any():
                past = np.where(is_blank, self.scaling.statistics.level[:, codes], past)
            paths = paths[..., spec.targets].transpose(2, 0, 1)
            paths = transform.inverse(paths, codes, spec.target_buffers, past)
        return paths.transpose(1, 2, 0), is_explosive

    def _warn_of_blank_history(self, codes: Ints) -> None:
        recent = self.history.values[: len(self.spec.features.lags), codes]
        is_blank = np.isnan(recent).all(axis=2).any(axis=0)
        if is_blank.any():
            name = series_name(self.ids, codes[is_blank.argmax()])
            warn_caller(
                f"A lagged column{name} has no observation as recent as its lags, so "
                "the forecast starts from the training mean. Pass newer rows to "
                "update, or use longer lags.",
                UserWarning,
            )


def to_fit_scale(
    panel: Panel, buffers: Buffers, scaling: Scaling, differences: Differences
) -> Floats:
    """The buffers, scaled and differenced. They may be the same array."""
    codes = panel.codes
    if scaling.columns and len(codes) > 1:
        codes = codes.repeat(np.diff(buffers.bounds))
    return Chain((scaling, differences)).forward(buffers.series, codes)
