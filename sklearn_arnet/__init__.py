"""Autoregression with very long memory, as plain scikit-learn estimators."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "ARNetRegressor": "_estimators._arnet",
    "ClassicARRegressor": "_estimators._classic",
    "DiscountedLSRegressor": "_estimators._discounted",
    "ExponentialSmoothing": "_forecasting._exponential_smoothing",
    "Forecaster": "_forecasting._forecaster",
    "LagFeaturizer": "_features._featurizer",
    "LagMatrix": "_design._lag_matrix",
    "LassoAR": "_estimators._lasso",
    "LassoARCV": "_estimators._cross_validated",
    "RidgeAR": "_estimators._ridge",
    "RidgeARCV": "_estimators._cross_validated",
    "SubsetAR": "_estimators._subset",
    "backtest": "_forecasting._backtest",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
