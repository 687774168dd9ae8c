"""Stochastic EM for one model, with the user's regressor as the fit of each round."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...._estimators._ridge import RidgeAR
from ...._exact._gaps_em import FittedTaps, StochasticEM
from ...._exact._gaps_smoother import Gaps, persistence
from ...._forecasting.transforms._transforms import Coordinates, Differences
from ...._utils._segments import count_within
from ...._utils._types import Floats, Ints
from ...._utils.runtime._threads import one_blas_pool
from .._regressors import is_ours, learns_online
from .._specification import Specification
from ..fit._fits import SampleFit, fit_sample
from ..fit._samples import RegressionSample

# The stand-in for a model that is not linear needs only to be well defined.
_STAND_IN = RidgeAR(1e-3)
_LINEAR_FORM = {"coef": "coef_", "intercept": "intercept_", "noise": "noise_std_"}
# The mean of the rounds' fits is used unless its sum of squared residuals exceeds the
# last fit's by more than this many noise variances for each feature.
_MOST_EXCESS = 10


class Stretches(NamedTuple):
    """The steps that one model is fitted to, with NaN at their holes.

    Attributes
    ----------
    values : ndarray of shape (n_buffers, n_cells)
        Scaled, but not differenced.
    covariates : ndarray of shape (n_covariates, n_cells)
    bounds : ndarray of shape (n_stretches + 1,)
    order : ndarray of shape (n_cells,)
        The cells in the order in which a regressor is to see them.
    """

    values: Floats
    covariates: Floats
    bounds: Ints
    order: Ints


class Draw(NamedTuple):
    """The values with a draw in their holes, and the final fit if EM made it."""

    values: Floats
    fit: SampleFit | None
    has_settled: bool


class _Round:
    """Fits the one-step regressions to completed values, and states them as equations.

    A lagged covariate may have holes too, so it follows an autoregression of order 1.
    So does the effect of any other missing covariate, which gets a column for each
    output: 0 where the covariates are known, and a hole where they are not.
    """

    def __init__(
        self, stretches: Stretches, spec: Specification, differences: Differences
    ) -> None:
        self._spec = replace(
            spec, strategy="recursive", n_steps=1, outputs=spec.endogenous
        )
        self._differences, self._bounds = differences, stretches.bounds
        self._covariates = stretches.covariates[: spec.n_covariates]
        self._is_unknown = np.isnan(self._covariates)
        order = stretches.order
        self._cells = order[count_within(self._bounds)[order] >= spec.span]
        effects = np.where(self._is_unknown.any(axis=0), np.nan, 0.0)
        n_effects = len(spec.endogenous) if self._is_unknown.any() else 0
        self.values = np.vstack([stretches.values, *[effects] * n_effects])

    def regress(self, values: Floats, template: Any) -> SampleFit:
        spec, cells = self._spec, self._cells
        series = self._differences.forward(
            values[: spec.n_buffers], Coordinates(cells[:0])
        )
        features = spec.features.at(series, cells, self._covariates.T[cells])
        sample = RegressionSample(features, series[spec.outputs].T[cells], "")
        return fit_sample(sample, template, spec)

    def equations(self, fit: SampleFit) -> FittedTaps[SampleFit]:
        assert fit.coef is not None
        assert fit.intercept is not None
        spec, outputs, n_buffers = self._spec, self._spec.outputs, self._spec.n_buffers
        n_columns, n_lagged = len(self.values), spec.features.n_lagged
        taps = np.zeros((n_columns, n_columns, spec.features.reach + 1))
        taps[outputs, :n_buffers] = spec.taps(spec.features.kernel(fit.coef, n_buffers))
        slopes, means = fit.coef[:, n_lagged:], fit.fill[n_lagged:, None]
        covariates = np.where(self._is_unknown, means, self._covariates)
        drive = np.zeros_like(self.values)
        drive[outputs] = slopes @ covariates + fit.intercept[:, None]

        for buffer in spec.given:
            level, memory = self._order_one(self.values[buffer])
            taps[buffer, buffer, :2], drive[buffer] = (1, -memory), (1 - memory) * level
        lacking = self._is_unknown.any(axis=1)
        effects = slopes[:, lacking] @ (covariates - means)[lacking]
        for column, output, known in zip(
            range(n_buffers, n_columns), outputs, effects, strict=False
        ):
            _, memory = self._order_one(known + self.values[column])
            taps[output, column, 0], taps[column, column, :2] = -1, (1, -memory)
            drive[column] = memory * np.roll(known, 1) - known

        differencing = np.eye(1, self._differences.reach + 1).repeat(n_columns, axis=0)
        differencing[:n_buffers] = spec.differencing(self._differences.lags)
        return FittedTaps(taps, differencing, drive, fit)

    def _order_one(self, values: Floats) -> tuple[float, float]:
        level, _, memory = persistence(values, np.array([0, len(values)]))
        return level[0], memory[0]


def fit_through_holes(
    stretches: Stretches,
    template: Any,
    spec: Specification,
    differences: Differences,
    on_round: Callable[[], Any] | None,
) -> Draw | None:
    """Run stochastic EM for one model.

    Returns None if the regressor refuses the rows, which the ordinary fit then reports.
    """
    step = _Round(stretches, spec, differences)
    gaps = Gaps.of(step.values, stretches.bounds, spec.span)
    try:
        first = [step.regress(gaps.guess, template)]
    except ValueError:
        return None
    is_linear = first[0].coef is not None and spec.features.is_linear
    regressor, first = (template, first) if is_linear else (_STAND_IN, [])
    if not spec.features.is_linear:
        linear = replace(spec, features=spec.features.linearized())
        step = _Round(stretches, linear, differences)

    def fit(values: Floats) -> FittedTaps[SampleFit]:
        if on_round is not None:
            on_round()
        return step.equations(first.pop() if first else step.regress(values, regressor))

    with one_blas_pool(spec.features.n_lagged):
        em = StochasticEM(gaps, fit, seed=0)
        has_settled = em.settle()
        fits = [fitted.result for fitted in em.sample()]
    drawn, final = em.values[: spec.n_buffers], fits[-1]
    if not (is_linear and spec.is_recursive):
        return Draw(drawn, None, has_settled)
    if is_ours(template) and not learns_online(template):
        mean = _average(fits)
        own, other = (
            step.equations(fit).residuals(em.values, gaps)[spec.endogenous]
            for fit in (final, mean)
        )
        # A sparse fit may pick different correlated lags in each round. The mean keeps
        # only the last round's, and may then fit badly.
        allowed = 1 + _MOST_EXCESS * len(mean.fill) / own.shape[1]
        if (
            np.hypot.reduce(other, 1) <= np.sqrt(allowed) * np.hypot.reduce(own, 1)
        ).all():
            final = _adopt(mean)
    return Draw(drawn, final, has_settled)


def _average(fits: list[Any]) -> SampleFit:
    """The mean of linear fits, on the features that the last one selected."""
    last = fits[-1]
    coef, intercept, noise = (
        np.mean([getattr(fit, name) for fit in fits], axis=0) for name in _LINEAR_FORM
    )
    kept = np.where(last.coef == 0, 0.0, coef)
    intercept += (coef - kept) @ last.fill
    return last._replace(coef=kept, intercept=intercept, noise=noise)


def _adopt(fit: SampleFit) -> SampleFit:
    """Write a fit's linear form into its estimators."""
    for name, attribute in _LINEAR_FORM.items():
        parts = np.split(getattr(fit, name), len(fit.estimators))
        for estimator, own in zip(fit.estimators, parts, strict=True):
            shape = np.shape(getattr(estimator, attribute))
            setattr(estimator, attribute, own.reshape(shape).copy()[()])
    return fit
