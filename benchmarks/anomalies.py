"""`AnomalyDetector` on labelled series, its false alarms, and the cost of a tick."""

import time
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import ndimage
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from benchmarks._harness import NoDataError
from sklearn_arnet import (
    AnomalyDetector,
    ExponentialSmoothing,
    Forecaster,
    LagFeaturizer,
    RidgeAR,
)


def _dated(y, seconds):
    """Without stamps, later rows that repeat the first would be taken for old ones."""
    return pd.Series(y, pd.date_range("2024-01-01", periods=len(y), freq=f"{seconds}s"))


def detector(y, n_fitted, seconds):
    y = _dated(y, seconds)
    return AnomalyDetector().fit(y[:n_fitted]).detect(y[n_fitted:])["score"].to_numpy()


def range_rule(y, n_fitted, seconds):
    """How far a value lies outside the range of the last 1,000, as a share of it."""
    last = pd.Series(y).shift().rolling(1000, min_periods=1)
    low, high = last.min(), last.max()
    beyond = np.maximum(y - high, low - y) / (high - low + 1e-12)
    return beyond.to_numpy()[n_fitted:]


def deviation_bands(y, n_fitted, seconds):
    """How many mean absolute errors a value lies from its Holt-Winters forecast."""
    day = 86_400 // seconds
    season = {"seasonal": "add", "period": day} if n_fitted >= 2 * day else {}
    rows = _dated(y, seconds)
    model = ExponentialSmoothing(**season).fit(rows[:n_fitted]).update(rows[n_fitted:])
    low, high = map(np.asarray, model.deviation_bands(1))
    return (np.abs(2 * y - low - high) / (high - low + 1e-12))[n_fitted:]


# Each method's score, and its usual threshold.
METHODS = {
    "AnomalyDetector": (detector, 4),
    "range of the last 1,000 values": (range_rule, 0.1),
    "deviation_bands": (deviation_bands, 3),
}


def _read(run, name, key):
    if run.data is None:
        raise NoDataError(name)
    parts = [
        own for _, own in pd.read_parquet(run.data / f"{name}.parquet").groupby(key)
    ]
    return [own[::20] for own in parts[1:2]] if run.quick else parts


def _sigmoid(x):
    return np.where(x > 3, -1, 2 / (1 + np.exp(5 * np.minimum(x, 3))) - 1)


def _rewards(windows):
    """What an alarm at each row earns in NAB's standard profile."""
    rows, rewards = np.arange(len(windows)), np.full(len(windows), -0.11)
    for number in np.unique(windows[windows > 0]):
        first, last = np.flatnonzero(windows == number)[[0, -1]]
        own = slice(first, last + 1)
        rewards[own] = _sigmoid((rows[own] - last - 1) / (last - first + 1))
        rewards[own] /= _sigmoid(-1.0)
        rewards[last + 1 :] = 0.11 * _sigmoid(
            (rows[last + 1 :] - last) / (last - first)
        )
    return rewards


def _best_threshold(scores, rewards, windows):
    n_windows = max(len(set(windows) - {0}), 1)
    order = np.argsort(-scores, kind="stable")[:20_000]
    earned, total, n_false, best = {}, -n_windows, 0, (-n_windows, np.inf, 0, 0)
    for row, following in pairwise(order):
        if window := windows[row]:
            before = earned.get(window, -1)
            earned[window] = max(before, rewards[row])
            total += earned[window] - before
        else:
            total, n_false = total + rewards[row], n_false + 1
        if total > best[0] and scores[following] < scores[row]:
            best = total, scores[row], len(earned), n_false
    return {
        "score": float(50 * (best[0] + n_windows) / n_windows),
        "threshold": float(best[1]),
        "windows found": f"{best[2]} of {n_windows}",
        "false alarms": best[3],
    }


def nab(run):
    """NAB's standard profile, at each method's best threshold for all files."""
    files = _read(run, "nab", "file")
    for name, (method, _) in METHODS.items():
        parts = []
        for number, own in enumerate(files):
            n_fitted, windows = min(int(0.15 * len(own)), 750), own["window"].to_numpy()
            seconds = round(own["timestamp"].diff().median().total_seconds())
            scores = method(own["value"].to_numpy(), n_fitted, seconds)
            numbers = np.where(windows > 0, windows + 1000 * number, 0)
            rewards = _rewards(windows)[n_fitted:]
            parts.append((np.nan_to_num(scores), rewards, numbers[n_fitted:]))
        joined = map(np.concatenate, zip(*parts, strict=True))
        yield {"method": name, **_best_threshold(*joined)}


