"""One call of each public class and function, on input in a form of the test's choice.

`form` converts each array of data, and `wrong` replaces arguments. A call returns
numbers; if the data are multiplied by c, they are multiplied by `c ** degree`,
unless the degree is None.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from sklearn.pipeline import make_pipeline

import sklearn_arnet as arnet
from sklearn_arnet import datasets, diagnostics, metrics, plotting, smoothing

# Small whole numbers, which every type holds exactly.
SERIES = np.round(20 + 4 * datasets.make_ar_process(123, [0.5, -0.3], random_state=0))
Y, OTHER = SERIES[3:], SERIES[:-3]
X = np.column_stack([SERIES[2:-1], SERIES[1:-2]])


class Entry(NamedTuple):
    call: Callable
    degree: int | None


def pipeline():
    return make_pipeline(arnet.LagFeaturizer(2), arnet.ClassicARRegressor())


def regressor(cls, **options):
    def call(form, **wrong):
        fitted = cls(**options | wrong).fit(form(X), form(Y))
        return fitted.predict(form(X))

    return Entry(call, 1)


def smoother(cls, **options):
    def call(form, **wrong):
        values = form(Y)
        positions = np.arange(len(values))
        return cls(**options | wrong).fit(positions, values).predict(positions)

    return Entry(call, 1)


def forecaster(cls, **options):
    def call(form, **wrong):
        fitted = cls(**options | wrong).fit(form(Y))
        parts = [fitted.forecast(3), *fitted.forecast_interval(3)]
        return np.array([np.asarray(part, dtype=float) for part in parts])

    return Entry(call, 1)


def function(f, degree, data, options=(), pick=lambda result: result):
    def call(form, **wrong):
        arguments = {name: form(values) for name, values in data.items()}
        return pick(f(**arguments | dict(options) | wrong))

    return Entry(call, degree)


def plot(f, degree, data, options=()):
    def drawn(ax):
        lines = [line.get_ydata() for line in ax.lines]
        return np.asarray(max(lines, key=len), dtype=float)

    def call(form, **wrong):
        fresh = {"ax": Figure().subplots()}
        return function(f, degree, data, options, drawn).call(form, **fresh | wrong)

    return Entry(call, degree)


def lags(form, **wrong):
    return arnet.LagFeaturizer(**{"lags": 2} | wrong).fit_transform(form(X))[2:]


def covariates(form, **wrong):
    known = arnet.Covariates(**{"columns": -1, "seasons": {7: 1}, "trend": 2} | wrong)
    return arnet.LagFeaturizer(passthrough=known).fit_transform(form(X))[1:, :2]


def folds(form, **wrong):
    return next(smoothing.InterleavedKFold(**wrong).split(form(X), form(Y)))[1]


def fitted_plot(f, model):
    def call(form, **wrong):
        options = {"model": model.fit(form(X), form(Y))}
        return plot(f, 0, {}, options).call(form, **wrong)

    return Entry(call, 0)


def backtest_plot(form, **wrong):
    result = arnet.backtest(arnet.Forecaster(pipeline()), form(Y), horizon=2, start=0.5)
    entry = plot(plotting.plot_backtest, 1, {}, {"result": result})
    return entry.call(form, **wrong)


def detected(form, **wrong):
    history = form(Y)
    detector = arnet.AnomalyDetector(**{"freq": None} | wrong).fit(history)
    return detector.detect(form(np.append(Y, OTHER))[len(Y) :])


def expected_values(form, **wrong):
    return np.asarray(detected(form, **wrong)["expected"])


def anomaly_plot(form, **wrong):
    entry = plot(plotting.plot_anomalies, 1, {}, {"result": detected(form)})
    return entry.call(form, **wrong)


def summarised(form, **wrong):
    model = arnet.ClassicARRegressor().fit(form(X), form(Y))
    return arnet.summary(**{"model": model} | wrong).to_frame()["t"].fillna(0)


def statistic(result):
    return [result.statistic, result.pvalue]


def simulate(form, **wrong):
    options = {"n_samples": 5, "coef": form(np.array([0.0, 1.0])), "random_state": 0}
    return datasets.make_ar_process(**options | wrong)


ENTRIES = {
    "LagFeaturizer": Entry(lags, 1),
    "Covariates": Entry(covariates, 1),
    "ARNetRegressor": regressor(arnet.ARNetRegressor, sparsity=0.5, random_state=0),
    "ClassicARRegressor": regressor(arnet.ClassicARRegressor, store_covariance=True),
    "DiscountedLSRegressor": regressor(arnet.DiscountedLSRegressor),
    "LassoAR": regressor(arnet.LassoAR),
    "LassoARCV": regressor(arnet.LassoARCV, alphas=5),
    "RidgeAR": regressor(arnet.RidgeAR),
    "RidgeARCV": regressor(arnet.RidgeARCV, alphas=5),
    "SubsetAR": regressor(arnet.SubsetAR, n_nonzero=1),
    "Forecaster": forecaster(arnet.Forecaster, pipeline=pipeline()),
    "AutoForecaster": forecaster(arnet.AutoForecaster, horizon=3),
    "ExponentialSmoothing": forecaster(arnet.ExponentialSmoothing),
    "ARIMA": forecaster(arnet.ARIMA, order=(1, 0, 1)),
    "SeasonalNaive": forecaster(arnet.SeasonalNaive, period=4),
    "ARNetForecaster": forecaster(
        arnet.ARNetForecaster, horizon=3, hidden_layer_sizes=(), max_iter=1
    ),
    "Theta": forecaster(arnet.Theta, period=4),
    "backtest": function(
        arnet.backtest,
        1,
        {"X": Y},
        {"forecaster": arnet.Forecaster(pipeline()), "horizon": 2, "start": 0.9},
        lambda result: result.y_pred,
    ),
    "fill_gaps": function(arnet.fill_gaps, 1, {"X": Y}),
    "summary": Entry(summarised, 0),
    "smoothing.AdditiveModel": Entry(
        regressor(smoothing.AdditiveModel, smoother=smoothing.HPFilter()).call, 1
    ),
    "smoothing.HPFilter": smoother(smoothing.HPFilter),
    "smoothing.InterleavedKFold": Entry(folds, 0),
    "smoothing.KernelSmoother": smoother(smoothing.KernelSmoother, bandwidth=3),
    "smoothing.MovingAverage": smoother(smoothing.MovingAverage, window=5),
    # Its penalty is in the units of the data.
    "smoothing.TrendFilter": Entry(smoother(smoothing.TrendFilter, alpha=5).call, None),
    "diagnostics.acf": function(diagnostics.acf, 0, {"y": Y}, {"nlags": 3}),
    "diagnostics.pacf": function(diagnostics.pacf, 0, {"y": Y}, {"nlags": 3}),
    "diagnostics.ccf": function(diagnostics.ccf, 0, {"x": OTHER, "y": Y}, {"nlags": 3}),
    "diagnostics.adf": function(diagnostics.adf, 0, {"y": Y}, pick=statistic),
    "diagnostics.ljung_box": function(
        diagnostics.ljung_box, 0, {"resid": Y}, {"lags": 3}, statistic
    ),
    "diagnostics.describe_residuals": function(
        diagnostics.describe_residuals, 1, {"resid": Y}, pick=lambda r: [r.mean, r.std]
    ),
    "diagnostics.select_order": function(
        diagnostics.select_order, 0, {"y": Y}, {"max_lag": 5}
    ),
    "diagnostics.find_periods": function(
        diagnostics.find_periods,
        0,
        {"X": Y + np.resize([0, 90, 300, 120, 210], len(Y))},
    ),
    "diagnostics.is_stationary": function(diagnostics.is_stationary, None, {"coef": Y}),
    "metrics.mase": function(
        metrics.mase, 0, {"y_true": Y, "y_pred": OTHER, "y_train": Y}
    ),
    "metrics.smape": function(metrics.smape, 0, {"y_true": Y, "y_pred": OTHER}),
    "metrics.stpe": function(metrics.stpe, 0, {"coef_true": Y, "coef_pred": OTHER}),
    "AnomalyDetector": Entry(expected_values, None),
    "plotting.plot_anomalies": Entry(anomaly_plot, 1),
    "plotting.plot_backtest": Entry(backtest_plot, 1),
    "plotting.plot_coefficients": fitted_plot(
        plotting.plot_coefficients, arnet.RidgeAR()
    ),
    "plotting.plot_path": fitted_plot(plotting.plot_path, arnet.RidgeARCV(5)),
    "plotting.plot_components": plot(plotting.plot_components, 1, {"components": X}),
    "plotting.plot_correlogram": plot(plotting.plot_correlogram, 0, {"y": Y}),
    "plotting.plot_forecast": plot(
        plotting.plot_forecast, 1, {"history": Y}, {"forecast": [1.0, 2.0]}
    ),
    "plotting.plot_residuals": plot(plotting.plot_residuals, None, {"resid": Y}),
    "datasets.make_ar_process": Entry(simulate, None),
    "datasets.make_ar_coef": function(
        datasets.make_ar_coef, None, {"lags": Y}, {"order": 40, "random_state": 0}
    ),
    "datasets.load_co2": function(datasets.load_co2, 0, {}, pick=lambda y: y[:3]),
    "datasets.load_sunspots": function(datasets.load_sunspots, 0, {}),
}
