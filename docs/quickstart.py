"""Tune, compare and forecast on weekly CO2 at Mauna Loa, gaps and all."""

import numpy as np
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from sklearn_arnet import (
    ARNetRegressor,
    ClassicARRegressor,
    DiscountedLSRegressor,
    Forecaster,
    LagFeaturizer,
    LassoAR,
    RidgeAR,
)
from sklearn_arnet.datasets import load_co2

y = load_co2()
train, test = y[:-416], y[-416:]  # Hold out the last eight years.
print(f"{len(y):,} weeks of CO2, {np.isnan(y).sum()} of them missing\n")


def tune(regressor, name=None, values=None):
    pipeline = Pipeline([("lags", LagFeaturizer()), ("ar", regressor)])
    grid = {"lags__lags": [13, 56, 156]} | ({f"ar__{name}": values} if name else {})
    # The series is both the source of the lags and the target.
    return GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(3)).fit(train, train)


def report(name, predictions, chosen=""):
    error = np.sqrt(np.nanmean((predictions - test) ** 2))
    print(f"{name:<23}{error:>5.3f}  {chosen}")


searches = [
    tune(ARNetRegressor(random_state=0), "sparsity", [0.05, 0.2, 0.5, None]),
    tune(ClassicARRegressor()),
    tune(RidgeAR(), "alpha", [0.01, 0.1, 1]),
    tune(LassoAR(), "alpha", [1e-5, 1e-4, 1e-3]),
    tune(DiscountedLSRegressor(), "memory", [500, 5000]),
]
print("Held-out error one week ahead (RMSE in ppm), and what the search chose")
report("Naive: last week", LagFeaturizer(1).fit(train).transform(test)[:, 0])
for search in searches:
    chosen = (f"{key.split('__')[1]}={v}" for key, v in search.best_params_.items())
    name = type(search.best_estimator_["ar"]).__name__
    report(name, search.predict(test), ", ".join(chosen))

arnet = searches[0].best_estimator_
print("\nThe lags that AR-Net kept:", *np.flatnonzero(arnet["ar"].support_) + 1)

forecaster = Forecaster(arnet).fit(y)
forecast, (lower, upper) = forecaster.forecast(52), forecaster.forecast_interval(52)
print("\nForecast past the end of the series, with its 95% interval")
for step in (0, 12, 25, 51):
    bounds = f"{lower[step]:.2f} to {upper[step]:.2f}"
    print(f"week {step + 1:>2}: {forecast[step]:.2f}  ({bounds})")
