"""The smoothers and the diagnostics against statsmodels, cvxpy, pandas and SciPy."""

import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter

from sklearn_arnet import ClassicARRegressor, LagFeaturizer
from sklearn_arnet.diagnostics import select_order
from sklearn_arnet.smoothing import HPFilter, KernelSmoother, MovingAverage, TrendFilter


def noisy_wave(n):
    t = np.arange(n, dtype=float)
    return t, np.sin(20 * t / n) + 0.3 * np.random.default_rng(0).normal(size=n)


def hp_filter(run):
    """HPFilter against statsmodels, with the rounding error of each."""
    from statsmodels.tsa.filters.hp_filter import hpfilter

    t, y = noisy_wave(run.size(1_000_000, 20_000))
    line = 100 + t / len(t)
    for alpha in 1600.0, 129_600.0, 1e11, 1e15:
        model = HPFilter(alpha)
        seconds, trend = run.time(lambda m=model: m.fit(t, y).trend_, repeats=5)
        peer_seconds, (_, peer) = run.time(partial(hpfilter, y, alpha))
        # The exact filter passes a line unchanged, so any change is its rounding error.
        error = model.fit(t, y + line).trend_ - line - trend
        peer_error = hpfilter(y + line, alpha)[1] - line - peer
        yield {
            "points": len(t),
            "alpha": f"{alpha:g}",
            "seconds": seconds,
            "statsmodels seconds": peer_seconds,
            "times faster": peer_seconds / seconds,
            "largest difference": float(np.abs(trend - peer).max()),
            "error": float(np.abs(error).max()),
            "statsmodels error": float(np.abs(peer_error).max()),
        }


def trend_filter(run):
    """TrendFilter against cvxpy with Clarabel; a lower objective is better."""
    import cvxpy as cp

    t, y = noisy_wave(run.size(100_000, 3000))
    cases = (0, 50), (1, 50), (1, 5e3), (2, 50), (2, 5e4), (3, 50), (3, 5e5)
    for order, alpha in cases:
        curve = cp.Variable(len(y))
        objective = cp.sum_squares(y - curve) + alpha * cp.norm1(
            cp.diff(curve, order + 1)
        )

        def solve(objective=objective):
            problem = cp.Problem(cp.Minimize(objective))
            with warnings.catch_warnings(action="ignore"):
                problem.solve(solver="CLARABEL")
            return problem.status

        seconds, model = run.time(partial(TrendFilter(alpha, order=order).fit, t, y))
        peer_seconds, status = run.time(solve, repeats=1)
        peer_objective = objective.value
        curve.value = model.trend_
        yield {
            "points": len(t),
            "order": order,
            "alpha": f"{alpha:g}",
            "knots": len(model.knots_),
            "seconds": seconds,
            "cvxpy seconds": peer_seconds,
            "times faster": peer_seconds / seconds,
            "objective over cvxpy's, less 1": float(
                objective.value / peer_objective - 1
            ),
            "cvxpy status": status,
        }


def local_averages(run):
    """Windows that widen with the series, against pandas and an FFT convolution."""
    import pandas as pd
    from scipy.signal import oaconvolve

    def convolved(y, taps):
        return oaconvolve(y, taps, "same") / oaconvolve(np.ones(len(y)), taps, "same")

    def rolling(y, window):
        return (
            pd.Series(y).rolling(window, center=True, min_periods=1).mean().to_numpy()
        )

    for n in run.size([100_000, 1_000_000], [20_000]):
        t, y = noisy_wave(n)
        window, bandwidth = n // 100 + 1, n // 1000
        hann = np.hanning(window)
        bell = np.exp(-0.5 * np.linspace(-8, 8, 16 * bandwidth + 1) ** 2)
        cases = {
            "flat": (MovingAverage(window), "pandas", partial(rolling, y, window)),
            "weighted": (
                MovingAverage(window, weights=hann),
                "scipy",
                partial(convolved, y, hann),
            ),
            "gaussian": (
                KernelSmoother(bandwidth),
                "scipy",
                partial(convolved, y, bell),
            ),
        }
        for name, (model, peer_name, peer) in cases.items():
            seconds, fitted = run.time(partial(model.fit, t, y))
            peer_seconds, expected = run.time(peer)
            yield {
                "window": name,
                "points": n,
                "seconds": seconds,
                "peer": peer_name,
                "peer seconds": peer_seconds,
                "largest difference": float(np.abs(fitted.trend_ - expected).max()),
            }
        uneven = np.random.default_rng(1).exponential(size=n).cumsum()
        seconds, _ = run.time(partial(KernelSmoother(bandwidth).fit, uneven, y))
        yield {"window": "gaussian, uneven positions", "points": n, "seconds": seconds}


def order_selection(run):
    """select_order beside one least-squares fit of the largest order."""
    from statsmodels.tsa.ar_model import ar_select_order

    for n, max_lag in run.size([(100_000, 1000), (10_000, 100)], [(2000, 20)]):
        noise = np.random.default_rng(0).normal(size=n)
        denominator = np.zeros(max_lag // 2 + 1)
        denominator[[0, 1, -1]] = 1, -0.5, -0.4
        series = {
            "seasonal": lfilter([1], denominator, noise),
            "random walk": noise.cumsum(),
        }
        for name, y in series.items():

            def fit(y=y, max_lag=max_lag):
                ClassicARRegressor().fit(LagFeaturizer(max_lag).fit_transform(y), y)

            seconds, order = run.time(partial(select_order, y, max_lag), repeats=7)
            row = {
                "series": name,
                "points": n,
                "max_lag": max_lag,
                "order": order,
                "seconds": seconds,
                "cost in fits": seconds / run.time(fit, repeats=7)[0],
            }
            # statsmodels fits every order anew, which at 1,000 lags takes too long.
            if max_lag <= 100:
                peer_seconds, peer = run.time(partial(ar_select_order, y, max_lag), 1)
                row["statsmodels order"] = max(peer.ar_lags or [0])
                row["statsmodels seconds"] = peer_seconds
            yield row


TABLES = [hp_filter, trend_filter, local_averages, order_selection]
