"""Section 4 of the AR-Net paper (Triebe, Laptev and Rajagopal, 2019), rerun.

The paper left sparse rivals out. Here the lasso chooses its strength by
cross-validation, and MCP on the last fifth of the training rows, as a user would.
"""

import time
import warnings

import numpy as np
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.pipeline import make_pipeline

from benchmarks._contenders import AR3
from sklearn_arnet import ARNetRegressor, ClassicARRegressor, LagFeaturizer, LassoARCV
from sklearn_arnet.datasets import make_ar_coef, make_ar_process
from sklearn_arnet.metrics import stpe

CLASSIC, ARNET = "Classic-AR", "AR-Net"


class TunedMCP(RegressorMixin, BaseEstimator):
    """skglm's MCP, at whichever of three strengths around the noise validates best."""

    def fit(self, X, y):
        from skglm import MCPRegression

        complete = ~np.isnan(X[:, -1])
        X, y = np.asfortranarray(X[complete]), y[complete]
        cut = len(y) * 4 // 5
        train = np.asfortranarray(X[:cut])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model, scores = MCPRegression(warm_start=True), {}
            for alpha in np.array([2, 1.4, 1]) * np.sqrt(
                2 * np.log(X.shape[1] + 1) / cut
            ):
                model.set_params(alpha=alpha).fit(train, y[:cut])
                scores[alpha] = model.score(X[cut:], y[cut:])
            model.set_params(alpha=max(scores, key=scores.get)).fit(X, y)
        self.coef_, self.intercept_ = model.coef_, model.intercept_
        return self

    def predict(self, X):
        return X @ self.coef_ + self.intercept_


def _placed(lags, p):
    coef = np.zeros(p)
    coef[np.array(lags) - 1] = AR3
    return coef


def _trial(regressor, coef, n_train, n_test, seed):
    """Fit one simulated series; give the pipeline, the test part and the results."""
    y = make_ar_process(n_train + n_test, coef, random_state=seed)
    train, test = y[:n_train], y[n_train:]
    pipeline = make_pipeline(LagFeaturizer(len(coef)), clone(regressor))
    start = time.perf_counter()
    fitted = pipeline.fit(train, train)[-1].coef_
    seconds = time.perf_counter() - start
    return (
        pipeline,
        test,
        {
            "sTPE": stpe(coef, fitted),
            "test MSE": np.mean((pipeline.predict(test) - test) ** 2),
            "exact": np.array_equal(fitted != 0, coef != 0),
            "seconds": seconds,
        },
    )


def _mean(regressor, coefs, n_train, n_test):
    """The mean results over one series for each of the coefficient vectors."""
    trials = [
        _trial(regressor, coef, n_train, n_test, seed)[-1]
        for seed, coef in enumerate(coefs)
    ]
    means = {key: float(np.mean([t[key] for t in trials])) for key in trials[0]}
    return means | {"seconds": float(np.median([t["seconds"] for t in trials]))}


def _sparse_rivals(run, share):
    rivals = {
        CLASSIC: ClassicARRegressor(),
        f"{ARNET}, true s": ARNetRegressor(share, random_state=0),
        f"{ARNET}, auto": ARNetRegressor("auto", random_state=0),
        "LassoARCV": LassoARCV(30),
    }
    return rivals if run.quick else rivals | {"skglm MCP": TunedMCP()}


def _save_curves(run, name, sizes, results, panels):
    """One panel for each result against the model's size, one line for each model."""
    figure = Figure(figsize=(4.2 * len(panels), 3.4), layout="constrained")
    for ax, (key, scale) in zip(
        figure.subplots(1, len(panels)), panels.items(), strict=True
    ):
        for (model, means), marker in zip(results.items(), "ox+s^", strict=False):
            ax.plot(sizes, [m[key] for m in means], marker=marker, lw=1, label=model)
        ax.set(xscale="log", yscale=scale, xlabel="lags in the model", ylabel=key)
        if key == "test MSE":
            ax.set_ylim(0.97, 1.03)
    figure.axes[0].legend()
    run.save_figure(figure, name)


def _plot_coefficients(ax, coef, pipelines):
    lags = np.arange(1, len(coef) + 1)
    ax.bar(lags, coef, color="0.85", label="true")
    for (model, pipeline), marker in zip(pipelines.items(), "ox", strict=True):
        ax.plot(lags, pipeline[-1].coef_, marker, fillstyle="none", label=model)
    ax.set(xlabel="lag", ylabel="coefficient", xticks=lags[::2])
    ax.legend()


