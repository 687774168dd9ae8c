"""The public class of regression with seasonal ARIMA errors."""

from collections.abc import Callable
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ..._features._reader import Reader
from ..._forecasting._components import DecomposableForecaster, LinearTerms
from ..._forecasting._local import LocalModels
from ..._forecasting._model import Model
from ..._tables._panel import Panel
from ..._time._periods import natural_periods
from ..._utils._classes import public
from ..._utils._fitting import warn_unconverged
from ..._utils._parameters import check_flag, check_integer, check_number
from ..._utils._snapshots import reads_snapshot
from ..._utils.runtime._threads import one_blas_pool
from ._estimate import ArimaFit, FitOptions
from ._model import ArimaSeries, estimates_of
from ._orders import Orders, read_orders

_LAG_COEF = ("ar_coef_", "seasonal_ar_coef_", "ma_coef_", "seasonal_ma_coef_")
# The public attributes that are those of an `ArimaFit`, with an underscore.
_ESTIMATES = ("coef_", "intercept_", "noise_std_", "aic_", "bic_", "n_iter_")


@public
class ARIMA(DecomposableForecaster):
    """Regression with seasonal ARIMA errors, fast at any period and on long lags.

    The model is ``y = intercept + covariates @ coef + u``, where the errors u follow a
    seasonal ARIMA process. All coefficients are fitted together by conditional least
    squares, so the regression is also generalised least squares. Given the same
    coefficients, forecasts and intervals equal those of
    ``statsmodels.tsa.arima.model.ARIMA(y, covariates, order, seasonal_order)``.
    :doc:`/arima` shows it at work.

    Parameters
    ----------
    order : tuple (p, d, q) or "auto", default=(1, 0, 0)
        The numbers of autoregressive lags, differences and moving-average lags. p or q
        may be a list of lags instead, such as ``[1, 2, 24]``. "auto" chooses them for
        each series, with the seasonal ones and a drift: the differences by tests, and
        the rest by AICc.
    seasonal_order : tuple (P, D, Q, m), default=None
        The same for a season of m steps. With ``order="auto"`` it must be None.
    period : int, default=None
        The steps in a season, which only ``order="auto"`` reads. None takes the
        shortest cycle that the stamps suggest, such as 24 for hours and 12 for months.
        1 means no season.
    passthrough : column, list of columns or Covariates, default=None
        What is known in advance, and is regressed on.
    target : column or list of columns, default=None
        What to forecast. By default every other column, each with a model of its own.
    fit_intercept : bool, default=True
        Whether the regression has an intercept. Any difference removes it. For a
        drift, pass a trend among the covariates. ``order="auto"`` tries one itself,
        unless this is False.
    alpha : float, default=0.0
        Adds ``alpha * sum((coef * std) ** 2)`` to the sum of squared residuals, where
        std is each covariate's standard deviation, as :class:`RidgeAR` does.
    series_id : column or list of columns, default=None
        What names the series of a long table. Each gets a model of its own.
    time : column, default=None
        The time stamps. By default a pandas index of them is used.
    freq : str, offset or None, default="infer"
        The step between stamps, as in :class:`LagFeaturizer`.
    horizon : int, default=None
        The steps to calibrate for.
    calibration : int or float, default=None
        The number or fraction of each series' last steps on which to gather errors for
        conformal intervals. The final model is still fitted on all the steps.
    target_transform, limits : default=None
        A transform of the series, such as "log", and bounds for the forecasts, as in
        :class:`Forecaster`.
    max_iter : int, default=500
        The most steps of the search. A fit that needs more warns.
    tol : float, default=1e-8
        The search stops when a step would lower ``aic_`` by less than this.

    Attributes
    ----------
    order_, seasonal_order_ : tuple
        The orders of the fit, in the form of the arguments. Without a seasonal part,
        the second is ``(0, 0, 0, 0)``.
    drift_ : float
        The slope for each step, if ``order="auto"`` chose to have one, and else 0.
    ar_coef_, ma_coef_, seasonal_ar_coef_, seasonal_ma_coef_ : ndarray
        One coefficient for each lag, shortest first, with statsmodels' signs. The
        moving averages are always invertible.
    coef_ : ndarray of shape (n_covariates,)
        The coefficients of the covariates.
    intercept_ : float
        The mean of the series where all covariates are 0. It is 0 under differences.
    noise_std_ : float
        The root of the mean squared residual.
    aic_, bic_ : float
        Information criteria, which compare models that have the same differences. The
        noise variance counts as a parameter.
    n_iter_ : int
        The steps of the search that won.
    targets_ : list
        The names of the columns that are forecast.
    calendar_ : str
        The times that are steps, in plain words. :doc:`/time` says how they are found.
    series_ : ndarray of shape (n_series,) or None
        The ids of the series. With `series_id` or several targets, each attribute from
        ``order_`` to ``n_iter_`` is a list, ordered by series and then by target.
        It holds None for a series that is too short or constant to have a model.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from sklearn_arnet import ARIMA
    >>> noise = np.random.default_rng(0).normal(size=20_000)
    >>> y = 10 + lfilter([1, 0.4], [1, -0.7], noise)
    >>> model = ARIMA((1, 0, 1)).fit(y)
    >>> model.ar_coef_.round(1), model.ma_coef_.round(1), round(model.intercept_)
    (array([0.7]), array([0.4]), 10)
    >>> ARIMA("auto").fit(y[:500]).order_
    (1, 0, 1)
    """

    _series_attributes = _LAG_COEF + _ESTIMATES

    def __init__(
        self,
        order: Any = (1, 0, 0),
        *,
        seasonal_order: Any = None,
        period: int | None = None,
        passthrough: Any = None,
        target: Any = None,
        fit_intercept: bool = True,
        alpha: float = 0.0,
        series_id: Any = None,
        time: Any = None,
        freq: Any = "infer",
        horizon: int | None = None,
        calibration: float | None = None,
        target_transform: str | None = None,
        limits: Any = None,
        max_iter: int = 500,
        tol: float = 1e-8,
    ) -> None:
        self.order = order
        self.seasonal_order = seasonal_order
        self.period = period
        self.passthrough = passthrough
        self.target = target
        self.fit_intercept = fit_intercept
        self.alpha = alpha
        self.series_id = series_id
        self.time = time
        self.freq = freq
        self.horizon = horizon
        self.calibration = calibration
        self.target_transform = target_transform
        self.limits = limits
        self.max_iter = max_iter
        self.tol = tol

    @property
    def order_(self) -> Any:
        """The orders (p, d, q) of the fit, or a list with those of each series."""
        return self._of_each(lambda found: found.orders.order)

    @property
    def seasonal_order_(self) -> Any:
        """The orders (P, D, Q, m) of the fit, or a list with those of each series."""
        return self._of_each(lambda found: found.orders.seasonal_order)

    @property
    def drift_(self) -> Any:
        """The slope for each step, or a list with that of each series."""
        return self._of_each(lambda found: found.drift or 0.0)

    @reads_snapshot
    def _of_each(self, read: Callable[[ArimaFit], Any]) -> Any:
        check_is_fitted(self)
        values = [each and read(each) for each in estimates_of(self._predictor.model)]
        return values[0] if self.series_ is None and len(values) == 1 else values

    @property
    def _is_automatic(self) -> bool:
        return isinstance(self.order, str) and self.order == "auto"

    def _read_orders(self) -> Orders:
        order = (0, 0, 0) if self._is_automatic else self.order
        return read_orders(order, self.seasonal_order)

    def _check_parameters(self) -> None:
        if self._is_automatic and self.seasonal_order is not None:
            raise ValueError(
                "order='auto' chooses the seasonal orders too, so seasonal_order must "
                f"be None; got {self.seasonal_order!r}. Give the season as `period`."
            )
        self._read_orders()
        check_integer("period", self.period, also=[None])
        check_flag("fit_intercept", self.fit_intercept)
        check_number("alpha", self.alpha)
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol)
        super()._check_parameters()

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        settings = FitOptions(
            self._read_orders(),
            bool(self.fit_intercept),
            float(self.alpha),
            int(self.max_iter),
            float(self.tol),
        )
        period = None
        if self._is_automatic:
            periods = natural_periods(reader.schema.grid, reader.schema.stamp_type)
            period = int(self.period or min(periods, default=1))
        fit = partial(ArimaSeries.fit, settings=settings, period=period)
        with one_blas_pool(settings.orders.n_coef + len(panel.covariates)):
            model = LocalModels.fit(panel, reader.targets, fit)
        estimates = estimates_of(model)
        if n_failed := sum(not each.converged for each in estimates if each):
            more = " If that does not help, take a difference or use lower orders."
            if len(estimates) > 1:
                more += (
                    f" This concerns {n_failed:,} of {len(estimates):,} series, and "
                    "n_iter_ has the steps of each."
                )
            warn_unconverged(self, more)
        reports = [_report(estimate) if estimate else {} for estimate in estimates]
        is_single = panel.ids is None and len(reports) == 1
        for name in self._series_attributes:
            values = [report.get(name) for report in reports]
            setattr(self, name, values[0] if is_single else values)
        return model

    def _effects(self, horizon: int) -> LinearTerms:
        model: Any = self._predictor.model
        intercept = np.zeros((len(model.models), 1, len(model.targets)))
        coef = np.zeros((*intercept.shape, self._reader.encoder.n_features))
        for series, own in enumerate(model.models):
            for target, local in enumerate(own):
                coef[series, 0, target] = local.settled.estimate.coef
                intercept[series, 0, target] = local.settled.estimate.intercept
        return LinearTerms(coef, intercept)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _report(estimate: ArimaFit) -> dict[str, Any]:
    """The public attributes of one series' fit."""
    lag_coef = estimate.orders.split(estimate.lag_coef.copy())
    others = {name: copy(getattr(estimate, name[:-1])) for name in _ESTIMATES}
    return dict(zip(_LAG_COEF, lag_coef, strict=True)) | others
