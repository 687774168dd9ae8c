"""Exponential smoothing with the methods of a forecaster."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._features._ledger import Ledger
from .._features._table import Table
from .._utils._classes import atomic, public
from .._utils._fitting import warn_unconverged
from .._utils._parameters import check_integer, check_number, check_option
from .._utils._types import Floats, Ints
from . import _ets_paths as paths
from ._ets_choices import feasible_forms, requested_forms, sign_obstacle
from ._ets_fit import Fit, fit_best
from ._ets_model import Form, Model
from ._ets_record import locate_rows, on_steps, open_series, write_future, write_past
from ._future import read_future
from ._scoring import read_truth, score_forecasts


@public
class ExponentialSmoothing(RegressorMixin, BaseEstimator):
    """Forecast one series from its smoothed level, trend and season (ETS).

    The rates left None and the initial state maximise the Gaussian likelihood of the
    one-step errors, as in statsmodels' ``ETSModel``. A missing value lets a step pass
    with no error. :doc:`/exponential_smoothing` gives the recursion.

    Parameters
    ----------
    error : {"add", "mul", "auto"}, default="add"
        Whether errors are absolute or relative. "auto", here and below, chooses by
        AICc among the forms that the series allows.
    trend : {None, "add", "mul", "auto"}, default=None
        "auto" tries no trend, an additive one and a damped additive one.
    damped : bool or "auto", default=False
        Whether the trend fades by `phi` each step. With ``trend="auto"``, True rules
        out the undamped trend.
    seasonal : {None, "add", "mul", "auto"}, default=None
        The season. "auto" tries one only if there is a `period`.
    period : int, default=None
        The number of steps in a season.
    alpha, beta, gamma : float in [0, 1], default=None
        The weight of the newest evidence in the level, the trend and the season.
        ``ETSModel``'s ``smoothing_trend`` is ``alpha * beta``.
    phi : float in [0, 1], default=None
        The damping. It is estimated between 0.8 and 0.98.
    time, freq : default=None and "infer"
        The column of time stamps and their step, as in :class:`LagFeaturizer`.
    max_iter : int, default=1000
        The most steps of each search.
    tol : float, default=1e-8
        A search ends when a step changes the squared errors by less than this share.

    Attributes
    ----------
    error_, trend_, damped_, seasonal_
        The form that was fitted.
    alpha_, beta_, gamma_, phi_ : float or None
        The rates, None for a component that is absent.
    initial_state_ : dict
        The "level", "trend" and "season" before the first observed value.
    fitted_values_ : ndarray of shape (n_samples,)
        The one-step forecast of each row seen, NaN before the first observed value.
    noise_std_ : float
        The deviation of the errors, corrected for the numbers estimated. It is
        relative if the error is "mul".
    log_likelihood_, aicc_ : float
        Of the fit. The noise variance counts as a parameter.
    n_iter_ : int
        The steps of the search that won.

    Examples
    --------
    >>> from sklearn_arnet import ExponentialSmoothing
    >>> y = [10, 21, 12, 23, 14, 25, 16, 27, 18, 29]
    >>> model = ExponentialSmoothing(trend="add", seasonal="add", period=2).fit(y)
    >>> model.forecast(4).round(3)
    array([20., 31., 22., 33.])
    """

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
        time: Any = None,
        freq: Any = "infer",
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
        self.time = time
        self.freq = freq
        self.max_iter = max_iter
        self.tol = tol

    @atomic
    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit on a series, and keep its last state to forecast from.

        Parameters
        ----------
        X : array-like, series or table of shape (n_samples,) or (n_samples, 1)
            The series. A table may hold its time stamps too.
        y : array-like, default=None
            Not used. It is there for searches, which score against it.

        Returns
        -------
        self
        """
        forms, rates = requested_forms(self.get_params())
        check_integer("max_iter", self.max_iter)
        check_number("tol", self.tol)
        ledger, record = open_series(X, y, self.time, self.freq)
        values, steps = on_steps(record)
        forms = feasible_forms(forms, rates, values)
        start = int(np.isnan(values).argmin())
        series = values[start:]
        fit = fit_best(forms, rates, series, int(self.max_iter), float(self.tol))
        self._store_fit(fit)

        model, n_missing, means = paths.follow(fit.model, series)
        n_estimated = model.form.count_estimated(rates)
        self.noise_std_ = paths.noise_std(model, series, means, n_estimated)
        first = paths.first_deviations(series - means, model.form.period)
        latest, deviations = paths.track_deviations(
            first, series - means, self.gamma_ or 0.0
        )
        curves = np.pad(
            [means, deviations], [(0, 0), (start, 0)], constant_values=np.nan
        )
        self._store_state(ledger, model, n_missing, latest)
        self._store_curves(locate_rows(ledger, record, steps), *curves[:, steps])
        self.n_features_in_ = ledger.n_columns
        return self

    @atomic
    def update(self, X: Any) -> Self:
        """Run the recursion on through new observations, with the rates unchanged.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen.

        Returns
        -------
        self
            A call that is refused leaves it as it was.
        """
        model, ledger = self._model(), Ledger(**self._ledger)
        record = ledger.read_next(Table(X))
        skipped = self._n_missing
        values, steps = on_steps(record, skipped)
        if obstacle := sign_obstacle(model.form, values):
            raise ValueError(obstacle)
        model, n_missing, means = paths.follow(model, values)
        latest, deviations = paths.track_deviations(
            self._next_deviations, (values - means)[skipped:], self.gamma_ or 0.0
        )
        ledger = ledger.after(record)[0]
        places = locate_rows(ledger, record, self._places[0, -1] + 1 + steps - skipped)
        self._store_state(ledger, model, n_missing, latest)
        self._store_curves(
            np.hstack([self._places, places]),
            np.append(self.fitted_values_, means[steps]),
            np.append(self._deviations, deviations[steps - skipped]),
        )
        return self

    def forecast(self, horizon: int, X: Any = None) -> Any:
        """Forecast the steps that follow the last row seen.

        Parameters
        ----------
        horizon : int
            The number of steps.
        X : default=None
            Not used, as the model has no covariates.

        Returns
        -------
        array, series or table with `horizon` rows
            Of the training data's kind, with future time stamps.
        """
        check_is_fitted(self)
        check_integer("horizon", horizon)
        return write_future(Ledger(**self._ledger), self._path(int(horizon)))

    def forecast_interval(
        self, horizon: int, X: Any = None, *, level: float = 0.95, method: str = "auto"
    ) -> tuple[Any, Any]:
        """Return the bounds within which each future value falls with chance `level`.

        Parameters
        ----------
        horizon, X
            As in :meth:`forecast`.
        level : float, default=0.95
            The share of values to cover, step by step.
        method : {"auto", "analytic", "simulated"}, default="auto"
            Both take the errors as Gaussian and the rates as exact. "analytic" is for
            forms with nothing multiplicative, and "auto" simulates the others.

        Returns
        -------
        lower, upper
            Each in the form that :meth:`forecast` returns.
        """
        model = self._model()
        check_integer("horizon", horizon)
        check_number("level", level, 0, 1, ends="()")
        check_option("method", method, ("auto", "analytic", "simulated"))
        if method == "analytic" and not model.form.is_linear:
            raise ValueError(
                f"method='analytic' is for linear models, and {model.form} is not one. "
                "Use method='auto', which simulates it."
            )
        is_exact = model.form.is_linear and method != "simulated"
        find = paths.analytic_bounds if is_exact else paths.simulated_bounds
        bounds = find(model, self.noise_std_, self._n_missing + int(horizon), level)
        lower, upper = bounds[:, self._n_missing :]
        ledger = Ledger(**self._ledger)
        return write_future(ledger, lower), write_future(ledger, upper)

    def predict(self, X: Any) -> Floats:
        """Forecast every row of X from the last row seen.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen. Only their time is read.

        Returns
        -------
        ndarray of shape (n_samples,)
        """
        check_is_fitted(self)
        steps = read_future(X, Ledger(**self._ledger), [])[0].steps()
        return self._path(int(steps[-1]) + 1)[steps]

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return R squared of :meth:`predict`, on the rows whose value is known.

        Parameters
        ----------
        X, y, sample_weight
            As in :meth:`Forecaster.score`.

        Returns
        -------
        float
        """
        forecasts, ledger = self.predict(X), Ledger(**self._ledger)
        truth = read_truth(X, y, ledger, ledger.observed)
        return score_forecasts(truth, forecasts, sample_weight)

    def deviation_bands(self, width: float = 3) -> tuple[Any, Any]:
        """Return Brutlag's bands for the rows seen. A value outside is an anomaly.

        A band is the one-step forecast plus or minus `width` times the absolute error
        at that position of earlier seasons, smoothed by ``gamma_``. Without a season
        the bands are equally wide throughout.

        Parameters
        ----------
        width : float, default=3
            The half-width, in mean absolute errors.

        Returns
        -------
        lower, upper
            Of the training data's kind, with a row for each row seen.
        """
        check_is_fitted(self)
        check_number("width", width, ends="()")
        ledger, margin = Ledger(**self._ledger), width * self._deviations
        return (
            write_past(ledger, self.fitted_values_ - margin, self._places),
            write_past(ledger, self.fitted_values_ + margin, self._places),
        )

    def _store_fit(self, fit: Fit) -> None:
        form, rates, level, trend, season = fit.model
        self.error_, self.trend_, self.damped_, self.seasonal_, _ = form
        self.alpha_, self.beta_, self.gamma_, self.phi_ = (
            float(rate) if is_used else None
            for rate, is_used in zip(rates, form.has_rate, strict=True)
        )
        self.initial_state_ = {"level": level, "trend": trend, "season": season}
        self.log_likelihood_, self.aicc_ = fit.log_likelihood, fit.aicc
        self.n_iter_ = fit.n_iter
        if not fit.converged:
            warn_unconverged(self)

    def _store_state(
        self, ledger: Ledger, model: Model, n_missing: int, deviations: Floats
    ) -> None:
        self._ledger = vars(ledger)
        self._state = {**model._asdict(), "form": model.form._asdict()}
        self._n_missing = n_missing
        self._next_deviations = deviations

    def _store_curves(self, places: Ints, means: Floats, deviations: Floats) -> None:
        self._places, self.fitted_values_, self._deviations = places, means, deviations

    def _model(self) -> Model:
        check_is_fitted(self)
        return Model(**{**self._state, "form": Form(**self._state["form"])})

    def _path(self, horizon: int) -> Floats:
        model = self._model()
        return paths.forecast(model, self._n_missing + horizon)[self._n_missing :]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = False
        return tags
