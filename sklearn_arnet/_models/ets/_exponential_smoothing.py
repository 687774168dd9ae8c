"""Exponential smoothing with the methods of a forecaster."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ..._features._columns import Roles
from ..._features._reader import Reader
from ..._forecasting._base import BaseForecaster
from ..._forecasting._local import needs_no_fit, split_series
from ..._forecasting._model import Model
from ..._forecasting._series_model import Series
from ..._tables._panel import Panel
from ..._tables._table import Table
from ..._time._periods import natural_periods
from ..._utils._classes import public
from ..._utils._fitting import warn_unconverged
from ..._utils._parameters import check_integer, check_number
from ..._utils._snapshots import reads_snapshot
from ..._utils._types import Floats
from ._choices import requested_forms
from ._fit import Estimate, fit_best
from ._format_1 import migrate_smoothing
from ._format_2 import with_initial_states
from ._model import SmoothedPanel, SmoothedSeries
from ._rows import RowsSeen


class _Report(NamedTuple):
    """The public attributes of one series' fit."""

    error_: str
    trend_: str | None
    damped_: bool
    seasonal_: str | None
    period_: int | None
    alpha_: float | None
    beta_: float | None
    gamma_: float | None
    phi_: float | None
    initial_state_: dict[str, Any]
    noise_std_: float
    log_likelihood_: float
    aicc_: float
    n_iter_: int


