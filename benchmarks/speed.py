"""Fit time beside the peers."""

from functools import partial

import numpy as np
from sklearn.linear_model import Lasso, LassoCV, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

from benchmarks._contenders import ALPHA, ar3_series, compare, lag_matrix, measure
from sklearn_arnet import (
    ClassicARRegressor,
    LagFeaturizer,
    LassoAR,
    LassoARCV,
    RidgeAR,
    RidgeARCV,
)


def _sizes(run):
    return run.size((100_000, 1000), (5000, 50))


def _against(run, names, peers, quality, cold=False):
    """Rows for our contenders and the peers, with each peer's time over ours."""
    results = compare(run, [*names, *peers], *_sizes(run))
    ours = {name: results[name].seconds for name in names}
    if cold:
        ours["its first fit"] = results[names[0]].first_seconds
    for name, result in results.items():
        row = {"fit": name, "seconds": result.seconds, "peak MB": result.megabytes}
        row |= quality(result)
        if name in peers:
            yield row | {f"times {n}": result.seconds / s for n, s in ours.items()}
        else:
            yield row
            if cold:
                yield row | {"fit": "its first fit", "seconds": result.first_seconds}


def _error(result):
    return {"training MSE": f"{result.mse:.6f}"}


def least_squares(run):
    """Least squares and ridge, from the raw series."""
    peers = ["Ridge", "skforecast", "mlforecast", "AutoReg", "yule_walker"]
    return _against(run, ["ClassicARRegressor", "RidgeAR"], peers, _error)


def lasso(run):
    """The lasso, at the same strength."""

    def objective(result):
        return {"objective": f"{result.mse / 2 + ALPHA * abs(result.coef).sum():.8f}"}

    return _against(run, ["LassoAR"], ["Lasso"], objective)


def dense_arnet(run):
    """Dense AR-Net. The first fit of a process imports JAX and compiles."""
    peers = ["SGDRegressor", "SGDRegressor, tuned"]
    return _against(run, ["ARNetRegressor"], peers, _error, cold=True)


def sparse_arnet(run):
    """Sparse AR-Net, warm."""

    def kept(result):
        return _error(result) | {"lags kept": int(np.count_nonzero(result.coef))}

    names = ["ARNetRegressor(0.003)", "ARNetRegressor('auto')"]
    return _against(run, names, ["skglm MCP", "Lasso"], kept)


def _pair(run, work, mine, theirs, quality, repeats=3):
    """One row that compares two fits which take no arguments."""
    (seconds, model), (peer_seconds, peer) = (
        run.time(f, repeats) for f in (mine, theirs)
    )
    return {
        "work": work,
        "seconds": seconds,
        "peer's seconds": peer_seconds,
        "peer / ours": peer_seconds / seconds,
        "result": quality(model),
        "peer's result": quality(peer),
    }


