"""Means and sample paths on real series: totals, peaks, sums of series, and tails."""

from functools import cache
from typing import NamedTuple

import numpy as np

import sklearn_arnet
from benchmarks._gift import read_table
from sklearn_arnet import AutoForecaster, backtest

KEYS = {"series_id": "id", "time": "time"}
LEVEL = 0.8
FORECASTERS = ("AutoForecaster", "ARNetForecaster")


class Case(NamedTuple):
    """A long table, whose last `windows` of `horizon` steps are forecast in turn."""

    table: object
    horizon: int
    windows: int
    passthrough: tuple = ()


class Outcome(NamedTuple):
    """Each array starts with axes of series, windows and steps."""

    ids: np.ndarray
    history: np.ndarray
    truth: np.ndarray
    means: np.ndarray
    paths: np.ndarray


def _case(run, name):
    import pandas as pd

    if name == "vic_elec":
        table = run.read(name, parse_dates=["ds"]).rename(columns={"ds": "time"})
        known = tuple(each for each in table if each not in ("time", "y"))
        return Case(
            table.assign(id=0)[: run.size(None, 2000)], 48, run.size(365, 2), known
        )
    if name == "fleet":
        table = run.read("fleet", ".parquet").query(f"vm % {run.size(10, 250)} == 0")
        stamps = pd.to_datetime(table.epoch, unit="s").dt.floor("5min").rename("time")
        cpu = table.groupby([table.vm.rename("id"), stamps]).cpu.mean().astype(float)
        wide = cpu.unstack("id").asfreq("5min")[-run.size(0, 1000) :]
        table = wide.unstack().rename("y").reset_index()
        return Case(table, 48, run.size(18, 2))
    source, horizon, windows = {
        "hierarchical_sales": ("hierarchical_sales/D", 28, 13),
        "car_parts": ("car_parts/M", 12, 1),
    }[name]
    table = read_table(run, source)
    every = run.size(
        1 if name == "hierarchical_sales" else 5, len(table.id.unique()) // 3
    )
    return Case(
        table[table.id.isin(table.id.unique()[::every])], horizon, run.size(windows, 1)
    )


@cache
def _outcome(run, name, forecaster):
    """Fit before the first window, and update with each one after forecasting it."""
    table, horizon, windows, known = _case(run, name)
    to_end = table.groupby("id", sort=False).cumcount(ascending=False)
    window, ids = windows - 1 - to_end // horizon, table.id.unique()
    model = getattr(sklearn_arnet, forecaster)(
        horizon, passthrough=list(known) or None, random_state=0, **KEYS
    ).fit(table[window < 0])
    means, paths = [], []
    for number in range(windows):
        rows = table[window == number]
        request = horizon, rows.drop(columns="y") if known else None
        means.append(model.forecast_mean(*request).y.to_numpy().reshape(-1, horizon))
        drawn = model.forecast_paths(*request, n_paths=500, random_state=number)
        drawn = drawn.drop(columns=["id", "time"]).to_numpy(np.float32)
        paths.append(drawn.reshape(len(ids), horizon, -1))
        model.update(rows)
    y = table.y.to_numpy().reshape(len(ids), -1)
    truth = y[:, -windows * horizon :].reshape(len(ids), windows, horizon)
    return Outcome(ids, y, truth, np.stack(means, 1), np.stack(paths, 1))


def _coverage(truth, draws):
    """The share of outcomes in the central band. A tie counts by the part inside it."""
    draws, truth = draws[~np.isnan(truth)], truth[~np.isnan(truth), None]
    below, upto = (draws < truth).mean(axis=1), (draws <= truth).mean(axis=1) + 1e-9
    inside = upto.clip(max=(1 + LEVEL) / 2) - below.clip(min=(1 - LEVEL) / 2)
    return f"{np.mean(inside.clip(min=0) / (upto - below)):.3f}"


def _before_each_window(outcome):
    _, windows, horizon = outcome.truth.shape
    ends = outcome.history.shape[1] - horizon * np.arange(windows, 0, -1)
    return [outcome.history[:, :end] for end in ends]


def _summed(means, truth):
    is_known = ~np.isnan(truth + means)
    total = np.broadcast_to(means, truth.shape)[is_known].sum()
    return f"{total / truth[is_known].sum():.3f}"


def _mean_so_far(outcome, n_steps=0):
    pasts = (
        np.ma.masked_invalid(y[:, -n_steps:]) for y in _before_each_window(outcome)
    )
    return np.stack([y.mean(axis=1).filled(np.nan) for y in pasts], 1)[..., None]


