"""DiscountedLSRegressor against padasip's recursive least squares, and at long lags."""

import numpy as np
from sklearn.linear_model import Ridge

from sklearn_arnet import DiscountedLSRegressor, LagFeaturizer
from sklearn_arnet.datasets import make_ar_process

GAMMA = 0.999


def recursive(run):
    """A drifting regression of 100,000 rows by 20 columns, gamma = 0.999."""
    from padasip.filters import FilterRLS

    n_rows, n_columns = run.size(100_000, 20_000), 20
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_columns))
    coef = 1 + np.cumsum(1e-3 * rng.normal(size=X.shape), axis=0)
    y = (X * coef).sum(axis=1) + rng.normal(size=n_rows)
    faded = slice(n_rows // 2, None)

    def padasip():
        rls = FilterRLS(n_columns, mu=GAMMA**2, w="zeros")
        return rls.run(y, X)[0][faded], rls.w

    def sequential():
        model = DiscountedLSRegressor(GAMMA, fit_intercept=False)
        return model.predict_sequential(X, y)[faded], model.coef_

    def batch():
        return None, DiscountedLSRegressor(GAMMA, fit_intercept=False).fit(X, y).coef_

    results = {
        "padasip FilterRLS": run.time(padasip, 5),
        "predict_sequential": run.time(sequential, 5),
        "fit": run.time(batch, 5),
    }
    peer_seconds, (peer_predictions, peer_coef) = results["padasip FilterRLS"]
    for name, (seconds, (predictions, last_coef)) in results.items():
        row = {
            "method": name,
            "seconds": seconds,
            "times faster": peer_seconds / seconds,
            "largest gap to padasip's coefficients": abs(last_coef - peer_coef).max(),
        }
        if predictions is not None:
            row["to its predictions"] = abs(predictions - peer_predictions).max()
            row["RMSE"] = np.sqrt(np.mean((y[faded] - predictions) ** 2))
        yield row


def long_lags(run):
    """A batch fit of 1,000 lags on 100,000 points, memory = 20,000."""
    n_rows, n_lags, memory = run.size((100_000, 1000, 20_000), (10_000, 100, 2000))
    y = make_ar_process(n_rows, [0.2, 0.3, -0.5], random_state=0)

    def ours():
        lags = LagFeaturizer(n_lags).fit_transform(y)
        return DiscountedLSRegressor(memory=memory).fit(lags, y).coef_

    def ridge():
        lags = np.lib.stride_tricks.sliding_window_view(y[:-1], n_lags)[:, ::-1].copy()
        weights = (1 - 1 / memory) ** np.arange(len(lags))[::-1]
        return Ridge(1e-12, copy_X=False).fit(lags, y[n_lags:], weights).coef_

    results = {
        "scikit-learn Ridge, weighted": run.time(ridge),
        "DiscountedLSRegressor": run.time(ours),
    }
    peer_seconds, peer_coef = results["scikit-learn Ridge, weighted"]
    for name, (seconds, coef) in results.items():
        yield {
            "method": name,
            "seconds": seconds,
            "times faster": peer_seconds / seconds,
            "largest gap to Ridge's coefficients": abs(coef - peer_coef).max(),
        }


TABLES = [recursive, long_lags]