@public
class ExponentialSmoothing(BaseForecaster):
    """Forecast each series from its smoothed level, trend and season (ETS).

    By default only the level is smoothed, so the forecast is flat. Set `error`, `trend`
    and `seasonal` to "auto" to choose the model with the lowest AICc.

    The initial state and any smoothing rates that you leave at None are estimated by
    maximum likelihood, as in statsmodels' ``ETSModel``. At a missing value, the model
    continues as if its forecast had been right. :doc:`/exponential_smoothing` gives the
    equations.

    Parameters
    ----------
    error : {"add", "mul", "auto"}, default="add"
        "add" means errors of a constant size, and "mul" errors in proportion to the
        forecast. "auto" tries both, if the series is positive.
    trend : {None, "add", "mul", "auto"}, default=None
        No trend, an additive one or a multiplicative one. "auto" tries no trend, an
        additive trend and a damped additive trend.
    damped : bool or "auto", default=False
        Whether the trend shrinks by the factor `phi` at each step. "auto" tries both.
        ``trend="auto"`` tries a damped trend even if this is False, and tries no
        undamped trend if it is True.
    seasonal : {None, "add", "mul", "auto"}, default=None
        No season, an additive one or a multiplicative one. "auto" tries all three, if
        `period` or the time stamps give the season's length.
    period : int, default=None
        The number of steps in a season, which `seasonal` "add" and "mul" require. With
        ``seasonal="auto"`` it defaults to the shortest season that the time stamps
        suggest: 24 for hourly data, 7 for daily, 6 for daily without Sundays, 52 for
        weekly, 12 for monthly and 4 for quarterly.
    alpha, beta, gamma : float in [0, 1], default=None
        The smoothing rates of the level, the trend and the season. A larger rate
        follows new values faster, and None estimates it. ``ETSModel``'s
        ``smoothing_trend`` is ``alpha * beta``.
    phi : float in [0, 1], default=None
        The factor that damps the trend. None estimates it, between 0.8 and 0.98.
    target : column, default=None
        What to forecast, if the table has other columns of values, which are ignored.
    series_id, time, freq : default=None, None and "infer"
        The columns of series ids and of time stamps, and the time step, as in
        :class:`LagFeaturizer`. Each series of a long table gets its own fit.
    horizon, calibration : default=None
        For conformal intervals: how many steps ahead to measure the errors, and how
        much of the end of each series to measure them on, as in :class:`Forecaster`.
    target_transform, limits : default=None
        A transform of the series, such as "log", and bounds for the forecasts, as in
        :class:`Forecaster`.
    max_iter : int, default=1000
        The maximum number of iterations of the optimiser, from each starting point.
    tol : float, default=1e-8
        The optimiser stops when an iteration changes the sum of squared errors by less
        than this share.

    Attributes
    ----------
    error_, trend_, damped_, seasonal_
        The components of the model that was fitted, with "auto" resolved.
    period_ : int or None
        The number of steps in its season, if it has one.
    alpha_, beta_, gamma_, phi_ : float or None
        The rates that were used, or None for a component that the model lacks.
    initial_state_ : dict
        The "level", "trend" and "season" before the first observed value.
    fitted_values_ : ndarray of shape (n_samples,)
        The one-step forecast of each row seen, NaN before the first observed value.
    noise_std_ : float
        The standard deviation of the one-step errors, corrected for the number of
        estimated parameters. If the error is "mul", it is a share of the forecast.
    log_likelihood_, aicc_ : float
        The fit's log-likelihood and AICc. The noise variance counts as a parameter.
    n_iter_ : int
        The number of iterations from the starting point that gave the best fit.
    calendar_ : str
        The time step, with any opening hours and working days, in plain words.
        :doc:`/time` says how they are found.
    series_ : ndarray of shape (n_series,) or None
        The ids of the series. With `series_id`, each attribute above except
        ``fitted_values_`` and ``calendar_`` is a list with an entry for each of them.

    Examples
    --------
    >>> from sklearn_arnet import ExponentialSmoothing
    >>> y = [10, 21, 12, 23, 14, 25, 16, 27, 18, 29]
    >>> model = ExponentialSmoothing(trend="add", seasonal="add", period=2).fit(y)
    >>> model.forecast(4).round(3)
    array([20., 31., 22., 33.])
    """

    _series_attributes = (*_Report._fields, "_rows")

    def __init__(
        self,
        *,
        error: str = "add",
        trend: str | None = None,
        damped: bool | str = False,
        seasonal: str | None = None,
        period: int | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        gamma: float | None = None,
        phi: float | None = None,
        target: Any = None,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        horizon: int | None = None,
        calibration: float | None = None,
        target_transform: str | None = None,
        limits: Any = None,
        max_iter: int = 1000,
        tol: float = 1e-8,
    ) -> None:
        self.error = error
        self.trend = trend
        self.damped = damped
        self.seasonal = seasonal
        self.period = period
        self.alpha = alpha
        self.beta = beta
        self.gamma = gamma
        self.phi = phi
        self.target = target
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.horizon = horizon
        self.calibration = calibration
        self.target_transform = target_transform
        self.limits = limits
        self.max_iter = max_iter
        self.tol = tol

    @reads_snapshot
    def deviation_bands(self, width: float = 3) -> tuple[Any, Any]:
        """Return Brutlag's bands for the rows seen. A value outside is an anomaly.

        Each band is the one-step forecast plus or minus `width` times the usual error.
        That is the absolute error at the same time of earlier seasons, smoothed at the
        rate ``gamma_``. Without a season, all the bands are equally wide.

        Parameters
        ----------
        width : float, default=3
            The half-width, in mean absolute errors.

        Returns
        -------
        lower, upper
            The bounds of each row seen, in the same container as the training data.
        """
        check_is_fitted(self)
        check_number("width", width, ends="()")
        return (
            self._rows.write(self._reader, self._curve(-width)),
            self._rows.write(self._reader, self._curve(width)),
        )

    def _check_parameters(self) -> None:
        requested_forms(self.get_params())
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol)
        super()._check_parameters()

    def _assign_roles(self, table: Table) -> Roles:
        roles = super()._assign_roles(table)
        if len(roles.targets) != 1:
            raise ValueError(
                "ExponentialSmoothing takes one series or a long table of several, but "
                f"X has {len(roles.targets)} columns of values. Name one as `target`, "
                "and the columns of time stamps and ids as `time` and `series_id`."
            )
        return roles

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        periods = natural_periods(reader.schema.grid, reader.schema.stamp_type)
        forms, rates = requested_forms(self.get_params(), min(periods, default=1))
        reports, converged = [], []
        every = [series.y for (series,) in split_series(panel, reader.targets)]
        every = list(compress(every, ~needs_no_fit(panel, reader.targets)))
        estimates = iter(
            fit_best(forms, rates, every, int(self.max_iter), float(self.tol))
        )

        # All series were fitted together above. This hands their fits out in turn.
        def fit(series: Series) -> SmoothedSeries:
            if isinstance(best := next(estimates), ValueError):
                raise best
            y = series.y[np.isnan(series.y).argmin() :]
            n_estimated = best.state.form.count_estimated(rates)
            model = SmoothedSeries.start(best.state, y, n_estimated)
            reports.append(_report(best, model.noise_std))
            converged.append(best.converged)
            return model

        model = SmoothedPanel.fit(panel, reader.targets, fit)
        if not all(converged):
            warn_unconverged(self)
        for name in _Report._fields:
            found = (getattr(report, name) for report in reports)
            values = [next(found) if own else None for own in model.models]
            setattr(self, name, values[0] if panel.ids is None else values)
        return model

    def _publish(self, panel: Panel | None, *, is_update: bool) -> None:
        super()._publish(panel, is_update=is_update)
        if panel is not None:
            rows = self._rows if is_update else RowsSeen.none(panel.n_series)
            self._rows: RowsSeen = rows.after(panel, self._reader.schema)
        self.fitted_values_ = self._curve(0)

    def _curve(self, width: float) -> Floats:
        """Each row's one-step forecast, plus `width` expected absolute errors."""
        model: Any = self._predictor.model
        rows = self._rows
        means, deviations = rows.pick(
            [
                own[0].current.curves if own else np.full((2, n_steps), np.nan)
                for own, n_steps in zip(model.models, rows.n_steps, strict=True)
            ]
        )
        curve = means + width * deviations
        return self._predictor.restore(curve[None], rows.codes)[0]

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version == 1 and "_state" in state:
            return migrate_smoothing(state)
        if version == 2 and "_predictor" in state:
            return with_initial_states(state)
        return state


def _report(estimate: Estimate, noise_std: float) -> _Report:
    form, rates, level, trend, season = estimate.state
    pairs = zip(rates, form.has_rate, strict=True)
    used = [float(rate) if is_used else None for rate, is_used in pairs]
    components = form.error, form.trend, form.damped, form.seasonal
    period = form.period if form.seasonal else None
    initial = {"level": level, "trend": trend, "season": season}
    scores = estimate.log_likelihood, estimate.aicc, estimate.n_iter
    return _Report._make([*components, period, *used, initial, noise_std, *scores])
