"""A fitted exponential smoothing of one series, as the base forecaster runs it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._forecasting._local import FEWEST_REVISABLE_STEPS, LocalModels
from ..._forecasting._series_model import Series, StateModel
from ..._forecasting.paths._roots import filter_root
from ..._utils._state import stored
from ..._utils._types import Floats, Ints
from . import _paths as paths
from ._choices import sign_obstacle
from ._state import SmoothingState


@stored("smoothed series")
@dataclass(frozen=True)
class SmoothedSeries(StateModel):
    """The recursion at the last value observed, which was `n_missing` steps ago.

    Attributes
    ----------
    next_deviations : ndarray of shape (period,)
        Brutlag's smoothed absolute errors for the season to come.
    curves : ndarray of shape (2, n_steps) or None
        The one-step forecast and the expected absolute error of each step so far.
        It is None in the copies that a backtest makes, which do not need them.
    has_begun : bool
        Whether a value has been observed. Until then steps pass without effect.
    initial : SmoothingState or None
        The state that the fit estimated, just before the first value.
    """

    state: SmoothingState
    noise_std: float
    next_deviations: Floats
    curves: Floats | None
    n_missing: int = 0
    has_begun: bool = False
    initial: SmoothingState | None = None

    @classmethod
    def start(cls, state: SmoothingState, y: Floats, n_estimated: int) -> Self:
        """The model before the first value of `y`, on which `state` was estimated."""
        means = paths.follow(state, y)[2]
        noise = paths.noise_std(state, y, means, n_estimated)
        first = paths.first_deviations(y - means, state.form.period)
        return cls(state, noise, first, np.empty((2, 0)), initial=state)

    @property
    def reach(self) -> int:
        return max(self.state.form.period, FEWEST_REVISABLE_STEPS)

    def update(self, series: Series) -> Self:
        if obstacle := sign_obstacle(self.state.form, series.y):
            raise ValueError(obstacle)
        n_idle = 0 if self.has_begun else _n_before_first(series.y)
        y, curves = series.y[n_idle:], np.full((2, len(series.y)), np.nan)
        later = self
        if len(y):
            skipped = np.full(self.n_missing, np.nan)
            state, n_missing, means = paths.follow(self.state, np.append(skipped, y))
            means = means[self.n_missing :]
            latest, deviations = paths.track_deviations(
                self.next_deviations, y - means, state.rates[2]
            )
            curves[:, n_idle:] = means, deviations
            later = replace(
                self,
                state=state,
                next_deviations=latest,
                n_missing=n_missing,
                has_begun=True,
            )
        if self.curves is None:
            return later
        return replace(later, curves=np.hstack([self.curves, curves]))

    def forecast(self, ahead: Floats) -> Floats:
        return paths.forecast(self.state, self.n_missing + len(ahead))[self.n_missing :]

    @property
    def n_seen(self) -> int | None:
        assert self.curves is not None
        return self.curves.shape[1]

    def one_step(self, series: Series, position: int) -> Floats:
        assert self.initial is not None
        assert self.curves is not None
        if obstacle := sign_obstacle(self.state.form, series.y):
            raise ValueError(obstacle)
        forecasts, first = np.full(len(series.y), np.nan), _n_before_first(series.y)
        if first < len(series.y) - 1:
            n_skipped = position + first - _n_before_first(self.curves[0])
            state = paths.join_late(self.initial, n_skipped, series.y[first])
            forecasts[first + 1 :] = paths.follow(state, series.y[first + 1 :])[2]
        return forecasts

    def deviation(self, horizon: int) -> Floats:
        skipped = self.n_missing
        deviation = paths.error_deviation(self.state, self.noise_std, skipped + horizon)
        return deviation[skipped:]

    def error_root(self, horizon: int) -> Floats:
        response = paths.impulse_response(self.state, self.n_missing + horizon)
        return filter_root(response, self.n_missing)

    def forecast_with_quantiles(
        self, ahead: Floats, probabilities: Floats, method: str
    ) -> Floats:
        form, skipped = self.state.form, self.n_missing
        if not len(probabilities) or (form.is_linear and method != "simulated"):
            return super().forecast_with_quantiles(ahead, probabilities, method)
        if method == "analytic":
            raise ValueError(
                f"method='analytic' is for linear models, and {form} is not one. Use "
                "method='auto', which simulates it."
            )
        quantiles = paths.simulated_quantiles(
            self.state, self.noise_std, skipped + len(ahead), probabilities
        )
        return np.column_stack([self.forecast(ahead), quantiles[skipped:]])

    def roll(
        self,
        later: Series,
        n_seen: Ints,
        ahead: Floats,
        probabilities: Floats,
        method: str,
    ) -> Floats:
        # Drop the curves, which the update at each origin would copy.
        bare = replace(self, curves=None)
        return StateModel.roll(bare, later, n_seen, ahead, probabilities, method)


def _n_before_first(y: Floats) -> int:
    """How many values are missing before the first that is not."""
    return int(np.isnan(np.append(y, 0)).argmin())


@stored("smoothed panel")
@dataclass(frozen=True)
class SmoothedPanel(LocalModels):
    methods = ("analytic", "simulated")
