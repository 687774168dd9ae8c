"""The base of every forecaster: tables in, tables out, and a model in between."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._features._columns import Roles, is_foreign_target, plain_roles
from .._features._reader import Reader
from .._features.covariates._column_terms import is_imputer
from .._features.covariates._covariates import Covariates, transformers_of
from .._tables._named_output import quantile_names, write_cutoffs, write_named
from .._tables._output import write_future
from .._tables._overlap import steps_before_cutoff
from .._tables._panel import Panel
from .._tables._table import Table, has_no_rows
from .._utils._fitting import warn_caller
from .._utils._lazy import computed
from .._utils._overrides import overrides
from .._utils._parameters import check_integer, check_option, check_share
from .._utils._snapshots import binds_at_once, reads_snapshot
from .._utils._state import StoredEstimator
from .._utils._types import Floats
from ._fallback import warn_of_unfitted, warn_of_young
from ._model import NO_QUANTILES, Model, Origins
from ._predictor import Predictor, transformed
from ._replay import held_out_errors, split_for_calibration
from .in_sample._predict import predict_in_sample
from .inputs._arguments import ends_of_interval, read_limits, read_quantiles
from .inputs._future import on_grid, read_future, read_next_steps, warn_of_unknown
from .inputs._scoring import read_truth, score_forecasts
from .inputs._sources import source_of
from .intervals._calibration import Calibration, HeldOut
from .transforms._pointwise import FUNCTIONS, Pointwise

_CONTRACT = ("fit", "update", "forecast", "forecast_interval", "forecast_quantiles")


class BaseForecaster(RegressorMixin, StoredEstimator):
    """A subclass takes its arguments in `__init__`, and supplies `_fit_model`.

    It may also extend `_check_parameters` and `_publish`, and replace `_assign_roles`.
    Once fitted, it can read `_reader` and `_predictor`. Of the arguments that it has,
    the base reads `horizon`, `calibration`, `target_transform` and `limits`, and
    `_assign_roles` reads `series_id`, `time`, `freq`, `target` and `passthrough`.

    Those methods run on a shallow twin, so they rebind attributes and never write into
    them. A public method that reads more than one attribute is `@reads_snapshot`.
    """

    horizon: int | None = None
    calibration: float | None = None
    target_transform: str | None = None
    limits: Any = None
    # True for the fit on the early rows of a calibration. It does not warn, since the
    # final fit will.
    _is_trial = False
    # True in a backtest, which uses the training mean of a covariate that the table
    # lacks.
    _allows_unknown_future = False
    # What a subclass keeps for each series, and `_publish` cannot derive from the
    # reader and the predictor: lists, or state that takes and joins itself.
    _series_attributes: tuple[str, ...] = ()

    def _check_parameters(self) -> None:
        check_integer("horizon", self.horizon, also=[None])
        check_share("calibration", self.calibration, optional=True)
        check_option("target_transform", self.target_transform, (None, *FUNCTIONS))
        read_limits(self.limits)
        if self.calibration is not None and self.horizon is None:
            raise ValueError(
                "calibration needs to know how many steps ahead to prepare for. Pass "
                "horizon."
            )

    def _assign_roles(self, table: Table) -> Roles:
        """Which columns are the ids, the time, the targets and the covariates."""
        return plain_roles(self, table)

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        """Fit the rows `reader.targets` of `panel.values`, which are transformed."""
        raise NotImplementedError

    def _publish(self, panel: Panel | None, *, is_update: bool) -> None:
        """Set the public attributes. `panel` has the new rows, if there are any."""
        self.series_ = self._reader.schema.ids
        self.targets_ = self._reader.target_names
        self._reader.describe_input(self)

    @property
    def cutoff_(self) -> Any:
        """The last time seen or, in a panel, that of each series in `series_`."""
        check_is_fitted(self)
        return write_cutoffs(self._reader.schema)

    @binds_at_once
    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit on observed series, and keep their last values to forecast from.

        Parameters
        ----------
        X : array-like, series or table of shape (n_samples,) or (n_samples, n_columns)
            The observations, with the target among them. :doc:`/lags` says how their
            time and series are read. A Dask DataFrame is fitted where its rows are:
            see :doc:`/dask`.
        y : array-like, default=None
            Not needed. It is there for searches, which score against it.

        Returns
        -------
        self
        """
        if source := source_of(X):
            source.fit(self, X, y)
            return self
        reader, panel = read_training_table(self, X, y)
        if is_foreign_target(y, panel):
            warn_caller(
                "y is not a column of X, and it is ignored: where y differs from X, a "
                "forecaster forecasts the columns of X. Call fit(y), or put the target "
                "in X and name it as `target`.",
                UserWarning,
            )
        self._reader = reader
        self._predictor = self._fit_predictor(panel, reader)
        if not self._is_trial:
            warn_of_unfitted(self._predictor, panel.ids)
        self._publish(panel, is_update=False)
        return self

    @binds_at_once
    def update(self, X: Any, *, overlap: str = "raise") -> Self:
        """Append new observations, so that forecasts start after them, without a refit.

        A regressor with ``partial_fit`` learns from them too.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen, with the same columns. They may be of some
            series only or, for a pooled model, of new ones. If there are none, nothing
            changes.
        overlap : {"raise", "skip", "replace"}, default="raise"
            What to do with rows that do not come after ``cutoff_``. "skip" ignores
            them, so that a call is safe to repeat. "replace" takes their values in
            place of those seen or missing, if they are still among the lags, and
            ignores older ones. Both need time stamps or an integer index.

        Returns
        -------
        self
            A call that is refused leaves it as it was. Another thread's forecast or
            pickle sees it as it was before or after, and updates take turns.
        """
        check_is_fitted(self)
        check_option("overlap", overlap, ("raise", "skip", "replace"))
        if has_no_rows(X := computed(X)):
            return self
        if overlap != "raise":
            seen, X = self._reader.split_overlap(Table(X))
            if overlap == "replace" and seen is not None:
                ages = steps_before_cutoff(self._reader.schema, seen)
                self._predictor = self._predictor.revise(seen, ages)
                self._reader = self._reader.revised(seen)
                self._publish(None, is_update=True)
            if X is None:
                return self
        self._reader, panel = self._reader.read_next(Table(X))
        self._predictor = self._predictor.update(panel)
        self._publish(panel, is_update=True)
        return self

    @reads_snapshot
    def forecast(self, horizon: int, X: Any = None) -> Any:
        """Forecast the steps that follow the last observation of each series.

        Parameters
        ----------
        horizon : int
            The number of steps.
        X : array-like or table, default=None
            The future `passthrough` columns, with their time and series ids if the
            training data had those. A column that has been constant within each series
            may be left out, and terms that come from time need no X.

        Returns
        -------
        array, series or table with ``n_series * horizon`` rows
            Of the training data's kind, with future time stamps and series ids.
        """
        return self._write(self._forecast(self._next_origins(horizon, X))[..., 0])

    @reads_snapshot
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
        method : {"auto", "analytic", "conformal", "adaptive"}, default="auto"
            "analytic" is for linear models: it takes the noise as Gaussian and the
            coefficients as exact. "conformal" suits any model, and uses the errors
            gathered by `calibration`. "adaptive" uses them too, but follows the recent
            errors and is corrected by each :meth:`update`, so it covers best in
            service. "auto" is conformal if there is a calibration, and else analytic.
            :class:`ExponentialSmoothing` also has "simulated", which "auto" takes for
            its multiplicative forms.

        Returns
        -------
        lower, upper
            Each in the form that :meth:`forecast` returns.
        """
        origins = self._next_origins(horizon, X)
        results = self._forecast(origins, ends_of_interval(level), method)
        return self._write(results[..., 1]), self._write(results[..., 2])

    @reads_snapshot
    def forecast_quantiles(
        self,
        horizon: int,
        X: Any = None,
        *,
        quantiles: Any = (0.1, 0.5, 0.9),
        method: str = "auto",
    ) -> Any:
        """Return the values below which each future value falls with these chances.

        Parameters
        ----------
        horizon, X
            As in :meth:`forecast`.
        quantiles : sequence of float, default=(0.1, 0.5, 0.9)
            The chances. A higher one never gets a lower value.
        method : str, default="auto"
            As in :meth:`forecast_interval`.

        Returns
        -------
        table or ndarray with ``n_series * horizon`` rows
            The ids and time that :meth:`forecast` gives, and then a column for each
            target and quantile, such as ``load_q0.1``. For an array, it is the result
            of :meth:`forecast` with one more axis, of quantiles.
        """
        origins, reader = self._next_origins(horizon, X), self._reader
        probabilities = read_quantiles(quantiles)
        values = self._forecast(origins, probabilities, method)[..., 1:]
        names = quantile_names(reader.target_names, probabilities)
        return write_named(reader.schema, reader.target_columns, names, values)

    @reads_snapshot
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
        check_is_fitted(self)
        rows = read_future(X, self._reader)
        panel, steps = rows.panel, rows.panel.steps()
        last = steps[panel.bounds[1:] - 1]
        horizon = int(last.max()) + 1
        self._predictor.model.check_horizon(panel.n_series, horizon)
        future = on_grid(rows, self._reader, horizon)
        is_needed = np.arange(horizon) <= last[:, None]
        warn_of_unknown(np.isnan(future) & is_needed[..., None], self._reader)
        paths = self._forecast(Origins(panel.codes, future, table=X))[..., 0]
        values = paths[np.arange(panel.n_series).repeat(panel.n_rows), steps]
        return panel.in_table_order(values[:, 0] if values.shape[1] == 1 else values)

    @reads_snapshot
    def predict_in_sample(self, X: Any) -> Any:
        """Forecast each row of X one step ahead, from the rows of X before it.

        It uses the fitted parameters and changes nothing. The target less the result
        gives the residuals, as :doc:`/diagnostics` shows.

        Parameters
        ----------
        X : array-like, series or table
            Observations with the columns seen in fit: the training table, a part of it,
            or later rows. Their stamps or their pandas index keep seasons in phase.
            Rows with neither are taken to follow ``cutoff_``, unless they begin as
            the training rows did.

        Returns
        -------
        array, series or table
            In the form of :meth:`forecast`, with a row for each row of X in the same
            order. It is NaN where too few rows of the series come before.
        """
        check_is_fitted(self)
        return predict_in_sample(self._reader, self._predictor, X)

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
        X, y = computed(X), computed(y)
        forecasts = self.predict(X)
        return score_forecasts(read_truth(X, y, self._reader), forecasts, sample_weight)

    def _fit_predictor(self, panel: Panel, reader: Reader) -> Predictor:
        transform, targets = None, reader.targets
        if self.target_transform is not None:
            transform = Pointwise.fit(self.target_transform, panel, targets)
        modelled = transformed(panel, transform)
        model = self._fit_model(modelled, reader)
        predictor = Predictor(model, targets, transform, read_limits(self.limits))
        if self.calibration is not None and self.horizon is not None:
            held_out = self._hold_out(panel, self.horizon)
            calibration = Calibration.fit(model, modelled, targets, held_out)
            predictor = replace(predictor, calibration=calibration)
        return predictor.with_last_values(modelled)

    def _hold_out(self, panel: Panel, horizon: int) -> HeldOut:
        """Fit on the earlier rows, and gather the errors from origins after them."""
        is_early, rows = split_for_calibration(panel, self.calibration)
        early = clone(self)
        self._reader.impose_calendar(early)
        early.calibration, early._is_trial = None, True
        try:
            # These rows have already been through any subclass's fit, so skip that.
            BaseForecaster.fit(early, panel.select(is_early))
        except ValueError as error:
            raise ValueError(
                f"The rows before calibration={self.calibration!r} cannot be fitted, "
                f"so use a shorter one. {error}"
            ) from error
        return held_out_errors(*fitted_parts(early), panel, is_early, rows, horizon)

    def _next_origins(self, horizon: int, X: Any) -> Origins:
        check_is_fitted(self)
        check_integer("horizon", horizon)
        n_series = self._reader.schema.n_series
        self._predictor.model.check_horizon(n_series, horizon)
        covariates = read_next_steps(
            X, self._reader, horizon, allow_nan=self._allows_unknown_future
        )
        return Origins(np.arange(n_series), covariates, table=X)

    def _forecast(
        self,
        origins: Origins,
        probabilities: Floats = NO_QUANTILES,
        method: str = "auto",
    ) -> Floats:
        results = self._predictor.forecast(origins, probabilities, method)
        warn_of_young(self._predictor, self.series_, origins)
        return results

    def _write(self, values: Floats) -> Any:
        return write_future(self._reader.schema, self._reader.target_columns, values)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_predictor")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = False
        return tags


def read_training_table(
    forecaster: BaseForecaster, X: Any, y: Any = None, *, with_terms: bool = True
) -> tuple[Reader, Panel]:
    """Check a forecaster's arguments, and read a table as its `fit` does.

    Without terms, the passthrough columns are taken as they are. Only imputers are
    fitted, as they decide which values are unknown.
    """
    forecaster._check_parameters()
    table = Table(X)
    roles = forecaster._assign_roles(table)
    if not with_terms and roles.covariates is not None:
        pairs = zip(roles.passthrough, transformers_of(roles.covariates), strict=True)
        imputers = {column: own if is_imputer(own) else None for column, own in pairs}
        roles = roles._replace(covariates=Covariates(imputers) if imputers else None)
    return Reader.open(table, roles, y)


@reads_snapshot
def fitted_parts(forecaster: BaseForecaster) -> tuple[Reader, Predictor]:
    return forecaster._reader, forecaster._predictor


def allow_unknown_future(forecaster: BaseForecaster) -> None:
    """Let its forecasts use the training mean of a future covariate that is NaN."""
    forecaster._allows_unknown_future = True


def keeps_the_contract(forecaster: Any) -> bool:
    """Whether it overrides no public method, so its model may be asked directly."""
    return isinstance(forecaster, BaseForecaster) and not overrides(
        forecaster, BaseForecaster, _CONTRACT
    )
