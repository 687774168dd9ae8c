"""One small fitted model of each class, and the calls that show it is whole."""

import pickle

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import sklearn_arnet as arnet
from sklearn_arnet import smoothing

N_LAGS = 14


def series(n):
    """Not from a random generator, whose stream NumPy may change."""
    t = np.arange(n)
    noise = (t * t * 7919 + t * 104_729) % 1009 / 1009
    return 10 + 2 * np.sin(2 * np.pi * t / 7) + noise


def lagged(y):
    X = np.column_stack([y[N_LAGS - lag : -lag] for lag in range(1, N_LAGS + 1)])
    return X, y[N_LAGS:]


def long_table(start, stop):
    origin = pd.Timestamp("2024-03-31", tz="Europe/Oslo")
    steps = np.arange(start, stop)
    stamps = origin + pd.to_timedelta(steps, unit="h")
    price = np.cos(steps / 3)
    parts = [
        {
            "id": name,
            "ds": stamps,
            "y": size * series(len(steps)) + price,
            "price": price,
        }
        for name, size in [("north", 1), ("south", 3)]
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def with_holes(y, steps_from_end):
    y = y.copy()
    y[-np.array(steps_from_end)] = np.nan
    return y


def pipeline(regressor, **options):
    return make_pipeline(arnet.LagFeaturizer(N_LAGS, **options), regressor)


def fit_all(n=200):
    y, t = series(n), np.arange(n)
    X, target = lagged(y)
    table, keys = long_table(-n, 0), {"series_id": "id", "passthrough": ["price"]}
    curved = target + (X[:, 0] - 10) ** 2
    regressors = [
        arnet.ARNetRegressor(0.5, random_state=0),
        arnet.ClassicARRegressor(store_covariance=True),
        arnet.DiscountedLSRegressor(memory=100),
        arnet.LassoAR(),
        arnet.LassoARCV(5),
        arnet.RidgeAR(),
        arnet.RidgeARCV(5),
        arnet.SubsetAR(3),
    ]
    smoothers = [
        smoothing.HPFilter(10),
        smoothing.KernelSmoother(2),
        smoothing.MovingAverage(5),
        smoothing.TrendFilter(1),
    ]
    models = {type(m).__name__: m.fit(X, target) for m in regressors}
    models |= {type(m).__name__: m.fit(t, y) for m in smoothers}
    return models | {
        "ARNetRegressor-hidden": arnet.ARNetRegressor(
            hidden_layer_sizes=(4,), random_state=0
        ).fit(X, curved),
        "AdditiveModel": smoothing.AdditiveModel(smoothing.KernelSmoother(1)).fit(
            X[:, :2], target
        ),
        "LagFeaturizer": arnet.LagFeaturizer(N_LAGS).fit(y),
        "LagFeaturizer-table": arnet.LagFeaturizer(N_LAGS, **keys).fit(table),
        "Forecaster-windows": arnet.Forecaster(
            pipeline(arnet.RidgeAR(), windows={"mean": [14, 28]})
        ).fit(y),
        "Forecaster": arnet.Forecaster(
            pipeline(arnet.DiscountedLSRegressor()), differences=(7,)
        ).fit(y),
        "Forecaster-table": arnet.Forecaster(
            pipeline(arnet.RidgeAR(), **keys),
            strategy="direct",
            horizon=3,
            calibration=45,
            scale=True,
        ).fit(table),
        "ExponentialSmoothing": arnet.ExponentialSmoothing(
            trend="add", damped=True, seasonal="mul", period=7
        ).fit(y),
        "ARIMA-table": arnet.ARIMA((1, 0, 0), seasonal_order=(1, 1, 0, 7), **keys).fit(
            table
        ),
        "SeasonalNaive": arnet.SeasonalNaive(period=7).fit(with_holes(y, [2, 30])),
        "AnomalyDetector": arnet.AnomalyDetector().fit(y),
        "AnomalyDetector-given": arnet.AnomalyDetector(arnet.Theta(period=7)).fit(y),
        "Theta": arnet.Theta(period=7).fit(with_holes(y, [2, 30])),
        "ARNetForecaster-table": arnet.ARNetForecaster(
            3, hidden_layer_sizes=(4,), max_iter=1, **keys
        ).fit(table),
        "ARIMA-late-table": arnet.ARIMA(**keys).fit(table[:n]).update(table[-20:]),
        "AutoForecaster-table": arnet.AutoForecaster(3, **keys).fit(table),
        "Forecaster-updated-table": arnet.Forecaster(
            pipeline(
                arnet.RidgeAR(),
                series_id="id",
                passthrough=arnet.Covariates(["price"], seasons={7: 1}, trend=1),
            ),
            horizon=3,
            calibration=45,
            target_transform="boxcox",
            limits=(0, None),
        )
        .fit(table[:-5])
        .update(table[-5:]),
        "Forecaster-each-table": arnet.Forecaster(
            pipeline(arnet.ClassicARRegressor(), **keys), pooled=False
        ).fit(table),
        "Forecaster-late-table": arnet.Forecaster(
            pipeline(arnet.RidgeAR(), **keys), scale=True, horizon=3, calibration=45
        )
        .fit(table[:n])
        .update(table[-30:]),
        "Forecaster-multioutput": arnet.Forecaster(
            pipeline(arnet.RidgeAR()),
            strategy="multioutput",
            horizon=3,
            differences=(1,),
        ).fit(y),
        "Forecaster-conformal": arnet.Forecaster(
            pipeline(arnet.LassoAR()), horizon=3, calibration=45
        ).fit(y),
        "Forecaster-nonlinear": arnet.Forecaster(
            pipeline(arnet.ARNetRegressor(hidden_layer_sizes=(4,), random_state=0)),
            horizon=3,
            calibration=45,
        ).fit(y + (np.roll(y, 1) - 10) ** 2),
        "Forecaster-holes": arnet.Forecaster(pipeline(arnet.RidgeAR())).fit(
            with_holes(y, [3, 6, 7])
        ),
        "Forecaster-outage": arnet.Forecaster(
            pipeline(arnet.RidgeAR(), missing="nan")
        ).fit(with_holes(y, [1, 2, 6])),
    }


def training_data(name, model):
    """The arguments of a fit on other data than the stored model saw."""
    y = series(150)
    if name.endswith("-table"):
        return (long_table(-150, 0),)
    if any(hasattr(model, name) for name in ("forecast", "transform", "detect")):
        return (y,)
    if hasattr(model, "trend_"):
        return np.arange(len(y)), y
    X, target = lagged(y)
    return X[:, : model.n_features_in_], target


def answers(name, model):
    """What the model says of new data, also after learning more where it can."""
    model = pickle.loads(pickle.dumps(model))
    y = series(40)[::-1]
    X, target = lagged(y)
    if name.endswith("-table"):
        future = long_table(0, 3)
        if hasattr(model, "transform"):
            return np.ravel(model.transform(future))
        parts = [model.forecast(3, future), *model.forecast_interval(3, future)]
        return np.ravel([part["y"] for part in parts])
    if hasattr(model, "detect"):
        result = model.detect(y)
        return np.ravel([result[name] for name in ("expected", "upper", "score")])
    if hasattr(model, "transform"):
        return np.ravel(model.transform(y))
    if hasattr(model, "forecast"):
        before = [model.forecast(3), *model.forecast_interval(3)]
        return np.ravel([*before, model.update(y).forecast(3)])
    if hasattr(model, "partial_fit"):
        return np.ravel(model.partial_fit(X, target).predict(X, return_std=True))
    if hasattr(model, "trend_"):
        return model.predict(np.arange(0.5, 40))
    return model.predict(X[:, : model.n_features_in_])
