"""A fitted ARIMA model of one series, as the base forecaster runs it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..._forecasting._local import FEWEST_REVISABLE_STEPS
from ..._forecasting._model import with_gaussian_quantiles
from ..._forecasting._series_model import RollingModel, Series
from ..._forecasting.paths._roots import filter_root
from ..._utils._fitting import warn_caller
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from ._estimate import ArimaFit, FitOptions, estimate
from ._filter import FilterState, Process
from ._polynomials import divide, impulse_response, is_stable, resized
from ._start import (
    first_state,
    n_values_to_start,
    needs_diffuse_start,
    one_step_forecasts,
)
from .auto._selection import estimate_best

# A forecast is explosive if the lags multiply a shock by this much within its horizon.
_EXPLOSIVE_GROWTH = 10


@stored("arima series")
@dataclass(frozen=True)
class ArimaSeries(RollingModel):
    """The coefficients, and the state of the regression's errors.

    Attributes
    ----------
    means : ndarray of shape (n_covariates,)
        What stands in for a covariate whose future is unknown.
    level : float
        What the state is measured from: the intercept, or under differences the
        average error, which is the forecast for a season that was never observed.
        Any drift moves it on at each step.
    starts_diffuse : bool
        Whether the first state is unknown, and not drawn from the stationary process.
    state : FilterState or None
        None until enough values have been observed to start from.
    first_errors : ndarray or None
        The errors that have been observed until then.
    """

    estimate: ArimaFit
    means: Floats
    level: float
    is_stationary: bool
    starts_diffuse: bool = False
    state: FilterState | None = None
    first_errors: Floats | None = None

    @classmethod
    def fit(cls, series: Series, settings: FitOptions, period: int | None) -> Self:
        """With a `period`, the orders are chosen and those of `settings` ignored."""
        y, covariates = series.y, series.covariates
        if period is None:
            found = estimate(settings, y, covariates.T)
        else:
            found = estimate_best(settings, period, y, covariates.T)
        errors = y - found.regression(covariates)
        shares = ~np.isnan(errors) / np.count_nonzero(~np.isnan(errors))
        shift = shares @ np.nan_to_num(errors) if found.orders.n_differenced else 0.0
        level = found.intercept + float(shift)
        means = shares @ np.nan_to_num(covariates)
        is_stationary = not _grows(found, 1.0)
        starts_diffuse = (
            is_stationary
            and found.noise_std > 0
            and needs_diffuse_start(
                found.orders, found.lag_coef, (errors - shift) / found.noise_std
            )
        )
        return cls(found, means, level, is_stationary, starts_diffuse)

    @cached_property
    def process(self) -> Process:
        return Process.of(self.estimate.orders, self.estimate.lag_coef)

    @property
    def reach(self) -> int:
        return max(self.process.size, FEWEST_REVISABLE_STEPS)

    def update(self, series: Series) -> Self:
        later = self._after(self._errors(series))
        if drift := self.estimate.drift:
            return replace(later, level=self.level + drift * len(series.y))
        return later

    def _after(self, errors: Floats) -> Self:
        if self.state is not None:
            return replace(self, state=self.process.advance(self.state, errors))
        if self.first_errors is not None:
            errors = np.append(self.first_errors, errors)
        if np.isnan(errors).all():
            return self
        errors = errors[np.isnan(errors).argmin() :]
        orders, coef = self.estimate.orders, self.estimate.lag_coef
        if len(errors) < n_values_to_start(orders, self.process):
            return replace(self, first_errors=errors)
        state = first_state(orders, coef, errors, is_diffuse=self.starts_diffuse)
        return replace(self, state=state, first_errors=None)

    def deviation(self, horizon: int) -> Floats:
        return self._paths(np.empty(0), np.zeros(1, dtype=np.intp), horizon)[1][0]

    def error_root(self, horizon: int) -> Floats:
        assert self.state is not None
        ar, ma = self.process
        with np.errstate(over="ignore", invalid="ignore"):
            news = filter_root(impulse_response(ma, ar, horizon))
            of_state = divide(ar[:horizon], resized(self.state.rows, horizon))[1:]
        return np.dstack([news, of_state.T[:, None]])

    def roll(
        self,
        later: Series,
        n_seen: Ints,
        ahead: Floats,
        probabilities: Floats,
        method: str,
    ) -> Floats:
        horizon = ahead.shape[1]
        if not self.is_stationary and _grows(
            self.estimate, _EXPLOSIVE_GROWTH ** (1 / horizon)
        ):
            warn_caller(
                "The ARIMA model is explosive: its forecasts grow exponentially. Take "
                "differences or logarithms, or use lower orders.",
                UserWarning,
            )
        errors, deviation = self._paths(self._errors(later), n_seen, horizon)
        forecasts = errors + self._regression(ahead, n_seen[:, None])
        return with_gaussian_quantiles(forecasts, deviation, probabilities)

    def one_step(self, series: Series, position: int) -> Floats:
        found = self.estimate
        errors = one_step_forecasts(
            found.orders,
            found.lag_coef,
            self._errors(series),
            is_diffuse=self.starts_diffuse,
        )
        return errors + self._regression(series.covariates)

    def _regression(self, covariates: Floats, first: Ints | int = 0) -> Floats:
        """All but the errors, from `first` steps after the cutoff on."""
        known = np.where(np.isnan(covariates), self.means, covariates)
        line = (self.estimate.drift or 0.0) * (first + np.arange(known.shape[-2]))
        return self.level + line + known @ self.estimate.coef

    def _errors(self, series: Series) -> Floats:
        found = self.estimate._replace(intercept=self.level)
        return series.y - found.regression(series.covariates)

    def _paths(
        self, errors: Floats, origins: Ints, horizon: int
    ) -> tuple[Floats, Floats]:
        """The forecasts of the errors, and their standard deviations."""
        assert self.state is not None
        with np.errstate(over="ignore", invalid="ignore"):
            mean, variance = self.process.forecast(self.state, errors, origins, horizon)
            return mean, self.estimate.noise_std * np.sqrt(variance)


def estimates_of(model: Any) -> list[ArimaFit | None]:
    """The fits in `LocalModels`, by series and target. An unfitted one is None."""
    return [
        own[target].settled.estimate if own else None
        for own in model.models
        for target in range(len(model.targets))
    ]


def _grows(found: ArimaFit, rate: float) -> bool:
    """Whether the autoregression multiplies some shock by `rate` or more a step."""
    factors = found.orders.factors(found.lag_coef)
    return not (is_stable(factors.ar, rate) and is_stable(factors.seasonal_ar, rate))