def totals(run):
    """Summed means over summed outcomes, and the coverage of 80% bands from paths."""
    for name in ("hierarchical_sales", "car_parts", "vic_elec", "fleet"):
        for forecaster in FORECASTERS[: run.size(None, 1)]:
            outcome = _outcome(run, name, forecaster)
            truth, paths = outcome.truth, outcome.paths
            yield {
                "data": name,
                "forecaster": forecaster,
                "means": _summed(outcome.means, truth),
                "mean of the history": _summed(_mean_so_far(outcome), truth),
                "mean of the last horizon": _summed(
                    _mean_so_far(outcome, truth.shape[2]), truth
                ),
                "totals covered": _coverage(truth.sum(axis=2), paths.sum(axis=2)),
                "peaks covered": _coverage(truth.max(axis=2), paths.max(axis=2)),
            }


def hierarchy(run):
    """The coverage of 80% bands of the brands and the shop, summed from the items."""
    for forecaster in FORECASTERS[: run.size(None, 1)]:
        ids, _, truth, _, paths = _outcome(run, "hierarchical_sales", forecaster)
        brands = np.array([name.split("_")[1] for name in ids])
        levels = {"brands": [brands == each for each in np.unique(brands)]}
        for level, groups in (levels | {"shop": [brands != ""]}).items():
            sums = np.array([np.nansum(truth[own], axis=0) for own in groups])
            draws = np.array([paths[own].sum(axis=0) for own in groups])
            yield {
                "forecaster": forecaster,
                "level": level,
                "days covered": _coverage(sums, draws),
                "totals covered": _coverage(sums.sum(axis=2), draws.sum(axis=2)),
                "peaks covered": _coverage(sums.max(axis=2), draws.max(axis=2)),
            }


def lead_time(run):
    """The error of 28-day totals on hierarchical_sales. The peers refit each time."""
    from statsforecast.models import AutoETS, CrostonClassic

    names = FORECASTERS[: run.size(None, 1)]
    outcomes = [_outcome(run, "hierarchical_sales", name) for name in names]
    means = {name: own.means for name, own in zip(names, outcomes, strict=True)}
    truth = outcomes[0].truth
    means["mean of the history"] = _mean_so_far(outcomes[0])
    for name, peer in {"Croston": CrostonClassic(), "AutoETS": AutoETS(7)}.items():
        made = [
            [peer.forecast(np.nan_to_num(y), truth.shape[2])["mean"] for y in past]
            for past in _before_each_window(outcomes[0])
        ]
        means[f"statsforecast {name}"] = np.swapaxes(made, 0, 1)
    for name, own in means.items():
        errors = np.nansum(truth - own, axis=2)
        yield {"forecaster": name, "RMSE": f"{np.sqrt(np.mean(errors**2)):.2f}"}


def tails(run):
    """The share of values outside one-step bands, on noise with heavy tails."""
    for name, draw in {
        "Student's t, 3 degrees": lambda rng, n: rng.standard_t(3, n),
        "Gaussian": lambda rng, n: rng.normal(size=n),
    }.items():
        misses = []
        for seed in range(run.size(20, 1)):
            y = draw(np.random.default_rng(seed), run.size(7000, 2200))
            levels = [0.0005, 0.005, 0.995, 0.9995]
            made = backtest(
                AutoForecaster(1), y, horizon=1, start=2000, quantiles=levels
            )
            misses.append((made.y_true < made.y_quantiles[:, 0]).mean(axis=0))
        lowest, low, high, highest = np.mean(misses, axis=0)
        yield {
            "noise": name,
            "outside 99%": f"{low + 1 - high:.2%}",
            "outside 99.9%": f"{lowest + 1 - highest:.3%}",
        }


def speed(run):
    """1,000 paths of 48 steps for 1,000 series, beyond the forecast of quantiles."""
    import pandas as pd

    n_series, rng = run.size(1000, 10), np.random.default_rng(0)
    y = (rng.normal(size=(n_series, 400)) + rng.normal(size=400)).cumsum(axis=1)
    table = pd.DataFrame({"id": np.arange(n_series).repeat(400), "y": y.ravel()})
    model = AutoForecaster(48, candidates=["ridge"], series_id="id").fit(table)
    normals, _ = run.time(lambda: rng.standard_normal((n_series, 48, 1000)))
    forecast, _ = run.time(lambda: model.forecast_quantiles(48))
    paths, _ = run.time(lambda: model.forecast_paths(48))
    yield {
        "normal numbers, seconds": normals,
        "paths beyond the forecast, seconds": paths - forecast,
        "ratio": (paths - forecast) / normals,
    }


TABLES = [totals, hierarchy, lead_time, tails, speed]