def dense(run):
    """Known order, 100,000 points, ten series each (figures 2, 3 and 8)."""
    orders = run.size([*range(1, 26), 50, 100, 200, 500, 1000], [20])
    lengths, n_series = run.size((100_000, 25_000), (4000, 1000)), run.size(10, 2)
    models = {CLASSIC: ClassicARRegressor(), ARNET: ARNetRegressor(random_state=0)}
    results = {model: [] for model in models}
    for p in orders:
        coefs = [make_ar_coef(p, random_state=1000 * p + i) for i in range(n_series)]
        row = {"order": p}
        for model, regressor in models.items():
            results[model].append(means := _mean(regressor, coefs, *lengths))
            row[f"{model} sTPE"] = f"{means['sTPE']:.3f}"
            row[f"{model} MSE"] = f"{means['test MSE']:.4f}"
            row[f"{model} seconds"] = means["seconds"]
        if p not in range(6, 25) or p % 5 == 0:  # The figure has them all.
            yield row
    panels = {"sTPE": "log", "test MSE": "linear", "seconds": "log"}
    _save_curves(run, "paper.dense", orders, results, panels)

    coef, figure = make_ar_coef(20, random_state=0), Figure(figsize=(7, 3))
    fits = {model: _trial(r, coef, *lengths, 0)[0] for model, r in models.items()}
    _plot_coefficients(figure.subplots(), coef, fits)
    run.save_figure(figure, "paper.dense_coefficients")


def _sparse_row(model, means):
    return {
        "model": model,
        "sTPE": f"{means['sTPE']:.2f}",
        "test MSE": f"{means['test MSE']:.4f}",
        "exactly the true lags": f"{means['exact']:.0%}",
    }


def sparse(run):
    """AR(3) in ever larger models, 100,000 points, ten series each (figures 4, 5)."""
    sizes = run.size([3, 10, 30, 100, 300, 1000], [20])
    lengths, n_series = run.size((100_000, 25_000), (4000, 1000)), run.size(10, 2)
    results = {}
    for p in sizes:
        for model, regressor in _sparse_rivals(run, 3 / p).items():
            means = _mean(regressor, [_placed([1, 2, 3], p)] * n_series, *lengths)
            results.setdefault(model, []).append(means)
            yield {"lags": p} | _sparse_row(model, means)
    panels = {"sTPE": "log", "test MSE": "linear"}
    _save_curves(run, "paper.sparse", sizes, results, panels)


def distant(run):
    """Three lags among 1,000, near and far apart, and an s ten times too large."""
    p, far = run.size((1000, [1, 168, 720]), (20, [1, 7, 18]))
    lengths, n_series = run.size((100_000, 25_000), (4000, 1000)), run.size(10, 2)
    too_large = {f"{ARNET}, 10 s": ARNetRegressor(min(30 / p, 0.9), random_state=0)}
    for lags, models in [
        (far, _sparse_rivals(run, 3 / p) | too_large),
        ([1, 2, 3], too_large),
    ]:
        for model, regressor in models.items():
            means = _mean(regressor, [_placed(lags, p)] * n_series, *lengths)
            yield {"true lags": " ".join(map(str, lags))} | _sparse_row(model, means)


def small(run):
    """Lags 1, 3 and 10 in a model of 20, 1,000 points, 100 series (figures 6, 7)."""
    coef, models = _placed([1, 3, 10], 20), _sparse_rivals(run, 0.15)
    for model, regressor in models.items():
        yield _sparse_row(
            model, _mean(regressor, [coef] * run.size(100, 2), 1000, 1000)
        )

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    classic, test, _ = _trial(models[CLASSIC], coef, 1000, 1000, 0)
    arnet = _trial(models[f"{ARNET}, true s"], coef, 1000, 1000, 0)[0]
    _plot_coefficients(left, coef, {CLASSIC: classic, ARNET: arnet})
    right.plot(test[:100], color="0.6", label="observed")
    right.plot(arnet.predict(test)[:100], color="C1", label=f"{ARNET}, one step ahead")
    right.set(xlabel="step of the test part", ylabel="value")
    right.legend()
    run.save_figure(figure, "paper.small")


TABLES = [dense, sparse, distant, small]
