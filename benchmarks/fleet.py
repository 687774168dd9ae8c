"""A fleet whose machines come and go, kept up to date for a month without a refit."""

import pickle
import warnings

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

from benchmarks._harness import NoDataError
from sklearn_arnet import (
    ARIMA,
    ARNetForecaster,
    AutoForecaster,
    Forecaster,
    LagFeaturizer,
    RidgeAR,
)

# Each tick brings twelve hours, and forecasts the next twelve.
STEP, DAY, TICK = "15min", 96, 48
N_FITTED = 7 * DAY
QUANTILES = np.arange(1, 10) / 10
AGES = {"first day": (0, 1), "days 2 to 7": (1, 7), "later": (7, np.inf)}
ROLES = {"series_id": "vm", "time": "time", "freq": STEP}


def _forecasters():
    lags = LagFeaturizer(DAY, **ROLES)
    return {
        "pooled ridge": Forecaster(make_pipeline(lags, RidgeAR()), scale=True),
        "ARIMA(1, 0, 1)": ARIMA((1, 0, 1), **ROLES),
        "AutoForecaster": AutoForecaster(TICK, **ROLES),
        "ARNetForecaster": ARNetForecaster(TICK, random_state=0, **ROLES),
    }


def _machines(run):
    """Machines drawn at random, as a wide table."""
    if run.data is None:
        raise NoDataError("fleet")
    drawn = np.random.default_rng(0).choice(500, run.size(18, 3), replace=False) + 1
    log = pd.read_parquet(run.data / "fleet.parquet", filters=[("vm", "in", drawn)])
    stamps = pd.to_datetime(log.epoch, unit="s").dt.floor(STEP).rename("time")
    wide = log.cpu.astype(float).groupby([stamps, log.vm]).mean().unstack().asfreq(STEP)
    return wide[drawn][: run.size(None, N_FITTED + 3 * TICK)]


def _rows(wide):
    return wide.melt(value_name="cpu", ignore_index=False).dropna().reset_index()


def replay(model, wide, starts, stops, n_fitted=N_FITTED, tick=TICK):
    """Show a model each machine from its start, and drop it at its stop.

    Returns the pinball loss and the 80% coverage, by tick and machine,
    and the size of the stored model at each tick.
    """
    steps = np.arange(len(wide))[:, None]
    shown = wide.where((steps >= starts) & (steps < stops))
    model.fit(_rows(shown[:n_fitted]))
    scores, sizes = [], []
    for now in range(n_fitted, len(wide) - tick + 1, tick):
        sizes.append(len(pickle.dumps(model)))
        made = model.forecast_quantiles(tick, quantiles=QUANTILES)
        bands = made.filter(like="cpu_q").to_numpy()
        assert np.isfinite(bands).all()
        truth = (
            made[["vm", "time"]].merge(_rows(wide[now : now + tick]), how="left").cpu
        )
        excess = truth.to_numpy()[:, None] - bands
        made = made[["vm"]].assign(
            now=now,
            loss=(excess * (QUANTILES - (excess < 0))).mean(axis=1),
            inside=(excess[:, 0] >= 0) & (excess[:, -1] <= 0),
        )
        scores.append(made[truth.notna()].groupby(["now", "vm"]).mean())
        model.update(_rows(shown[now : now + tick]))
        ended = wide.columns[stops <= now + tick]
        model.drop_series(ended[ended.isin(model.series_)])
    return pd.concat(scores), np.array(sizes)


def month(run):
    """Bitbrains' machines: late starters over the same ones known from the start."""
    wide = _machines(run)
    n_machines, n_steps = wide.shape[1], len(wide)
    # In the second week a third of the machines leave, and another third start.
    turns = np.linspace(N_FITTED, N_FITTED + run.size(7 * DAY, 0), n_machines // 3)
    starts, stops = np.zeros(n_machines, int), np.full(n_machines, 2 * n_steps)
    starts[-len(turns) :] = stops[: len(turns)] = turns + TICK // 2
    forecasters = _forecasters()
    for name in run.size(list(forecasters), ["pooled ridge", "ARIMA(1, 0, 1)"]):
        with warnings.catch_warnings(action="ignore"):
            always, _ = replay(forecasters[name], wide, 0 * starts, stops)
            scores, sizes = replay(forecasters[name], wide, starts, stops)
        now, vm = (scores.index.get_level_values(key) for key in ("now", "vm"))
        start = pd.Series(starts, wide.columns)[vm].to_numpy()
        row, age = {"forecaster": name}, (now - start) / DAY
        for label, (youngest, oldest) in AGES.items():
            own = scores[(start > 0) & (age >= youngest) & (age < oldest)]
            if len(own):
                row[f"loss, {label}"] = own.loss.sum() / always.loss[own.index].sum()
        yield row | {
            "80% band covers": scores.inside[start > 0].mean(),
            "if known": always.inside[scores.index[start > 0]].mean(),
            "kB, day 7": sizes[0] / 1e3,
            "kB, most": sizes.max() / 1e3,
            "kB, last day": sizes[-1] / 1e3,
        }


TABLES = [month]