def matrices(run):
    """Fits on a dense matrix, beside scikit-learn's for the same objective."""
    n, p = _sizes(run)
    generator = np.random.default_rng(0)
    table = generator.standard_normal((n // 5, p // 5))
    target = table[:, :5].sum(axis=1) + generator.standard_normal(len(table))
    pairs = [
        (RidgeAR(standardize=False), Ridge()),
        (ClassicARRegressor(), LinearRegression()),
        (LassoAR(ALPHA, standardize=False), Lasso(ALPHA)),
    ]
    cases = [
        ("lags by hand", lag_matrix(ar3_series(n), p), pairs[:1], 3),
        ("lags by hand", lag_matrix(ar3_series(1010), 10), pairs, 301),
        ("random table", (table, target), pairs, 21),
    ]
    for name, (X, y), chosen, repeats in cases:
        for mine, theirs in chosen:
            yield _pair(
                run,
                f"{type(mine).__name__}, {name}, {len(X):,} by {X.shape[1]:,}",
                lambda model=mine, X=X, y=y: model.fit(X, y),
                lambda model=theirs, X=X, y=y: model.fit(X, y),
                lambda model, X=X, y=y: f"R² {model.score(X, y):.6f}",
                repeats,
            )


def paths(run):
    """100 strengths over 5 folds, from the raw series."""
    n, p = _sizes(run)
    y = ar3_series(n)
    X, target = lag_matrix(y, p)
    largest = np.abs((target - target.mean()) @ X).max() / len(X)
    alphas = np.geomspace(largest, largest / 1000, 100)
    del X
    folds = list(TimeSeriesSplit(5).split(target))
    shifted = [(train + p, test + p) for train, test in folds]

    def search(regressor):
        return make_pipeline(LagFeaturizer(p), regressor).fit(y, y)[-1]

    yield _pair(
        run,
        "LassoARCV and LassoCV",
        lambda: search(LassoARCV(alphas, cv=shifted, standardize=False)),
        lambda: LassoCV(alphas=alphas, cv=folds).fit(*lag_matrix(y, p, "F")),
        lambda model: f"alpha {model.alpha_:.5f}",
    )
    seconds, _ = run.time(lambda: search(RidgeARCV()))
    yield {"work": "RidgeARCV", "seconds": seconds}


def grid_search(run):
    """3 lag counts, 4 strengths, 5 folds on vic_elec; the peer's lags are prebuilt."""
    y = run.read("vic_elec")["y"].to_numpy()[: run.size(None, 6000)]
    counts, alphas = run.size([48, 336, 672], [12, 24, 48]), [1e3, 1e5, 1e7, 1e9]
    folds = list(TimeSeriesSplit(5).split(y))
    built = {p: lag_matrix(y, p) for p in counts}

    def mine():
        pipeline = make_pipeline(LagFeaturizer(), RidgeAR(standardize=False))
        grid = {"lagfeaturizer__lags": counts, "ridgear__alpha": alphas}
        return GridSearchCV(pipeline, grid, cv=folds, refit=False).fit(y, y).best_score_

    def theirs():
        scores = []
        for p, (X, target) in built.items():
            cv = [(train[p:] - p, test - p) for train, test in folds]
            search = GridSearchCV(
                Ridge(copy_X=False), {"alpha": alphas}, cv=cv, refit=False
            )
            scores.append(search.fit(X, target).best_score_)
        return max(scores)

    yield _pair(run, "RidgeAR and Ridge", mine, theirs, "R² {:.6f}".format)


def windows(run):
    """Lags with windows, from the raw series; the peer's come from pandas."""
    import pandas as pd

    n, p = _sizes(run)
    y = pd.Series(ar3_series(n))
    cases = {
        "none": {},
        "2 means, one among the lags": {"mean": [24, 2 * p]},
        "one of each statistic": {
            name: [2 * p] for name in ("mean", "median", "std", "min", "max")
        },
    }

    def by_hand(chosen):
        X, target = lag_matrix(y.to_numpy(), p)
        rolled = [
            y.shift(1).rolling(width).agg(name).to_numpy()[p:]
            for name, widths in chosen.items()
            for width in widths
        ]
        rows = slice(p if chosen else 0, None)
        X = np.column_stack([X, *rolled])[rows] if chosen else X
        return Ridge(copy_X=False).fit(X, target[rows])

    def ours(chosen, regressor):
        featurizer = LagFeaturizer(p, windows=chosen, lazy=True)
        return make_pipeline(featurizer, regressor).fit(y, y)[-1]

    alone = {}
    for name, chosen in cases.items():
        peer_seconds, peer = run.time(partial(by_hand, chosen), 1)
        for regressor in (RidgeAR(standardize=False), ClassicARRegressor()):
            kind = type(regressor).__name__
            seconds, fitted = run.time(partial(ours, chosen, regressor), 5)
            row = {
                "windows": name,
                "fit": kind,
                "seconds": seconds,
                "over the lags alone": seconds / alone.setdefault(kind, seconds),
                "Ridge / ours": peer_seconds / seconds,
            }
            if isinstance(regressor, RidgeAR):
                row["sum of coefficients"] = f"{fitted.coef_.sum():.6f}"
                row["Ridge's"] = f"{peer.coef_.sum():.6f}"
            yield row


def by_lags(run):
    """Seconds against the number of lags; the AR-Net paper's last experiment too."""
    from matplotlib.figure import Figure

    n, _ = _sizes(run)
    counts = run.size([10, 30, 100, 300, 1000, 3000, 10_000], [50])
    # The peers stop where their matrix would take gigabytes or their fit minutes.
    limits = {"ClassicARRegressor": 10_000, "ARNetRegressor": 10_000}
    limits |= {
        "yule_walker": 3000,
        "Ridge": 1000,
        "SGDRegressor": 1000,
        "AutoReg": 1000,
    }
    seconds = {
        name: {p: measure(run, name, n, p).seconds for p in counts if p <= limit}
        for name, limit in limits.items()
    }
    figure = Figure(figsize=(7, 4.2))
    ax = figure.subplots()
    for name, times in seconds.items():
        style = "o-" if name.startswith(("Classic", "ARNet")) else ".--"
        ax.loglog(list(times), list(times.values()), style, label=name)
    ax.set(xlabel="lags", ylabel="seconds", title=f"Fit time on {n:,} points")
    ax.legend()
    ax.grid(alpha=0.3)
    run.save_figure(figure, "speed.by_lags")
    for p in counts:
        yield {"lags": p} | {name: t[p] for name, t in seconds.items() if p in t}


TABLES = [
    least_squares,
    lasso,
    dense_arnet,
    sparse_arnet,
    matrices,
    paths,
    grid_search,
    windows,
    by_lags,
]
