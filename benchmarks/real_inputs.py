"""Whether the speed on one bare series holds with covariates, panels and horizons."""

import statistics
import time
import tracemalloc

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

from benchmarks._contenders import ar3_series, lag_matrix
from benchmarks._harness import in_new_process
from sklearn_arnet import (
    ARNetRegressor,
    ClassicARRegressor,
    Forecaster,
    LagFeaturizer,
    RidgeAR,
)


def _sizes(run):
    return run.size((100_000, 1000), (5000, 50))


def _in_turns(run, work, peer, rounds):
    """The median seconds of both, which take turns since a machine's pace drifts."""
    work(), peer()
    pairs = [
        [run.time(each, 1)[0] for each in (work, peer)]
        for _ in range(run.size(rounds, 1))
    ]
    return [statistics.median(own) for own in zip(*pairs, strict=True)]


def _fit(regressor, X, y, p, **options):
    return make_pipeline(LagFeaturizer(p, **options), regressor).fit(X, y)


def _table(n, n_covariates, n_series):
    """A long table sorted by time, and the featurizer's arguments for it."""
    covariates = np.random.default_rng(0).standard_normal((n, n_covariates))
    table = pd.DataFrame(covariates).add_prefix("x")
    options = {"passthrough": list(table)}
    table["y"] = ar3_series(n).reshape(n_series, -1).T.ravel()
    if n_series > 1:
        table[options.setdefault("series_id", "id")] = np.arange(n) % n_series
    return table, options


def _row(case, seconds, peer, peer_seconds, target=""):
    return {
        "case": case,
        "seconds": seconds,
        "peer": peer,
        "peer's seconds": peer_seconds,
        "ours / peer": seconds / peer_seconds,
        "target": target,
    }


def covariates(run):
    """RidgeAR in a pipeline with covariates, and with interleaved series."""
    n, p = _sizes(run)
    y = ar3_series(n)
    cases = [("3 covariates", 3, 1, 3), ("3 covariates, 10 series", 3, 10, 4)]
    for name, *shape, target in [*cases, ("120 covariates", 120, 1, "")]:
        table, options = _table(n, *shape)

        def fit(lazy, table=table, options=options):
            return _fit(RidgeAR(), table, table["y"], p, lazy=lazy, **options)

        ours, one = _in_turns(
            run, lambda: fit(True), lambda: _fit(RidgeAR(), y, y, p), 9
        )
        yield _row(f"{name}, lazy", ours, "one fit", one, target)
        if target:
            lags = LagFeaturizer(p, lazy=True, **options).fit_transform(table)
            fills = {
                "filling its array": lambda lags=lags: np.asarray(lags),
                "copying a bare series' windows": lambda: lag_matrix(y, p),
            }
            for peer, fill in fills.items():
                ours, filling = _in_turns(run, lambda: fit(False), fill, 5)
                yield _row(f"{name}, dense", ours, peer, filling, 2)


def horizons(run):
    """A Forecaster's fit of every step, with RidgeAR."""
    n, p = _sizes(run)
    y = ar3_series(n)
    for strategy, horizon, target in ("direct", 336, 40), ("multioutput", 720, 15):
        model = Forecaster(
            make_pipeline(LagFeaturizer(p), RidgeAR()),
            strategy=strategy,
            horizon=run.size(horizon, 24),
        )
        ours, one = _in_turns(
            run, lambda m=model: m.fit(y), lambda: _fit(RidgeAR(), y, y, p), 7
        )
        tracemalloc.start()
        model.fit(y)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield _row(
            f"{strategy}, {model.horizon} steps", ours, "one fit", one, target
        ) | {
            "peak MB": peak / 1e6,
            "MB of all rows' steps": 8 * n * model.horizon / 1e6,
        }


def _search_lags(n, counts):
    """Seconds of each count's first fit and of a repeat, after JAX's import."""
    import optax  # noqa: F401

    y, seconds = ar3_series(n), []
    for p in [*counts, *counts]:
        start = time.perf_counter()
        _fit(ARNetRegressor(random_state=0), y, y, p)
        seconds.append(time.perf_counter() - start)
    return seconds[: len(counts)], statistics.median(seconds[len(counts) :])


def lag_search(run):
    """Dense AR-Net over ten nearby numbers of lags, in a new process."""
    counts = run.size(range(900, 1000, 10), range(40, 50))
    first, warm = in_new_process(_search_lags, _sizes(run)[0], counts)
    yield _row("the first, which compiles", first[0], "a warm fit", warm)
    yield _row("the slowest of the other nine", max(first[1:]), "a warm fit", warm, 3)
    yield _row("the mean of all ten", statistics.mean(first), "a warm fit", warm, 3)


def against_ridge(run):
    """ClassicARRegressor and Ridge from the raw series, in one process."""
    n, most = _sizes(run)
    y = ar3_series(n)
    for p in 1, 3, 10, 30, most // 10, most:
        ours, ridge = _in_turns(
            run,
            lambda p=p: _fit(ClassicARRegressor(), y, y, p),
            lambda p=p: Ridge(copy_X=False).fit(*lag_matrix(y, p)),
            5 if p == most else 31,
        )
        yield {
            "lags": p,
            "seconds": ours,
            "Ridge's seconds": ridge,
            "times faster": ridge / ours,
        }


TABLES = [against_ridge, covariates, horizons, lag_search]
