"""The Theta method: simple exponential smoothing with half the slope of the trend."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import lfilter

from ..._forecasting._local import FEWEST_REVISABLE_STEPS
from ..._forecasting._period_forecaster import PeriodForecaster
from ..._forecasting._series_model import Series, StateModel
from ..._forecasting.history._imputation import ImputedHistory
from ..._forecasting.paths._roots import filter_root
from ..._forecasting.transforms._seasons import Seasons, classical_seasons
from ..._forecasting.transforms._statistics import root_mean_square
from ..._utils._arrays import magnitude
from ..._utils._classes import public
from ..._utils._state import stored
from ..._utils._types import Floats
from ...diagnostics._correlation import acf

# Below this rate the level would be the first value for hundreds of steps.
_LEAST_ALPHA = 0.01
# The one-sided 5% point of the normal, as in the M4 competition's test for a season.
_SEASON_TEST = 1.645


@stored("theta")
@dataclass(frozen=True)
class ThetaModel(StateModel):
    """The adjusted series has a `level` that moves by `drift`, and by its errors.

    Attributes
    ----------
    seasons : Seasons
        Factors if `is_multiplicative`, and otherwise terms, by the step's `position`.
    level : float
        The forecast of the next step, or NaN before the first value.
    n_missing : int
        The steps since the last value.
    """

    seasons: Seasons
    is_multiplicative: bool
    alpha: float
    drift: float
    noise_std: float = 0.0
    level: float = np.nan
    position: int = 0
    n_missing: int = 0

    @property
    def reach(self) -> int:
        return max(*map(len, self.seasons.curves), FEWEST_REVISABLE_STEPS, 1)

    def update(self, series: Series) -> Self:
        seen = np.flatnonzero(~np.isnan(series.y))
        n_steps = len(series.y)
        return replace(
            self,
            level=self.levels(self.adjusted(series.y))[-1],
            position=self.position + n_steps,
            n_missing=n_steps - 1 - seen[-1] if len(seen) else self.n_missing + n_steps,
        )

    def forecast(self, ahead: Floats) -> Floats:
        factor, term = self._season(len(ahead))
        return (self.level + self.drift * np.arange(len(ahead))) * factor + term

    @property
    def n_seen(self) -> int | None:
        return self.position if self.seasons.curves else None

    def one_step(self, series: Series, position: int) -> Floats:
        blank = replace(self, level=np.nan, position=position)
        factor, term = blank._season(len(series.y))
        return blank.levels(blank.adjusted(series.y))[:-1] * factor + term

    def deviation(self, horizon: int) -> Floats:
        spread = np.sqrt(1 + self.alpha**2 * (self.n_missing + np.arange(horizon)))
        return self.noise_std * spread * self._season(horizon)[0]

    def error_root(self, horizon: int) -> Floats:
        response = np.append(1, np.full(self.n_missing + horizon - 1, self.alpha))
        return filter_root(response, self.n_missing)

    def adjusted(self, y: Floats) -> Floats:
        factor, term = self._season(len(y))
        return (y - term) / factor

    def levels(self, y: Floats) -> Floats:
        """The forecast of each adjusted value, and of the next. A hole only drifts."""
        line = self.drift * np.arange(len(y) + 1)
        seen = (y - line[:-1])[is_seen := ~np.isnan(y)]
        first = seen[0] if np.isnan(self.level) and len(seen) else self.level
        smoothed = (
            lfilter([self.alpha], [1, self.alpha - 1], seen - first)
            if len(seen)
            else seen
        )
        return first + np.append(0, smoothed)[np.append(0, is_seen.cumsum())] + line

    def _season(self, n_steps: int) -> tuple[Floats | float, Floats | float]:
        curve = self.seasons.at(self.position + np.arange(n_steps))
        return (curve, 0.0) if self.is_multiplicative else (1.0, curve)


@public
class Theta(PeriodForecaster):
    """The Theta method, which won the M3 competition and suits short series.

    It takes out the season by classical decomposition, smooths the level, lets it drift
    by half the slope of a straight line through the series, and puts the season back.
    The season multiplies if all values are positive, and adds otherwise. It is left out
    unless there are two cycles and the autocorrelation at `period` shows it.

    Parameters
    ----------
    period : int or None, default=None
        The steps in a cycle. None takes the shortest cycle that the stamps suggest,
        such as 24 for hours and 12 for months, or 1 if they suggest none.
    target, series_id, time, freq
        As in :class:`AutoForecaster`.
    horizon, calibration, target_transform, limits
        As in :class:`Forecaster`.

    Attributes
    ----------
    period_ : int
    series_, targets_, calendar_, n_features_in_, feature_names_in_
        As in :class:`AutoForecaster`.

    Examples
    --------
    >>> from sklearn_arnet import Theta
    >>> Theta().fit([10, 12, 14, 16, 18, 20]).forecast(3).round(1)
    array([21., 22., 23.])
    """

    # Two values lie on their line, and tell nothing of the rate or the noise.
    _fewest_values = 3

    def _fit_series(self, series: Series, period: int) -> ThetaModel:
        y, seen = series.y, np.flatnonzero(~np.isnan(series.y))
        history = ImputedHistory.blank(0).followed_by(
            series.y, series.covariates, (period,)
        )
        model = ThetaModel(Seasons([], []), False, 1.0, 0.0)
        if _is_seasonal(history.y / magnitude(y), period):
            multiplies = bool(history.y.min() > 0)
            seasons = classical_seasons(history, period, multiplies)
            model = replace(model, seasons=seasons, is_multiplicative=multiplies)
        y, steps = model.adjusted(y), seen - seen.mean()
        slope = (steps / (steps @ steps)) @ (y[seen] - y[seen[0]])
        model = replace(model, drift=float(slope) / 2)

        def noise(alpha: float) -> float:
            errors = y - replace(model, alpha=alpha).levels(y)[:-1]
            return float(root_mean_square(errors[seen[1:]]))

        unit = noise(1.0) or 1.0
        best = minimize_scalar(
            lambda alpha: noise(alpha) / unit,
            bounds=(_LEAST_ALPHA, 1),
            options={"xatol": 1e-8},
        )
        return replace(model, alpha=float(best.x), noise_std=noise(best.x))


def _is_seasonal(y: Floats, period: int) -> bool:
    """Whether the autocorrelation at `period` is beyond Bartlett's bound."""
    if period == 1 or len(y) < 2 * period or not np.ptp(y):
        return False
    correlations = np.asarray(acf(y, period))[1:]
    variance = (1 + 2 * correlations[:-1] @ correlations[:-1]) / len(y)
    return bool(abs(correlations[-1]) > _SEASON_TEST * np.sqrt(variance))
