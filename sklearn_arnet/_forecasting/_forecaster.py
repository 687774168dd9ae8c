"""Forecasts of many steps from any pipeline of lags and a regressor."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._features._continuation import continue_record
from .._features._ledger import Ledger
from .._features._series import series_name
from .._features._table import Table
from .._features._timeline import History
from .._utils._classes import atomic, public
from .._utils._fitting import warn_caller
from .._utils._parameters import check_integer, check_number, check_option
from .._utils._types import Floats, Ints
from ._fits import Fits
from ._future import on_grid, read_complete, read_future, warn_of_unknown
from ._intervals import Calibration, analytic_width, bounds, rolling_errors
from ._learning import learn, learn_more, split_for_calibration
from ._origins import Origins
from ._paths import Model
from ._plan import Observations, Plan
from ._regressors import split_pipeline
from ._scoring import read_truth, score_forecasts
from ._setup import set_up
from ._units import Sizes


@public
class Forecaster(MetaEstimatorMixin, RegressorMixin, BaseEstimator):
    """Forecast many steps ahead with a pipeline of lags and any regressor.

    With :class:`ClassicARRegressor`, forecasts and analytic intervals equal those of
    statsmodels' ``AutoReg`` for one lagged column, and of its ``VAR`` for several.
    :doc:`/forecasting` and :doc:`/many_series` show it at work.

    Parameters
    ----------
    pipeline : Pipeline
        A :class:`LagFeaturizer`, any further steps, and a regressor. It is cloned.
        Rows with NaN are left out for steps that refuse them.
    target : column or list of columns, default=None
        What to forecast. By default every lagged column that is not known in advance.
    strategy : {"recursive", "direct", "multioutput"}, default="recursive"
        "recursive" feeds forecasts back, and forecasts the other lagged columns too.
        "direct" fits each of `horizon` steps on all the rows that have its target,
        with the covariates of that step's own time. "multioutput" fits all steps in
        one regression, on whole windows of `horizon` targets. It is much faster for a
        long horizon, but takes no covariates.
    horizon : int, default=None
        The steps to fit or to calibrate for. A recursive forecast may go further.
    calibration : int or float, default=None
        The number or fraction of each series' last steps on which to gather errors for
        conformal intervals. The final model is still fitted on all the steps.
    differences : sequence of int, default=()
        The lags of differences to take in turn before the fit, and to undo after it.
        Covariates are not differenced.
    pooled : bool, default=True
        Whether the series of a long table share one model, or get one each.
    scale : bool, default=False
        Whether to standardise each series by its own training mean and deviation.
    n_jobs : int, default=None
        The number of joblib workers for the fits of separate series and steps.
    verbose : bool, default=False
        Whether to show a progress bar of those fits.

    Attributes
    ----------
    featurizer_ : LagFeaturizer
        The fitted first step, whose ``get_feature_names_out`` names the features.
    estimators_ : list of list
        The fitted rest of the pipeline: a list for each model, whose predictions side
        by side are the forecast columns of each step in turn. With one model, step and
        column it is ``estimators_[0][0]``.
    targets_ : list
        The names of the columns that are forecast.
    series_ : ndarray of shape (n_series,) or None
        The ids of the series, in the order of their forecasts and their models.
    n_features_in_ : int
        The number of columns seen in fit.
    feature_names_in_ : ndarray of shape (n_columns,)
        Their names, if X was a table and all of them are strings.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn_arnet import ClassicARRegressor, Forecaster, LagFeaturizer
    >>> months = pd.date_range("2024-01-31", periods=12, freq="ME")
    >>> sales = pd.Series([3, 1, 2] * 4, months, name="sales")
    >>> pipeline = make_pipeline(LagFeaturizer(2), ClassicARRegressor())
    >>> Forecaster(pipeline).fit(sales).forecast(3).round(6)
    2025-01-31    3.0
    2025-02-28    1.0
    2025-03-31    2.0
    Freq: ME, Name: sales, dtype: float64
    """

    def __init__(
        self,
        pipeline: Any,
        *,
        target: Any = None,
        strategy: str = "recursive",
        horizon: int | None = None,
        calibration: float | None = None,
        differences: Any = (),
        pooled: bool = True,
        scale: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.pipeline = pipeline
        self.target = target
        self.strategy = strategy
        self.horizon = horizon
        self.calibration = calibration
        self.differences = differences
        self.pooled = pooled
        self.scale = scale
        self.n_jobs = n_jobs
        self.verbose = verbose

    @atomic
    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit on a record of observations, and keep its end to forecast from.

        Parameters
        ----------
        X : array-like, series or table of shape (n_samples,) or (n_samples, n_columns)
            The record, as :class:`LagFeaturizer` reads it, with the target in it.
        y : array-like, default=None
            Not needed. It is there for searches, which score against it.

        Returns
        -------
        self
        """
        table = Table(X)
        featurizer, plan, seen = set_up(self, table, y)
        model = learn(
            seen,
            plan,
            split_pipeline(self.pipeline)[1],
            scale=self.scale,
            fills_warmup=featurizer.warmup == "mean",
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        self._store(featurizer, model)
        self._is_scaled = bool(self.scale)
        self._calibration = None
        if self.calibration is not None and self.horizon is not None:
            is_early, rows = split_for_calibration(seen, self.calibration)
            early = clone(self).set_params(calibration=None)
            try:
                early.fit(table.take(np.flatnonzero(is_early)))
            except ValueError as error:
                raise ValueError(
                    f"The rows before calibration={self.calibration!r} cannot be "
                    f"fitted, so use a shorter one. {error}"
                ) from error
            errors, places = rolling_errors(early._model(), seen, rows, self.horizon)
            self._calibration = vars(Calibration.of(model, errors, places))
        return self

    @atomic
    def update(self, X: Any) -> Self:
        """Append observations without a refit. A regressor with `partial_fit` learns.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen, with the same columns. They may be of some
            series only or, for a pooled model, of new ones.

        Returns
        -------
        self
            A call that is refused leaves it as it was.
        """
        model, table = self._model(), Table(X)
        record = self._ledger().read_next(table)
        if not model.plan.pooled and (record.places < 0).any():
            name = series_name(record.ids, record.places.argmin())
            raise ValueError(
                f"There is no model for the rows{name}, which fit did not see. Fit "
                "with that series, or use pooled=True."
            )
        timeline = self.featurizer_._continue(record)
        seen = Observations.of(record, timeline, self.featurizer_._read_known(table))
        featurizer, places = self.featurizer_._after(record, timeline)
        self._store(featurizer, learn_more(model, seen, places, scale=self._is_scaled))
        return self

    def forecast(self, horizon: int, X: Any = None) -> Any:
        """Forecast the steps that follow the last observation of each series.

        Parameters
        ----------
        horizon : int
            The number of steps.
        X : array-like or table, default=None
            The future `passthrough` columns, with their time and series ids if the
            training data had those.

        Returns
        -------
        array, series or table with ``n_series * horizon`` rows
            Of the training data's kind, with future time stamps and series ids.
        """
        origins = self._next_origins(horizon, X)
        return self._in_kind(self._model().forecast(origins))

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
        method : {"auto", "analytic", "conformal"}, default="auto"
            "analytic" is for linear models: it takes the noise as Gaussian and the
            coefficients as exact. "conformal" suits any model, and uses the errors
            gathered by `calibration`. "auto" is conformal if there are such errors.

        Returns
        -------
        lower, upper
            Each in the form that :meth:`forecast` returns.
        """
        origins = self._next_origins(horizon, X)
        width = self._width(origins.place, horizon, level, method)
        lower, upper = bounds(self._model().forecast(origins), width)
        return self._in_kind(lower), self._in_kind(upper)

    def predict(self, X: Any) -> Floats:
        """Forecast every row of X from the last observation of its series.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen. Only their time, series ids and
            `passthrough` columns are read, never the target.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
        """
        model, ledger, columns = self._model(), self._ledger(), self.featurizer_._known
        record, known = read_future(X, ledger, columns)
        steps = record.steps()
        last = steps[record.bounds[1:] - 1]
        horizon = int(last.max()) + 1
        model.check_horizon(len(last), horizon)
        future = on_grid(record, known, horizon)
        is_needed = np.arange(horizon) <= last[:, None]
        warn_of_unknown(np.isnan(future) & is_needed[..., None], ledger, columns)
        paths = model.forecast(self._origins(record.places, future))
        values = paths[np.arange(len(last)).repeat(record.n_rows), steps]
        return record.in_table_order(values[:, 0] if values.shape[1] == 1 else values)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Return R squared of :meth:`predict`, on the rows whose target is known.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The true values. By default the target columns of X.
        sample_weight : array-like of shape (n_samples,), default=None

        Returns
        -------
        float
        """
        forecasts = self.predict(X)
        truth = read_truth(X, y, self._ledger(), self._target_columns())
        return score_forecasts(truth, forecasts, sample_weight)

    def _store(self, featurizer: Any, model: Model) -> None:
        self.featurizer_ = featurizer
        self.estimators_ = model.fits.estimators
        self._plan = vars(model.plan)
        self._fits = vars(model.fits)
        self._sizes = vars(model.sizes)
        ledger = self._ledger()
        self.series_ = ledger.ids
        self.targets_ = [ledger.names[column] for column in self._target_columns()]
        self.n_features_in_ = featurizer.n_features_in_
        self.__dict__.pop("feature_names_in_", None)
        if hasattr(featurizer, "feature_names_in_"):
            self.feature_names_in_ = featurizer.feature_names_in_

    def _model(self) -> Model:
        check_is_fitted(self)
        plan, fits, sizes = Plan(**self._plan), Fits(**self._fits), Sizes(**self._sizes)
        return Model(plan, fits, sizes, self.series_)

    def _ledger(self) -> Ledger:
        return Ledger(**self.featurizer_._ledger)

    def _target_columns(self) -> list[int]:
        observed = self._ledger().observed
        return [observed[buffer] for buffer in Plan(**self._plan).target_buffers]

    def _in_kind(self, values: Floats) -> Any:
        return continue_record(self._ledger(), self._target_columns(), values)

    def _next_origins(self, horizon: int, X: Any) -> Origins:
        model = self._model()
        check_integer("horizon", horizon)
        ledger = self._ledger()
        model.check_horizon(ledger.n_series, horizon)
        known = read_complete(X, ledger, self.featurizer_._known, horizon)
        return self._origins(np.arange(ledger.n_series), known)

    def _origins(self, places: Ints, known: Floats) -> Origins:
        history = History(**self.featurizer_._history)
        recent = history.values[: len(self.featurizer_.lags_), places]
        is_blank = np.isnan(recent).all(axis=2).any(axis=0)
        if is_blank.any():
            name = series_name(self.series_, places[is_blank.argmax()])
            warn_caller(
                f"A lagged column{name} has no observation as recent as its lags, so "
                "the forecast starts from the training mean. Pass newer rows to "
                "update, or use longer lags.",
                UserWarning,
            )
        return Origins.at_end(history, places, known)

    def _width(self, places: Ints, horizon: int, level: float, method: str) -> Floats:
        check_number("level", level, 0, 1, ends="()")
        check_option("method", method, ("auto", "analytic", "conformal"))
        if self._calibration is not None and method != "analytic":
            calibration = Calibration(**self._calibration)
            return calibration.width(self._model(), places, horizon, level)
        if method == "conformal":
            raise ValueError(
                "method='conformal' needs errors that fit gathers. Give the Forecaster "
                "a `calibration` and a `horizon`, and fit again."
            )
        return analytic_width(self._model(), places, horizon, level)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimators_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = False
        tags.target_tags.multi_output = True
        return tags
