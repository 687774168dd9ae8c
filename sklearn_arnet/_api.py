"""The public names, which the package hands out as its own."""

from . import datasets, diagnostics, metrics, plotting, smoothing
from ._anomaly._detector import AnomalyDetector
from ._auto._forecaster import AutoForecaster
from ._backtest._backtest import backtest
from ._design._lag_matrix import LagMatrix
from ._distributed._fit import DASK
from ._estimators._arnet import ARNetRegressor
from ._estimators._classic import ClassicARRegressor
from ._estimators._cross_validated import LassoARCV, RidgeARCV
from ._estimators._discounted import DiscountedLSRegressor
from ._estimators._lasso import LassoAR
from ._estimators._ridge import RidgeAR
from ._estimators._subset import SubsetAR
from ._features._featurizer import LagFeaturizer
from ._features.covariates._covariates import Covariates
from ._filling._fill_gaps import fill_gaps
from ._forecasting.inputs._sources import register_source
from ._models._naive import SeasonalNaive
from ._models.arima._arima import ARIMA
from ._models.arnet._forecaster import ARNetForecaster
from ._models.ets._exponential_smoothing import ExponentialSmoothing
from ._models.linear._theta import Theta
from ._models.regression._forecaster import Forecaster
from ._summary._summary import summary
from ._version import __version__

__all__ = [
    "ARIMA",
    "ARNetForecaster",
    "ARNetRegressor",
    "AnomalyDetector",
    "AutoForecaster",
    "ClassicARRegressor",
    "Covariates",
    "DiscountedLSRegressor",
    "ExponentialSmoothing",
    "Forecaster",
    "LagFeaturizer",
    "LagMatrix",
    "LassoAR",
    "LassoARCV",
    "RidgeAR",
    "RidgeARCV",
    "SeasonalNaive",
    "SubsetAR",
    "Theta",
    "__version__",
    "backtest",
    "datasets",
    "diagnostics",
    "fill_gaps",
    "metrics",
    "plotting",
    "smoothing",
    "summary",
]

register_source(DASK)