def _runs(is_marked):
    """Number the runs, once each mark is widened by five steps each way."""
    return ndimage.label(ndimage.maximum_filter1d(is_marked, 11))


def kpi(run):
    """Incidents in web services' KPIs, at each method's usual threshold."""
    series = _read(run, "kpi", "kpi")
    for name, (method, threshold) in METHODS.items():
        n_found = n_incidents = n_false = 0
        for own in series:
            n_fitted, seconds = (
                int((~own["is_test"]).sum()),
                int(own["seconds"].iloc[0]),
            )
            flags = method(own["value"].to_numpy(float), n_fitted, seconds) > threshold
            incidents, n_labelled = _runs(own["label"].to_numpy()[n_fitted:])
            alarms, n_alarms = _runs(flags)
            is_hit = flags & (incidents > 0)
            n_found += len(set(incidents[is_hit]))
            n_false += n_alarms - len(set(alarms[is_hit]))
            n_incidents += n_labelled
        yield {
            "method": name,
            "F1": 2 * n_found / max(n_found + n_incidents + n_false, 1),
            "incidents found": f"{n_found} of {n_incidents}",
            "false alarms": n_false,
        }


def false_alarms(run):
    """The share of clean rows that is flagged, over the rate that was asked for."""
    n_fitted, n_rows = run.size((5000, 25_000), (200, 300))
    random, size = np.random.default_rng(1), (n_rows, run.size(10, 1))
    cycle = np.sin(2 * np.pi * np.arange(n_rows) / 288)[:, None]
    kinds = {
        "Gaussian": random.normal(size=size),
        "AR(1) of 0.9": lfilter([1], [1, -0.9], random.normal(size=size), axis=0),
        "random walk": random.normal(size=size).cumsum(axis=0),
        "Student's t, 3 degrees": random.standard_t(3, size),
        "lognormal": random.lognormal(size=size),
        "Poisson of 3": random.poisson(3, size),
        "Poisson of 30": random.poisson(30, size),
        "daily cycle": 10 * cycle + random.normal(size=size),
        "Poisson with a daily cycle": random.poisson(20 + 15 * cycle, size),
    }
    stamps = pd.date_range("2024-01-01", periods=n_rows, freq="5min")
    table = pd.DataFrame(np.hstack(list(kinds.values())), stamps)
    result = AnomalyDetector().fit(table[:n_fitted]).detect(table[n_fitted:])
    # From 0.0001 upwards the scores do not depend on the rate, so one run serves both.
    scores = result["score"].to_numpy().reshape(-1, len(kinds), size[1])
    for name, own in zip(kinds, scores.swapaxes(0, 1), strict=True):
        ratios = {f"at {10.0**-k:g}": float((own > k).mean() * 10**k) for k in (3, 4)}
        yield {"series": name, **ratios}


def tick(run):
    """The mean CPU time for one new row of each of 1,000 series, learning included."""
    n_series, n_fitted, n_ticks = run.size((1000, 1300, 128), (10, 100, 8))
    stamps = pd.date_range("2024-01-01", periods=n_fitted + n_ticks, freq="5min")
    hosts = np.tile([f"host-{k}" for k in range(n_series)], len(stamps))
    load = np.random.default_rng(0).normal(size=len(hosts))
    table = pd.DataFrame({"time": stamps.repeat(n_series), "host": hosts, "load": load})
    history = table[: n_fitted * n_series]
    ridge = Forecaster(make_pipeline(LagFeaturizer(24, series_id="host"), RidgeAR()))
    ridge, ours = ridge.fit(history), AnomalyDetector(series_id="host").fit(history)
    work = {
        "pooled ridge: update and forecast": lambda X: ridge.update(X).forecast(1),
        "AnomalyDetector: detect with update": lambda X: ours.detect(X, update=True),
    }
    seconds = np.zeros(len(work))
    for start in range(len(history), len(table), n_series):
        for number, call in enumerate(work.values()):
            began = time.process_time()
            call(table[start : start + n_series])
            seconds[number] += time.process_time() - began
    for name, own in zip(work, seconds, strict=True):
        ratio = own / seconds[0]
        yield {"method": name, "ms": 1000 * own / n_ticks, "times the ridge": ratio}


TABLES = [nab, kpi, false_alarms, tick]
