"""What sparsity and hidden layers are worth, beside their rivals."""

import warnings

import numpy as np
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline

from benchmarks._contenders import lag_matrix
from sklearn_arnet import ARNetRegressor, LagFeaturizer, LassoAR


def taxi(run):
    """New York taxi demand with 700 lags, the last fifth held out."""
    y = run.read("nab_nyc_taxi")["y"].to_numpy(float)
    train, test = np.split(y, [len(y) * 4 // 5])

    def fit(regressor):
        pipeline = make_pipeline(LagFeaturizer(700), regressor).fit(train, train)
        lags = np.flatnonzero(regressor.coef_) + 1
        return lags, np.mean((pipeline.predict(test) - test) ** 2)

    fits = {
        "dense AR-Net": fit(ARNetRegressor(random_state=0)),
        "AR-Net, auto": fit(ARNetRegressor("auto", random_state=0)),
    }
    lassos = (
        fit(LassoAR(alpha)) for alpha in np.geomspace(0.05, 1e-4, run.size(300, 10))
    )
    enough = len(fits["AR-Net, auto"][0])
    fits["LassoAR with as many lags"] = next(f for f in lassos if len(f[0]) >= enough)
    for name, (lags, error) in fits.items():
        yield {
            "fit": name,
            "lags kept": len(lags),
            "test MSE / dense": f"{error / fits['dense AR-Net'][1]:.3f}",
            "lags": " ".join(map(str, lags)) if len(lags) < 700 else "all",
        }


def _nonlinear(n, seed):
    shocks = 0.5 * np.random.default_rng(seed).standard_normal(n)
    y = np.zeros(n)
    for t in range(2, n):
        y[t] = 1.6 * np.sin(2 * y[t - 1]) - 0.4 * y[t - 2] + shocks[t]
    return y, shocks


def hidden_layers(run):
    """(32, 32), warm, on 20,000 points of a sine process; medians of five series."""
    n, layers = (
        run.size(20_000, 2000),
        {"hidden_layer_sizes": (32, 32), "random_state": 0},
    )
    quick = {"learning_rate_init": 0.01, "early_stopping": True, "n_iter_no_change": 5}
    models = {
        "ARNetRegressor": ARNetRegressor(**layers),
        "MLPRegressor": MLPRegressor(**layers, max_iter=run.size(200, 5)),
        "MLPRegressor, early stopping": MLPRegressor(**layers, early_stopping=True),
        "MLPRegressor, early stopping, rate 0.01": MLPRegressor(**layers, **quick),
    }
    series = [_nonlinear(2 * n, seed) for seed in range(run.size(5, 1))]
    models["ARNetRegressor"].fit(*lag_matrix(series[0][0][:n], 10))
    ours = None
    for name, model in models.items():
        results = []
        for y, shocks in series:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                seconds, _ = run.time(
                    lambda m=model, y=y: m.fit(*lag_matrix(y[:n], 10)), 1
                )
            X, target = lag_matrix(y[n:], 10)
            error = np.mean((model.predict(X) - target) ** 2)
            results.append((seconds, error / np.mean(shocks[n + 10 :] ** 2)))
        seconds, error = np.median(results, axis=0)
        ours = ours or seconds
        yield {
            "fit": name,
            "seconds": seconds,
            "times ARNetRegressor": seconds / ours,
            "test MSE / noise floor": f"{error:.3f}",
        }


TABLES = [taxi, hidden_layers]
