"""One small adapter for each way from a raw series to fitted lag coefficients.

An adapter imports what it needs and returns the function to time, which takes the
series and the number of lags and gives the coefficients, lag 1 first, and intercept.
"""

import statistics
import time
import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import oaconvolve

from benchmarks._harness import in_new_process, peak_megabytes
from sklearn_arnet.datasets import make_ar_process

AR3 = [0.2, 0.3, -0.5]
ALPHA = 0.01


def ar3_series(n, seed=0):
    return make_ar_process(n, AR3, random_state=seed)


def lag_matrix(y, p, order="C"):
    """The quickest way to a dense lag matrix and its targets."""
    return np.array(sliding_window_view(y[:-1], p)[:, ::-1], order=order), y[p:]


def ours(name, **parameters):
    from sklearn.pipeline import make_pipeline

    import sklearn_arnet

    def fit(y, p):
        regressor = getattr(sklearn_arnet, name)(**parameters)
        make_pipeline(sklearn_arnet.LagFeaturizer(p), regressor).fit(y, y)
        return regressor.coef_, regressor.intercept_

    return fit


def _on_matrix(regressor, order="C"):
    def fit(y, p):
        regressor.fit(*lag_matrix(y, p, order))
        return regressor.coef_, regressor.intercept_

    return fit


def scikit_learn(name, order="C", **parameters):
    from sklearn import linear_model

    return _on_matrix(getattr(linear_model, name)(**parameters), order)


def mcp(alpha):
    from skglm import MCPRegression

    return _on_matrix(MCPRegression(alpha=alpha), "F")


def autoreg():
    from statsmodels.tsa.ar_model import AutoReg

    def fit(y, p):
        parameters = AutoReg(y, p).fit().params
        return parameters[1:], parameters[0]

    return fit


def yule_walker():
    from statsmodels.regression import yule_walker

    def fit(y, p):
        coef = yule_walker(y, p)[0]
        return coef, y.mean() * (1 - coef.sum())

    return fit


def skforecast():
    import pandas as pd
    from skforecast.recursive import ForecasterRecursive
    from sklearn.linear_model import Ridge

    def fit(y, p):
        forecaster = ForecasterRecursive(Ridge(copy_X=False), lags=p)
        forecaster.fit(pd.Series(y), store_in_sample_residuals=False)
        return forecaster.estimator.coef_, forecaster.estimator.intercept_

    return fit


def mlforecast():
    import pandas as pd
    from mlforecast import MLForecast
    from sklearn.linear_model import Ridge

    def fit(y, p):
        table = pd.DataFrame({"unique_id": 0, "ds": np.arange(len(y)), "y": y})
        model = MLForecast([Ridge(copy_X=False)], freq=1, lags=range(1, p + 1))
        ridge = model.fit(table, as_numpy=True, validate_data=False).models_["Ridge"]
        return ridge.coef_, ridge.intercept_

    return fit


CONTENDERS = {
    "ClassicARRegressor": partial(ours, "ClassicARRegressor"),
    "RidgeAR": partial(ours, "RidgeAR", standardize=False),
    "LassoAR": partial(ours, "LassoAR", alpha=ALPHA, standardize=False),
    "ARNetRegressor": partial(ours, "ARNetRegressor", random_state=0),
    "ARNetRegressor(0.003)": partial(ours, "ARNetRegressor", sparsity=0.003),
    "ARNetRegressor('auto')": partial(ours, "ARNetRegressor", sparsity="auto"),
    "Ridge": partial(scikit_learn, "Ridge", copy_X=False),
    "Lasso": partial(scikit_learn, "Lasso", "F", alpha=ALPHA, copy_X=False),
    "SGDRegressor": partial(scikit_learn, "SGDRegressor", random_state=0),
    # A rate picked for this series by trial, which the default is far from.
    "SGDRegressor, tuned": partial(
        scikit_learn, "SGDRegressor", eta0=1e-3, penalty=None, random_state=0
    ),
    "skglm MCP": partial(mcp, alpha=2 * ALPHA),
    "skforecast": skforecast,
    "mlforecast": mlforecast,
    "AutoReg": autoreg,
    "yule_walker": yule_walker,
}
# These compile nothing, and take too long to fit twice in a round.
_SLOW = {"AutoReg", "SGDRegressor"}


class Measurement(NamedTuple):
    seconds: float
    first_seconds: float
    megabytes: float
    mse: float
    coef: np.ndarray


def mean_squared_error(y, coef, intercept):
    predictions = oaconvolve(y[:-1], coef, mode="valid") + intercept
    return float(np.mean((y[len(coef) :] - predictions) ** 2))


def _measure(name, n, p, repeat):
    warnings.simplefilter("ignore")
    y, fit, seconds = ar3_series(n), CONTENDERS[name](), []
    # The first fit may compile, so more follow for a second.
    while not seconds or (repeat and sum(seconds[1:]) < 1):
        start = time.perf_counter()
        coef, intercept = fit(y, p)
        seconds.append(time.perf_counter() - start)
    warm = statistics.median(seconds[1:] or seconds)
    megabytes, mse = peak_megabytes(), mean_squared_error(y, coef, intercept)
    return Measurement(warm, seconds[0], megabytes, mse, coef)


def measure(run, name, n, p):
    """Time a contender on the AR(3) series, in a process of its own."""
    return in_new_process(_measure, name, n, p, not (run.quick or name in _SLOW))


def compare(run, names, n, p):
    """Medians of rounds in which all take turns, since a machine's pace drifts."""
    rounds = [
        [measure(run, name, n, p) for name in names] for _ in range(run.size(3, 1))
    ]
    return {
        name: own[0]._replace(
            seconds=statistics.median(each.seconds for each in own),
            first_seconds=statistics.median(each.first_seconds for each in own),
        )
        for name, own in zip(names, zip(*rounds, strict=True), strict=True)
    }
