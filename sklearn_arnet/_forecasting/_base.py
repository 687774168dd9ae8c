"""The base of every forecaster, with the methods that change its fitted state."""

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
from .._tables._named_output import write_cutoffs
from .._tables._overlap import steps_before_cutoff
from .._tables._panel import Panel
from .._tables._table import Table, has_no_rows
from .._utils._by_series import take_entries, take_series
from .._utils._fitting import warn_caller
from .._utils._lazy import computed
from .._utils._overrides import overrides
from .._utils._parameters import check_integer, check_option, check_share, count_steps
from .._utils._snapshots import binds_at_once, reads_snapshot
from .._utils._state import StoredEstimator
from .._utils._types import Ints
from ._forecast_methods import ForecastMethods
from ._model import Model
from ._predictor import Predictor, transformed
from ._replay import held_out_errors, split_for_calibration
from .fleet._own_models import give_own_models, pad_attributes
from .fleet._warnings import warn_of_unfitted
from .inputs._arguments import read_limits
from .inputs._series import series_left
from .inputs._sources import source_of
from .intervals._calibration import Calibration, HeldOut
from .transforms._pointwise import FUNCTIONS, Pointwise

_CONTRACT = (
    "fit",
    "update",
    "forecast",
    "forecast_mean",
    "forecast_interval",
    "forecast_quantiles",
)


class BaseForecaster(ForecastMethods, RegressorMixin, StoredEstimator):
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

    def _for_later_series(self) -> Self:
        """A clone to fit later series with. It keeps what `fit` chose for all."""
        return clone(self)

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

        A pooled model forecasts a new series at once. Any other forecasts it at its
        last value at first, and fits it here once it has values enough, and again
        whenever they have doubled. See :doc:`/service`.

        Parameters
        ----------
        X : array-like, series or table
            Rows that come after those seen, with the same columns. They may be of some
            series only, and of new ones. If there are none, nothing changes.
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
                self._revise(seen, steps_before_cutoff(self._reader.schema, seen))
            if X is None:
                return self
        self._take_in(*self._reader.read_next(Table(X)))
        return self

    def _take_in(self, reader: Reader, panel: Panel) -> None:
        n_before, self._reader = self._reader.schema.n_series, reader
        self._predictor = self._predictor.update(panel, reader, n_before)
        pad_attributes(self, n_before)
        give_own_models(self, panel.codes)
        self._publish(panel, is_update=True)

    def _revise(self, seen: Panel, ages: Ints) -> None:
        self._predictor = self._predictor.revise(seen, ages, self._reader)
        self._reader = self._reader.revised(seen)
        self._publish(None, is_update=True)

    @binds_at_once
    def drop_series(self, series: Any) -> Self:
        """Forget some series of a long table, such as hosts that were shut down.

        The others are forecast as before. If a dropped id comes again in
        :meth:`update`, it is a new series.

        Parameters
        ----------
        series : list of ids
            Some of `series_`, but not all. An id is a tuple if `series_id` names
            several columns.

        Returns
        -------
        self
        """
        check_is_fitted(self)
        kept = series_left(series, self._reader.schema)
        if len(kept) < self._reader.schema.n_series:
            self._keep_series(kept)
        return self

    def _keep_series(self, codes: Ints) -> None:
        """Cut the fitted state down to these series, in this order."""
        n_series = self._reader.schema.n_series
        for name in ("_reader", "_predictor", *self._series_attributes):
            if isinstance(value := getattr(self, name), list):
                setattr(self, name, take_entries(value, codes, n_series))
            else:
                setattr(self, name, take_series(value, codes))
        self._publish(None, is_update=False)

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
        return predictor.with_fallback(panel, modelled, reader)

    def _hold_out(self, panel: Panel, horizon: int) -> HeldOut:
        """Fit on the earlier rows, and gather the errors from origins after them."""
        is_early, rows = split_for_calibration(panel, self.calibration)
        if horizon > (n_held := np.max(count_steps(self.calibration, panel.n_steps()))):
            raise ValueError(
                f"The calibration rows give no error for some of the {horizon:,} steps "
                f"ahead, as they span {n_held:,}. Make calibration longer than horizon."
            )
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
