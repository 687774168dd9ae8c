"""Forecasts of many steps from any pipeline of lags and a regressor."""

from numbers import Integral
from typing import Any

from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils import Tags

from ..._features._buffers import Buffers
from ..._features._columns import Roles, with_targets
from ..._features._featurizer import (
    assign_roles,
    fit_features,
    output_container,
    with_state,
)
from ..._features._reader import Reader
from ..._forecasting._components import DecomposableForecaster, LinearTerms
from ..._forecasting._model import Model
from ..._tables._panel import Panel
from ..._tables._table import Table, as_list
from ..._utils._classes import public
from ..._utils._parameters import check_flag, check_option
from ..._utils.runtime._parallel import check_n_jobs, check_verbose
from ._effects import effects_of
from ._format_1 import migrate_forecaster
from ._learning import learn
from ._model import Autoregression
from ._regressors import split_pipeline
from ._specification import Specification


@public
class Forecaster(MetaEstimatorMixin, DecomposableForecaster):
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
        conformal and adaptive intervals. The final model is fitted on all the steps.
    target_transform : {None, "log", "log1p", "sqrt", "boxcox", "asinh"}, default=None
        A transform of the targets before all else. Forecasts are turned back, which
        makes them medians. Box-Cox's power is estimated for each series.
    limits : pair of float or None, default=None
        The lowest and the highest value of any forecast or bound, such as
        ``(0, None)`` for counts.
    differences : sequence of int, default=()
        The lags of differences to take in turn before the fit, and to undo after it.
        Covariates are not differenced.
    pooled : bool, default=True
        Whether the series of a long table share one model, or get one each.
    scale : bool, default=False
        Whether to standardise each series by its own training mean and deviation.
    impute : bool, default=False
        Whether to fit through the holes of the series without bias, by stochastic EM.
        It takes some tens of fits. Forecasts fill their holes from the model either
        way. See :doc:`/gaps`.
    n_jobs : int, default=None
        The number of joblib workers for the fits of separate series and steps.
    verbose : bool, default=False
        Whether to show a progress bar of those fits, and of the rounds of `impute`.

    Attributes
    ----------
    featurizer_ : LagFeaturizer
        The fitted first step, whose ``get_feature_names_out`` names the features.
    estimators_ : list of list
        ``estimators_[i][j]`` is the fitted rest of the pipeline for series i (0 if
        pooled) and output j. Outputs are ordered by step, then by column. A regressor
        that fits several outputs at once appears once for them all. A series that was
        too short to fit has an empty list.
    targets_ : list
        The names of the columns that are forecast.
    calendar_ : str
        The times that are steps, in plain words. :doc:`/time` says how they are found.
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
        target_transform: str | None = None,
        limits: Any = None,
        differences: Any = (),
        pooled: bool = True,
        scale: bool = False,
        impute: bool = False,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.pipeline = pipeline
        self.target = target
        self.strategy = strategy
        self.horizon = horizon
        self.calibration = calibration
        self.target_transform = target_transform
        self.limits = limits
        self.differences = differences
        self.pooled = pooled
        self.scale = scale
        self.impute = impute
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        check_option("strategy", self.strategy, ("recursive", "direct", "multioutput"))
        super()._check_parameters()
        check_flag("pooled", self.pooled)
        check_flag("scale", self.scale)
        check_flag("impute", self.impute)
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)
        if self.horizon is None and self.strategy != "recursive":
            raise ValueError(
                f"strategy={self.strategy!r} needs to know how many steps ahead to "
                "prepare for. Pass horizon."
            )

    def _assign_roles(self, table: Table) -> Roles:
        roles = assign_roles(split_pipeline(self.pipeline)[0], table)
        return with_targets(roles, table, self.target)

    def _specify(self, panel: Panel, reader: Reader) -> tuple[Specification, Buffers]:
        featurizer = split_pipeline(self.pipeline)[0]
        differences = read_differences(self.differences)
        n_steps = 1 if self.strategy == "recursive" else int(self.horizon or 1)
        self._check_rows(panel, n_steps, differences)
        features, buffers = fit_features(
            featurizer, panel, sum(differences), n_steps - 1
        )
        spec = Specification.of(
            reader,
            features,
            strategy=self.strategy,
            n_steps=n_steps,
            span=features.reach + sum(differences),
            pooled=bool(self.pooled),
            container=output_container(featurizer),
        )
        return spec, buffers

    def _fit_model(self, panel: Panel, reader: Reader) -> Model:
        featurizer, template = split_pipeline(self.pipeline)
        spec, buffers = self._specify(panel, reader)
        self.featurizer_ = clone(featurizer)
        return learn(
            panel,
            buffers,
            reader,
            spec,
            template,
            scale=self.scale,
            impute=bool(self.impute),
            lags_of_differences=read_differences(self.differences),
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )

    def _check_rows(
        self, panel: Panel, n_steps: int, differences: tuple[int, ...]
    ) -> None:
        n_rows = panel.table.n_rows
        if n_steps > n_rows:
            raise ValueError(
                f"strategy={self.strategy!r} cannot learn horizon={n_steps} from only "
                f"{n_rows} rows. Use a shorter horizon, or strategy='recursive'."
            )
        if sum(differences) >= n_rows:
            raise ValueError(
                f"differences={differences} leave nothing of the {n_rows} rows. Use "
                "shorter ones, or pass a longer series."
            )
        if self.strategy == "multioutput" and len(panel.covariates):
            raise ValueError(
                "strategy='multioutput' gives all steps the same features, so they "
                "cannot see the passthrough columns of their own time. Use "
                "strategy='direct'."
            )

    def _publish(self, panel: Panel | None, *, is_update: bool) -> None:
        super()._publish(panel, is_update=is_update)
        model = self._predictor.model
        assert isinstance(model, Autoregression)
        self.estimators_ = model.fits.estimators
        self.featurizer_ = with_state(
            self.featurizer_, self._reader, model.spec.features, model.history
        )

    def _effects(self, horizon: int) -> LinearTerms:
        assert isinstance(self._predictor.model, Autoregression)
        return effects_of(self._predictor.model, horizon)

    def _migrate(self, state: dict[str, Any], version: int) -> dict[str, Any]:
        return migrate_forecaster(state) if version == 1 and "_plan" in state else state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def read_differences(differences: Any) -> tuple[int, ...]:
    lags = as_list(differences)
    if not all(isinstance(n, Integral) and n is not True and int(n) > 0 for n in lags):
        raise ValueError(
            "differences must be a sequence of positive integers, the lags of the "
            f"differences, such as (1,) or (1, 48); got {differences!r}."
        )
    return tuple(map(int, lags))
