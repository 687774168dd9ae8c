"""Paths from any origins, for forecasts, calibration and backtests alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._design._matrix import row_chunks
from .._features._series import series_name
from .._utils._fitting import warn_caller
from .._utils._types import Floats, Ints, Mask
from ._filter import impulse_response, run_filter
from ._fits import Fits
from ._origins import Groups, Origins, check_horizon_fits
from ._plan import Plan
from ._stepwise import direct_paths, recursive_paths
from ._units import Sizes, fill_holes, fill_levels, integrate, to_working

# A model is explosive if the effect of a shock grows this much while the time since
# it doubles, from at least this many steps. Up to three unit roots grow less.
_EXPLOSIVE_GROWTH = 5
_EXPLOSIVE_STEPS = 100


@dataclass(frozen=True)
class Model:
    """All that a forecaster has learned, put together for the time of one call."""

    plan: Plan
    fits: Fits
    sizes: Sizes
    ids: Any

    def kernel(self, models: Ints) -> Floats:
        """Coefficients by lag, of shape (n_models, n_outputs, n_buffers, order)."""
        assert self.fits.coef is not None
        plan, n_buffers = self.plan, len(self.sizes.level)
        kernel = np.zeros((len(models), len(plan.outputs), n_buffers, plan.longest_lag))
        kernel[:, :, plan.source, plan.lag - 1] = self.fits.coef[
            models, 0, :, : len(plan.lag)
        ]
        return kernel

    def check_horizon(self, n_origins: int, horizon: int) -> None:
        if not self.plan.is_recursive and horizon > self.plan.n_steps:
            raise ValueError(
                f"Step {horizon:,} is beyond the horizon={self.plan.n_steps} that "
                f"strategy={self.plan.strategy!r} was fitted for. Fit with a longer "
                "horizon, or with strategy='recursive'."
            )
        n_known = self.fits.fill.shape[1] - len(self.plan.lag)
        # The check for explosive roots looks twice as far.
        check_horizon_fits(n_origins, horizon, 2 * len(self.sizes.level) + n_known)

    def forecast(self, origins: Origins) -> Floats:
        """The targets in the data's units, of shape (n_origins, horizon, n_targets)."""
        plan, horizon = self.plan, origins.horizon
        paths = np.empty((len(origins.cell), horizon, len(plan.targets)))
        is_explosive = np.zeros(len(paths), dtype=bool)
        size = len(origins.series) * (plan.span + horizon)
        # Each chunk builds its matrices or calls the regressor anew: keep them large.
        for chunk in row_chunks(len(paths), size, minimum=min(1024, 2**23 // size + 1)):
            paths[chunk], is_explosive[chunk] = self._forecast(origins.take(chunk))
        if plan.is_recursive and self.fits.coef is not None:
            is_explosive |= self._has_explosive_roots(
                plan.models(origins.place), horizon
            )
        overflows = ~np.isfinite(paths)
        is_explosive |= overflows.any(axis=(1, 2))
        if is_explosive.any():
            self._warn_explosive(origins.place[is_explosive.argmax()], overflows)
            paths[np.isnan(paths)] = np.inf
        return paths

    def _forecast(self, origins: Origins) -> tuple[Floats, Mask]:
        plan, place = self.plan, origins.place
        models = plan.models(place)
        # Where there is no past, a difference is best guessed by its mean.
        past = fill_holes(origins.past(plan.span), leading=not plan.differences)
        centre = self.sizes.centre[:, place, None]
        spread = self.sizes.spread[:, place, None]
        working = to_working(past, centre, spread, plan)[..., -plan.longest_lag :]
        cells, known = self._complete(working.swapaxes(0, 1), origins.known, models)
        is_explosive = np.zeros(len(place), dtype=bool)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.fits.coef is None:
                paths, is_explosive = self._by_steps(models, cells, known)
            else:
                paths = self._by_products(Groups(models), cells, known)
            paths = paths[..., plan.targets].transpose(2, 0, 1)
            own = plan.target_buffers
            if plan.differences:
                levels = fill_levels(past[own], self.sizes.level[own][:, place, None])
                before = (levels - centre[own]) / spread[own]
                paths = integrate(paths, before, plan.differences)
            return (paths * spread[own] + centre[own]).transpose(1, 2, 0), is_explosive

    def _complete(
        self, past: Floats, known: Floats, models: Ints
    ) -> tuple[Floats, Floats]:
        """Join the past to the given future, with means for what is still unknown."""
        plan, order = self.plan, self.plan.longest_lag
        n_lagged = len(plan.lag)
        if np.isnan(known).any():
            known = np.where(
                np.isnan(known), self.fits.fill[models, None, n_lagged:], known
            )
        cells = np.zeros((*past.shape[:2], order + known.shape[1]))
        cells[..., :order] = past
        lacking = np.flatnonzero(np.isnan(past).any(axis=(1, 2)))
        if len(lacking):
            fill = self.fits.fill[models[lacking], :n_lagged]
            means = np.zeros_like(past[lacking])
            for buffer in np.unique(plan.source):
                means[:, buffer] = fill[:, plan.source == buffer].mean(axis=1)[:, None]
            means[:, plan.source, order - plan.lag] = fill
            cells[lacking, :, :order] = np.where(
                np.isnan(past[lacking]), means, past[lacking]
            )
        for buffer, column in plan.given.items():
            cells[:, buffer, order:] = known[..., column]
        return cells, known

    def _by_products(self, groups: Groups, cells: Floats, known: Floats) -> Floats:
        """The paths of linear models, all at once."""
        assert self.fits.coef is not None
        assert self.fits.intercept is not None
        plan, n_lagged, horizon = self.plan, len(self.plan.lag), known.shape[1]
        # One direct model may be large, and a slice does not copy it.
        own = groups.models if len(self.fits.coef) > 1 else slice(None)
        coef = self.fits.coef[own, :horizon]
        drive = np.einsum("mbhk,mhek->mbhe", groups.stack(known), coef[..., n_lagged:])
        drive = drive + self.fits.intercept[own, None, :horizon]
        if plan.is_recursive:
            kernel = self.kernel(groups.models)
            return groups.unstack(
                run_filter(kernel, plan.outputs, groups.stack(cells), drive)
            )
        lagged = groups.stack(cells[:, plan.source, plan.longest_lag - plan.lag])
        slopes = coef[..., :n_lagged].reshape(len(coef), -1, n_lagged).swapaxes(1, 2)
        return groups.unstack(drive + (lagged @ slopes).reshape(drive.shape))

    def _by_steps(
        self, models: Ints, cells: Floats, known: Floats
    ) -> tuple[Floats, Mask]:
        """The paths of any models, one after another, and which are explosive."""
        plan = self.plan
        paths = np.empty((*known.shape[:2], len(plan.outputs)))
        is_explosive = np.zeros(len(paths), dtype=bool)
        for model in np.unique(models):
            own = models == model
            inputs = self.fits.estimators[model], cells[own], known[own]
            if plan.is_recursive:
                means = self.fits.fill[model]
                paths[own], is_explosive[own] = recursive_paths(*inputs, means, plan)
            else:
                paths[own] = direct_paths(*inputs, plan)
        return paths, is_explosive

    def _has_explosive_roots(self, models: Ints, horizon: int) -> Mask:
        distinct, inverse = np.unique(models, return_inverse=True)
        outputs, half = self.plan.outputs, max(horizon, _EXPLOSIVE_STEPS)
        shocks = np.tile(np.eye(len(outputs)), (len(distinct), 1, 1))
        response = impulse_response(self.kernel(distinct), outputs, shocks, 2 * half)
        # Each output's response to its own shock, which has no units.
        own = np.abs(response.diagonal(axis1=1, axis2=3))
        early, late = own[:, :half].max(axis=(1, 2)), own[:, half:].max(axis=(1, 2))
        return ~(np.isfinite(late) & (late / _EXPLOSIVE_GROWTH <= early))[inverse]

    def _warn_explosive(self, place: int, overflows: Mask) -> None:
        steps = overflows.any(axis=(0, 2))
        fate = ""
        if steps.any():
            fate = f" and overflow to infinity at step {steps.argmax() + 1:,}"
        warn_caller(
            f"The model{'' if self.plan.pooled else series_name(self.ids, place)} is "
            f"explosive: its forecasts grow exponentially{fate}. Take differences or "
            "logarithms, use a penalty or fewer lags, or use strategy='direct'.",
            UserWarning,
        )
